"""Telling from the pixels what the axes are, where nothing else says.

Neighbouring slices or frames show much the same picture, as brightly and with as much noise, and
channels seldom do. Depth is not told from time, for TV-Wiener is safe for both. To take either for
channels does no harm, so a short axis is taken so where there is doubt.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.notes.kinds import AxisGuessed, BandsGuessed, Fact, Note, Role
from napari_tv.planning.axes import unlabelled
from napari_tv.solving.arrays import read
from napari_tv.solving.axes.dims import MOST_CHANNELS, longest
from napari_tv.solving.axes.layout import Layout

_SIDE, _BIN = 256, 4  # of the part of a plane that is read, and of the squares that it is binned in
_ALIKE, _UNRELATED = 0.75, 0.15  # correlations between two pictures, their noise aside


@dataclass(frozen=True)
class _Picture:
    """A plane's structure, measured twice: in a chessboard's white pixels, and in its black."""

    halves: np.ndarray
    noise: float  # the variance of a half
    mean: float

    @property
    def power(self) -> float:
        """The variance of the structure."""
        return float(np.mean(self.halves[0] * self.halves[1]))

    @property
    def doubt(self) -> float:
        """A power that is lost in the noise."""
        return 10 * self.noise / np.sqrt(self.halves[0].size)


def guess_axes(image: Any, layout: Layout, notes: list[Note], *, keep_axes: bool) -> Layout:
    """The layout for a model that takes any stack. All that is assumed goes in `notes`.

    With `keep_axes`, those that are smoothed along stay as they are.
    """
    if layout.alpha and not _is_alpha(image, layout):
        layout = dataclasses.replace(layout, alpha=False)
        notes.append(Fact.NOT_ALPHA)
    finest = min(layout.steps[axis] for axis in layout.plane)
    steps, channel_axis = layout.steps, layout.channel_axis
    for axis, role in _roles(image, layout, keep_axes):
        if role is Role.CHANNELS and channel_axis is None:
            channel_axis = axis
        elif role is Role.CHANNELS:
            role = Role.MORE_CHANNELS
        elif keep_axes:
            continue
        elif axis not in steps and len(steps) == 4:
            role = Role.SEPARATE
        if role is Role.DEPTH_OR_TIME:
            steps.setdefault(axis, finest)
        else:
            steps.pop(axis, None)
        notes.append(AxisGuessed(axis, layout.shape[axis], role))
    return dataclasses.replace(layout.along(steps), channel_axis=channel_axis)


def guess_channels(image: Any, layout: Layout, notes: list[Note]) -> Layout:
    """The same for any other model, which needs only that no two channels share an estimate."""
    if layout.channel_axis is None:
        for axis, role in _roles(image, layout, False, MOST_CHANNELS):
            if role is Role.CHANNELS:
                notes.append(AxisGuessed(axis, layout.shape[axis], role))
                steps = {each: step for each, step in layout.steps.items() if each != axis}
                return dataclasses.replace(layout.along(steps), channel_axis=axis)
    return layout


def guess_bands(image: Any, layout: Layout, notes: list[Note]) -> Layout:
    """With channels that are a spectrum smoothed along, unless two other axes are longer."""
    axis, plane = layout.channel_axis, layout.plane
    if axis is None or not has_bands(image, layout):
        return layout
    bands = layout.with_bands()
    others = [each for each in (*layout.axes, axis) if each not in plane]
    across = longest(others, bands.shape, bands.dims, 2)
    if axis not in across:
        return layout
    notes.append(BandsGuessed(layout.shape[axis], layout.dims))
    steps = layout.steps | {axis: min(layout.steps[each] for each in plane)}
    return bands.along({each: steps[each] for each in (*across, *plane)})


def has_bands(image: Any, layout: Layout) -> bool:
    """Whether it has many channels, most of which look like the next.

    The dyes of a multiplexed image lie in the same cells, so it is not enough that they be related.
    """
    if layout.channel_axis is None or not layout.may_have_bands or len(layout.plane) < 2:
        return False
    pairs = _neighbours(image, layout, layout.channel_axis)
    likeness = [each for each in itertools.starmap(_likeness, pairs) if each is not None]
    differing = sum(itertools.starmap(_differ, pairs))
    return differing < len(pairs) / 2 and bool(np.median(likeness or 1) >= _ALIKE)


def _roles(
    image: Any, layout: Layout, keep_axes: bool, most: float = math.inf
) -> Iterator[tuple[int, Role]]:
    """What each unlabelled axis looks like, from the last."""
    plane, steps = layout.plane, layout.steps
    if len(plane) < 2 or min(layout.shape[axis] for axis in plane) < 4 * _BIN:
        return
    finest = min(steps[axis] for axis in plane)
    for axis in reversed(unlabelled(layout)):
        is_fixed = axis in steps and (keep_axes or steps[axis] != finest)
        if is_fixed or axis in plane or layout.shape[axis] > most:
            continue
        pairs = _neighbours(image, layout, axis)
        likeness = [each for each in itertools.starmap(_likeness, pairs) if each is not None]
        differ = min(likeness, default=1) < _ALIKE or any(itertools.starmap(_differ, pairs))
        if layout.shape[axis] <= MOST_CHANNELS and differ:
            yield axis, Role.CHANNELS
        else:
            is_unrelated = np.median(likeness or 1) < _UNRELATED
            yield axis, Role.SEPARATE if is_unrelated else Role.DEPTH_OR_TIME


def is_photograph(image: Any, layout: Layout) -> bool:
    """Whether it is red, green and blue that show one picture, each with its own noise."""
    axis = layout.channel_axis
    if axis is None or layout.channels != 3 or len(layout.plane) < 2:
        return False
    if layout.dims[axis] != "S" if layout.dims else axis != len(layout.shape) - 1:
        return False
    planes = [_plane(image, layout, {axis: channel}) for channel in range(3)]
    pictures = [picture for picture in map(_picture, planes) if picture]
    if len(pictures) < 3:
        return False
    # Grey that was saved as colour, or a demosaiced image, has the same noise in every channel.
    first, second = (np.sign(np.nan_to_num(np.diff(np.diff(p, 2), 2, 0))) for p in planes[:2])
    shared = np.sum(first * second) > 0.4 * np.sum(np.abs(first * second))
    likenesses = itertools.starmap(_likeness, itertools.pairwise(pictures))
    return not shared and all((each or 0) > 0.6 for each in likenesses)


def _is_alpha(image: Any, layout: Layout) -> bool:
    """Opacity is drawn and not measured: it is flat or evenly graded over most of the image."""
    assert layout.channel_axis is not None
    plane = _plane(image, layout, {layout.channel_axis: layout.channels})
    bends = np.abs(np.diff(np.diff(plane, axis=0), axis=1))
    # Lone photons on a dark ground leave most of it flat too, but each stands above all round it.
    rims = (plane[:-2, 1:-1], plane[2:, 1:-1], plane[1:-1, :-2], plane[1:-1, 2:])
    peaks = plane[1:-1, 1:-1] > np.max(rims, axis=0) if min(plane.shape) > 2 else np.zeros(1)
    return not bends.any() or bool(np.mean(peaks) < 0.01 and peaks.sum() < 0.05 * (bends > 0).sum())


def _neighbours(image: Any, layout: Layout, axis: int) -> list[tuple[_Picture, _Picture]]:
    """Some pairs of planes that follow each other along an axis, blank ones aside."""
    length = layout.shape[axis]
    firsts = np.unique(np.linspace(0, length - 2, MOST_CHANNELS - 1).round()).astype(int).tolist()
    places = {*firsts, *(first + 1 for first in firsts)}
    pictures = {at: _picture(_plane(image, layout, {axis: at})) for at in places}
    if length <= MOST_CHANNELS:
        return list(itertools.pairwise(filter(None, map(pictures.get, range(length)))))
    return [(a, b) for at in firsts if (a := pictures[at]) and (b := pictures[at + 1])]


def _plane(image: Any, layout: Layout, place: dict[int, int]) -> np.ndarray:
    """The middle of a plane, at the middle of every other axis."""
    index: list[Any] = [length // 2 for length in layout.shape]
    for axis in layout.plane:
        index[axis] = slice(max(0, index[axis] - _SIDE // 2), index[axis] + _SIDE // 2)
    for axis, at in place.items():
        index[axis] = at
    return np.atleast_2d(read(image[tuple(index)]).astype(float))


def _picture(plane: np.ndarray) -> _Picture | None:
    if min(plane.shape) < 4 * _BIN or not np.fmax.reduce(plane, None) > np.fmin.reduce(plane, None):
        return None
    mean, (rows, columns) = float(np.nanmean(plane)), np.floor_divide(plane.shape, _BIN)
    plane = np.nan_to_num(plane - mean)[: rows * _BIN, : columns * _BIN]
    white = np.add(*np.indices(plane.shape)) % 2
    halves = np.stack([plane * white, plane * (1 - white)]) * 2
    halves = halves.reshape(2, rows, _BIN, columns, _BIN).mean(axis=(2, 4))
    return _Picture(halves, float(np.var(halves[0] - halves[1]) / 2), mean)


def _likeness(first: _Picture, second: _Picture) -> float | None:
    if first.power <= first.doubt or second.power <= second.doubt:
        return None
    shared = np.mean(first.halves.mean(axis=0) * second.halves.mean(axis=0))
    return float(shared / np.sqrt(first.power) / np.sqrt(second.power))


def _differ(first: _Picture, second: _Picture) -> bool:
    """Whether two planes differ too much in level, noise or contrast to share one estimate."""
    noises, powers = sorted((first.noise, second.noise)), sorted((first.power, second.power))
    least = max(powers[0], noises[0] / 4, first.doubt / 3)
    is_apart = (first.mean - second.mean) ** 2 > 16 * (powers[1] + noises[1])
    return is_apart or noises[1] > 2 * noises[0] or powers[1] > 4 * least
