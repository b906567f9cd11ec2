"""Which axes of an image are smoothed, which hold channels, and which are looped over."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.models.checks import checked_integer, checked_number
from napari_tv.solving.axes.dims import checked_dims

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

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        most_axes: int,
        channel_axis: int | None = None,
        axes: int | Sequence[int] | None = None,
        spacing: Sequence[float] | None = None,
        dims: str | None = None,
    ) -> Self:
        """The layout that a caller's options describe, with every one of them checked."""
        ndim = len(shape)
        smoothed = None if axes is None else _checked_axes(axes, ndim, most_axes)
        alpha, dims = False, "" if dims is None else checked_dims(dims, ndim)
        if channel_axis is not None:
            channel_axis = _checked_axis("channel_axis", channel_axis, ndim)
            if ndim == 1 or channel_axis in (smoothed or ()):
                raise ValueError(
                    f"channel_axis {channel_axis} is also an axis to smooth along: "
                    "leave it out of axes, or give no channel_axis"
                )
        elif dims:
            named = [dims.index(letter) for letter in "SC" if letter in dims]
            channel_axis = next((axis for axis in named if axis not in (smoothed or ())), None)
            alpha = channel_axis is not None and (dims[channel_axis], shape[channel_axis]) == (
                "S",
                4,
            )
        elif looks_like_colour(shape) and ndim - 1 not in (smoothed or ()):
            channel_axis, alpha = ndim - 1, shape[-1] == 4

        spatial = [axis for axis in range(ndim) if axis != channel_axis]
        # An axis of one pixel makes no plane, though it does say that an image is no volume.
        ranked = sorted(spatial, key=lambda axis: most_axes == 2 and shape[axis] > 1)
        named = [dims.rindex(letter) for letter in "XYZT"[:most_axes] if letter in dims]
        named = [axis for axis in named if axis != channel_axis]
        named = named[:2] + [axis for axis in named[2:] if shape[axis] > 1]
        smoothed = smoothed or sorted(named or ranked[-min(most_axes, 3) :])
        times = [axis for axis in smoothed if dims[axis : axis + 1] == "T"]
        space = [axis for axis in smoothed if axis not in times] or smoothed
        steps = _checked_spacing(spacing, [smoothed, spatial, range(ndim), space])
        # Seconds cannot be compared with lengths.
        steps |= dict.fromkeys(times, min(steps[axis] for axis in space))
        ordered = tuple(sorted(smoothed))
        smallest = min(steps[axis] for axis in ordered)
        relative = tuple(steps[axis] / smallest for axis in ordered)
        return cls(shape, ordered, relative, channel_axis, alpha, dims)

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
        spacing = dict(zip(self.axes, self.spacing, strict=True))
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
        return np.moveaxis(np.asanyarray(image[index]), place, 0)

    def index(self, channel: int | slice, along: dict[int, Any]) -> Index:
        """The index of a channel, narrowed `along` some axes."""
        return tuple(
            channel if axis == self.channel_axis else along.get(axis, slice(None))
            for axis in range(len(self.shape))
        )


def looks_like_colour(shape: tuple[int, ...]) -> bool:
    """Whether napari would take the last axis as RGB or RGBA."""
    return len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) >= _SMALLEST_COLOUR_IMAGE


def _checked_axis(name: str, value: Any, ndim: int) -> int:
    axis = checked_integer(name, value)
    if not -ndim <= axis < ndim:
        raise ValueError(f"{name} must lie from {-ndim} to {ndim - 1} for this image, not {axis}")
    return axis % ndim


def _checked_axes(axes: Any, ndim: int, most_axes: int) -> list[int]:
    checked = [_checked_axis("axes", axis, ndim) for axis in (axes if np.ndim(axes) else [axes])]
    if not 1 <= len(checked) <= most_axes or len(set(checked)) < len(checked):
        raise ValueError(f"axes must name 1 to {most_axes} different axes, not {axes!r}")
    return checked


def _checked_spacing(spacing: Any, choices: list[Sequence[int]]) -> dict[int, float]:
    """The steps along the first of the `choices` of axes that has as many. That is the smoothed."""
    smoothed = choices[0]
    if spacing is None:
        return dict.fromkeys(smoothed, 1.0)
    if np.ndim(spacing) != 1:
        raise TypeError(f"spacing must be a sequence with one number an axis, not {spacing!r}")
    for axes in choices:
        if len(spacing) == len(axes):
            steps = zip(axes, spacing, strict=True)
            return {axis: checked_number("spacing", step) for axis, step in steps}
    raise ValueError(
        f"spacing has {len(spacing)} values: give one for each of the {len(smoothed)} axes "
        "that are smoothed, or one for each axis of the image"
    )
