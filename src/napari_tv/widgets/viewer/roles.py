"""What each axis of a layer is: by its label, or as the automatic mode found."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from napari_tv.solving.axes.dims import LIKE_TIME, letters_of
from napari_tv.solving.axes.layout import Layout
from napari_tv.widgets.viewer import geometry


@dataclass(frozen=True)
class Roles:
    """The parts that a layer's axes play, beside the plane on screen and a volume's depth."""

    dims: str | None
    channel_axis: int | None
    alpha: bool
    frames: tuple[int, ...]  # time, bands or bins, along which only a model that uses time looks
    keeps_channels: bool = False  # whether the user has said that its channels are no bands

    @classmethod
    def of(cls, layer: Any, names: Sequence[str]) -> Self:
        """By its own labels, or else by the `names` that the viewer gives its axes."""
        shape = geometry.full_resolution(layer).shape
        named = letters_of(names) if len(names) == layer.ndim else None
        letters = (letters_of(layer.axis_labels) or named or "").replace("S", "Q")
        frames = tuple(a for a, it in enumerate(letters) if it in LIKE_TIME and shape[a] > 1)
        if layer.rgb:
            return cls(letters + "S" if letters else None, layer.ndim, shape[-1] == 4, frames)
        return cls(letters or None, letters.index("C") if "C" in letters else None, False, frames)

    def like(self, layout: Layout, others: Sequence[int]) -> Self:
        """With a layout's channels, and as frames those of its axes that are not among `others`."""
        frames = tuple(axis for axis in layout.axes if axis not in others)
        return dataclasses.replace(
            self,
            dims=layout.dims or None,
            channel_axis=layout.channel_axis,
            alpha=layout.alpha,
            frames=frames,
        )
