"""An influence map as it is drawn: a heat map, an outline, and its fall-off with distance."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_tv.analysis.influence.map import InfluenceMap

_LARGEST_WRAPPED = 2**24  # pixels


@dataclass(frozen=True, eq=False)
class Figure:
    """Positions are in the image's pixels."""

    map: InfluenceMap
    heat: np.ndarray  # log₁₀ of the influence, at least `floor`, on the box where it is above it
    origin: tuple[int, ...]  # of `heat`
    floor: float
    outline: np.ndarray  # strokes (start, direction) round the influences above the threshold
    cross: np.ndarray  # strokes that mark the pixel
    falloff: np.ndarray  # the greatest influence at each whole distance

    @classmethod
    def of(cls, influence: InfluenceMap, plane: tuple[int, ...]) -> Self:
        """The figure, with its strokes lying along the two axes of `plane`."""
        least = influence.threshold / 10
        values, origin = _wrapped(influence)
        visible = values > least
        visible[tuple(np.subtract(influence.pixel, origin))] = True
        box = tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(visible))
        values = np.fmax(values[box], least)
        origin = tuple(int(start + part.start) for start, part in zip(origin, box, strict=True))

        distances = np.rint(influence._distances).astype(int)
        falloff = np.zeros(distances.max() + 1)
        np.fmax.at(falloff, distances, influence.values)
        return cls(
            influence,
            np.log10(values).astype(np.float32),
            origin,
            math.log10(least),
            _outline(values > influence.threshold, origin, plane),
            _cross(influence.pixel, plane),
            falloff[: np.flatnonzero(falloff > least).max(initial=0) + 2],
        )


def _wrapped(influence: InfluenceMap) -> tuple[np.ndarray, tuple[int, ...]]:
    """The values and their origin, brought back into the image where they run round its end."""
    values, origin = influence.values, list(influence.origin)
    for axis, (start, length) in enumerate(zip(origin, influence._shape, strict=True)):
        count = values.shape[axis]
        if not 0 <= start <= length - count and values.size // count * length <= _LARGEST_WRAPPED:
            pads = [(0, length - count if other == axis else 0) for other in range(values.ndim)]
            values, origin[axis] = np.roll(np.pad(values, pads), start, axis), 0
    return values, tuple(origin)


def _outline(inside: np.ndarray, origin: tuple[int, ...], plane: tuple[int, ...]) -> np.ndarray:
    """One stroke along each side of a pixel that parts the inside from the outside."""
    unit = np.eye(inside.ndim)
    strokes = []
    for across, along in (plane, plane[::-1]):
        sides = np.argwhere(np.diff(inside, axis=across, prepend=False, append=False))
        starts = sides + origin - (unit[across] + unit[along]) / 2
        strokes.append(np.stack(np.broadcast_arrays(starts, unit[along]), axis=1))
    return np.concatenate(strokes)


def _cross(pixel: tuple[int, ...], plane: tuple[int, ...]) -> np.ndarray:
    down, right = np.eye(len(pixel))[list(plane)]
    return np.array([(pixel - way / 2, way) for way in (down + right, down - right)])
