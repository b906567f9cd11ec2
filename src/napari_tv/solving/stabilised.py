"""An image as the models see it under the `noise` option, and the way back from their results."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_tv.noise.anscombe import Anscombe, radii_for
from napari_tv.noise.parameters import Noise, of_channels, per_channel
from napari_tv.once import once
from napari_tv.solving.arrays import exact_dtype, read
from napari_tv.solving.axes.layout import Index, Layout
from napari_tv.solving.statistics import ChannelStatistics
from napari_tv.solving.views import View


class Stabilised(View):
    """Making one reads no pixel. Without a `noise`, that is estimated when it is first needed."""

    def __init__(
        self,
        image: Any,
        layout: Layout,
        noise: Noise | None,
        statistics: list[ChannelStatistics] | None = None,
    ) -> None:
        super().__init__(image, layout.shape)
        self.dtype = np.dtype(exact_dtype(image))
        self._layout = layout
        self._given = per_channel(noise, layout.channels) if noise else [None] * layout.channels
        # Those of `image`, with what was given in place of the estimates.
        each = zip(statistics or ChannelStatistics.each(image, layout), self._given, strict=True)
        self.known = [known.given(own) for known, own in each]

    @once
    def transforms(self) -> list[Anscombe]:
        """Each channel's transform."""
        return [known.transform for known in self.known]

    @property
    def noise(self) -> Noise:
        """What it makes even, with every value filled in."""
        return of_channels([Noise(**dataclasses.asdict(each)) for each in self.transforms])

    @property
    def radii(self) -> tuple[int, ...]:
        """How far round a pixel `restore` needs a solver's result."""
        spacing = self._layout.spacing
        return radii_for(spacing) if any(self.transforms) else (0,) * len(spacing)

    def widened(self, box: tuple[slice, ...]) -> tuple[slice, ...]:
        """The part of a window that is needed for `box`."""
        return tuple(
            slice(max(0, part.start - radius), part.stop + radius) if radius else part
            for part, radius in zip(box, self.radii, strict=True)
        )

    def like(self, image: Any, layout: Layout | None = None) -> Any:
        """Another image under the same transforms."""
        return Stabilised(image, layout or self._layout, self.noise)

    def seen_statistics(self) -> list[ChannelStatistics]:
        """The stabilised image's statistics. A σ that was given for even noise stands."""
        seen = zip(ChannelStatistics.each(self, self._layout), self._given, strict=True)
        return [known.given(None if noise and noise.gain else noise) for known, noise in seen]

    def restore(self, result: np.ndarray, data: np.ndarray, channel: int | slice) -> None:
        """Take the `result` of denoising `data`, a piece or a window, back to the image's units."""
        if not isinstance(channel, slice):
            result, data, channel = result[None], data[None], slice(channel, channel + 1)
        for transform, out, values in zip(self.transforms[channel], result, data, strict=True):
            if transform:
                out[...] = transform.restored(out, values, self.radii)

    def restoring(self, result: np.ndarray) -> Iterator[None]:
        """`restore` a whole image, yielding after each piece."""
        layout = self._layout
        for position in layout.positions():
            for channel in np.flatnonzero(list(map(bool, self.transforms))).tolist():
                data = read(layout.piece(self, channel, position))
                self.restore(layout.piece(result, channel, position), data, channel)
                yield None

    def _read(self, index: Index) -> tuple[np.ndarray, Any]:
        values, axis = np.array(read(self.base[index])), self._layout.channel_axis
        chosen = np.array(0) if axis is None else np.arange(self.shape[axis])[index[axis]]
        channels, parts = np.atleast_1d(chosen).tolist(), [values]
        if chosen.ndim:
            place = sum(isinstance(part, slice) for part in index[:axis])
            parts = [values[(slice(None),) * place + (n, ...)] for n in range(len(channels))]
        for channel, part in zip(channels, parts, strict=True):
            if channel < len(self.transforms) and self.transforms[channel]:  # alpha has none
                part[...] = self.transforms[channel].forward(part)
        return values, False
