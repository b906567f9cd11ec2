"""Which axes of an image are smoothed, which hold channels, and which are looped over."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.models.checks import checked_integer
from napari_tv.solving.arrays import fetched
from napari_tv.solving.axes.dims import MOST_CHANNELS

Index = tuple[int | slice, ...]

_SMALLEST_COLOUR_IMAGE = 31  # pixels a side, below which napari sees a stack


@dataclass(frozen=True)
class Layout:
    """The part that each axis of an image of `shape` plays."""

    shape: tuple[int, ...]
    axes: tuple[int, ...]  # smoothed along, in ascending order
    spacing: tuple[float, ...]  # along `axes`, the smallest being 1
    channel_axis: int | None = None
    alpha: bool = False  # the last channel passes through
    dims: str = ""  # a letter for each axis, if any is known
    is_calibrated: bool = True  # False if `spacing` is equal only for want of any other

    def along(self, steps: Mapping[int, float]) -> Self:
        """The same, smoothed along these axes, which have these pixel sizes."""
        axes, least = tuple(sorted(steps)), min(steps.values())
        return dataclasses.replace(self, axes=axes, spacing=tuple(steps[a] / least for a in axes))

    def on_planes(self) -> Self:
        """The same, with a volume taken plane by plane."""
        return self.along({axis: self.steps[axis] for axis in self.last_plane})

    @property
    def may_have_bands(self) -> bool:
        """Whether its channels are so many that they could be a spectrum's bands."""
        axis = self.channel_axis
        if axis is None or self.letter(axis) != "C" or "E" in self.dims:
            return False
        return self.shape[axis] > MOST_CHANNELS

    @property
    def uses_bands(self) -> bool:
        """Whether it is smoothed along a spectrum."""
        return "E" in map(self.letter, self.axes)

    def with_bands(self) -> Self:
        """The same, with its channels as a spectrum's bands."""
        return dataclasses.replace(self, channel_axis=None, dims=self.dims.replace("C", "E"))

    def letter(self, axis: int) -> str:
        """What an axis is known to be; Q if nothing is."""
        return self.dims[axis] if self.dims else "Q"

    @property
    def steps(self) -> dict[int, float]:
        """The spacing along each of `axes`."""
        return dict(zip(self.axes, self.spacing, strict=True))

    @property
    def channels(self) -> int:
        """How many channels are denoised."""
        return 1 if self.channel_axis is None else self.shape[self.channel_axis] - self.alpha

    @property
    def piece_shape(self) -> tuple[int, ...]:
        """The shape of each problem."""
        return tuple(self.shape[axis] for axis in self.axes)

    @property
    def ndim(self) -> int:
        """How many of `axes` are longer than a pixel."""
        return sum(length > 1 for length in self.piece_shape)

    @property
    def plane(self) -> tuple[int, ...]:
        """The two most finely sampled of `axes`. Structure is least, and noise measured, there."""
        spacing = self.steps
        ranked = sorted(
            self.axes,
            key=lambda axis: (self.shape[axis] < 8, self._crosses(axis), spacing[axis], -axis),
        )
        return tuple(sorted(ranked[:2]))

    @property
    def last_plane(self) -> tuple[int, ...]:
        """The last two of `axes` that are longer than a pixel, which a model of planes takes."""
        ranked = sorted(self.axes, key=lambda axis: (self.shape[axis] > 1, not self._crosses(axis)))
        return tuple(sorted(ranked[-2:]))

    def _crosses(self, axis: int) -> bool:
        """Whether an axis is known to be neither Y nor X."""
        return bool(self.dims) and self.dims[axis] not in "YX"

    @property
    def spatial(self) -> tuple[int, ...]:
        """All axes but the channels'."""
        return tuple(axis for axis in range(len(self.shape)) if axis != self.channel_axis)

    @property
    def looped(self) -> tuple[int, ...]:
        """The axes along which pieces of one channel follow each other."""
        return tuple(axis for axis in self.spatial if axis not in self.axes)

    def stacked(self, count: int) -> Self:
        """The layout of so many such images, along a new first axis."""
        return dataclasses.replace(
            self,
            shape=(count, *self.shape),
            dims=self.dims and f"P{self.dims}",
            axes=tuple(axis + 1 for axis in self.axes),
            channel_axis=None if self.channel_axis is None else self.channel_axis + 1,
        )

    def unstacked(self) -> Self:
        """The reverse."""
        return dataclasses.replace(
            self,
            shape=self.shape[1:],
            dims=self.dims[1:],
            axes=tuple(axis - 1 for axis in self.axes),
            channel_axis=None if self.channel_axis is None else self.channel_axis - 1,
        )

    def positions(self) -> Iterator[dict[int, int]]:
        """Where each plane or volume lies along the looped axes."""
        for position in itertools.product(*(range(self.shape[axis]) for axis in self.looped)):
            yield dict(zip(self.looped, position, strict=True))

    def piece(self, image: Any, channel: int | slice, along: dict[int, Any]) -> Any:
        """`image[self.index(channel, along)]`, with a slice of channels as its first axis."""
        index = self.index(channel, along)
        if not isinstance(channel, slice):
            return image[index]
        place = sum(isinstance(part, slice) for part in index[: self.channel_axis])
        return np.moveaxis(fetched(image[index]), place, 0)

    def index(self, channel: int | slice, along: dict[int, Any]) -> Index:
        """The index of a channel, narrowed `along` some axes."""
        return tuple(
            channel if axis == self.channel_axis else along.get(axis, slice(None))
            for axis in range(len(self.shape))
        )


def looks_like_colour(shape: tuple[int, ...]) -> bool:
    """Whether napari would take the last axis as RGB or RGBA."""
    return len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) >= _SMALLEST_COLOUR_IMAGE


def checked_axis(name: str, value: Any, ndim: int) -> int:
    """An axis, counted from 0."""
    axis = checked_integer(name, value)
    if not -ndim <= axis < ndim:
        raise ValueError(f"{name} must lie from {-ndim} to {ndim - 1} for this image, not {axis}")
    return axis % ndim


def checked_axes(axes: Any, ndim: int, most_axes: int) -> list[int]:
    """The `axes` option, counted from 0."""
    checked = [checked_axis("axes", axis, ndim) for axis in (axes if np.ndim(axes) else [axes])]
    if not 1 <= len(checked) <= most_axes or len(set(checked)) < len(checked):
        raise ValueError(f"axes must name 1 to {most_axes} different axes, not {axes!r}")
    return checked
