"""Telling pixels that hold no data from those that caught no photon. Both may be exactly zero.

Photons fall singly, so among empty pixels there are lit ones with a clearing on every side. The
widest such clearing shows how many empty pixels can lie together by chance. Padding is more.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from napari_tv.models.defects import padding_in

_CORNERS = np.s_[:, [0, 0, -1, -1], [0, -1, 0, -1]]
_PULSE = 3  # pixels that one photon can light, as a scanner smears it along the line
_LARGEST_AREA = 1024  # pixels. Where chance empties more, padding cannot be told from darkness


@dataclass(frozen=True)
class Flats:
    """What the flat parts of an image are."""

    padding: float = 0.0  # this and the next are as in a `NoiseProfile`
    padding_area: int = 0
    baseline: float | None = None  # the least value, if lone photons stand on it


def flats_in(stacks: list[np.ndarray]) -> Flats:
    """Those of these stacks of planes. Padding is known by its reaching a corner."""
    stacks = [stack for stack in stacks if min(stack.shape[1:]) >= 3]
    low = float(np.fmin.reduce([np.fmin.reduce(stack, None) for stack in stacks], initial=np.inf))
    baseline, size = None, sum(stack.size for stack in stacks)
    if sum(np.count_nonzero(stack == low) for stack in stacks) > size / 5:
        clearings = _all_clearings(stacks, low)
        baseline = low if np.count_nonzero(clearings) > 0.002 * len(clearings) else None

    corners = np.concatenate([np.empty(0), *map(_flat_corners, stacks)])
    if not corners.size:
        return Flats(baseline=baseline)
    levels, counts = np.unique(corners, return_counts=True)
    value = float(levels[counts.argmax()])
    # The widest few may be dust in the padding, or marks that were drawn there.
    area = 12 * (1 + int(np.sort(np.append(_all_clearings(stacks, value), [0] * 3))[-3]))
    if value == baseline:  # few photons leave no clearing that the image is wide enough to show
        lit = sum(np.count_nonzero(it > low) for it in stacks)
        area = max(area, round(12 * size / (lit or 1)))
    if area > _LARGEST_AREA:
        return Flats(baseline=baseline)
    padded = any(padding_in(stack, value, area)[_CORNERS].any() for stack in stacks)
    return Flats(value * padded, area * padded, baseline)


def _flat_corners(stack: np.ndarray) -> np.ndarray:
    """The value of each corner whose three pixels along the row, or the column, are the same."""
    values = []
    for down, across in itertools.product((1, -1), repeat=2):
        corner = stack[:, ::down, ::across][:, :3, :3]
        same = corner == corner[:, :1, :1]
        values.append(corner[same[:, 0].all(axis=1) | same[:, :, 0].all(axis=1), 0, 0])
    return np.concatenate(values)


def _all_clearings(stacks: list[np.ndarray], value: float) -> np.ndarray:
    return np.concatenate([_clearings(stack == value) for stack in stacks])


def _clearings(empty: np.ndarray) -> np.ndarray:
    """For each pixel that is not empty, how many empty ones lie on its pulse's narrowest side."""
    least = np.full(empty.shape, np.iinfo(np.int32).max, np.int32)
    for axis in (1, 2):
        for direction in (1, -1):
            line, out = (a.swapaxes(axis, 2)[..., ::direction] for a in (empty, least))
            places = np.arange(line.shape[2], dtype=np.int32)
            runs = places - np.maximum.accumulate(np.where(line, np.int32(-1), places), axis=2)
            before = np.zeros_like(runs)
            for shift in range(1, _PULSE + 1):
                np.maximum(before[..., shift:], runs[..., :-shift], out=before[..., shift:])
            np.minimum(out, before, out=out)
    return least[~empty]


def ends_of(stacks: list[np.ndarray]) -> tuple[float, ...]:
    """The least and the greatest value, at or beyond which a flat patch holds no data.

    Darkness is flat too where photons are few, so the least counts only if far below all else.
    """
    values = np.concatenate([stack.ravel() for stack in stacks], dtype=float)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    others = values[values > low]
    if not others.size or not others.min() < high:
        return ()
    is_marker = others.min() - low > high - others.min()
    return float(low if is_marker else low - (high - low)), float(high)
