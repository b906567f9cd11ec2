"""The mean of a region before and after restoring, along time, depth or a spectrum."""

import itertools
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from napari_tv.cutting import Tile
from napari_tv.steps import rescaled

# Gives the raw pixels of a tile and their result, and meanwhile yields the fraction done.
Reading = Callable[[Tile], Generator[float, None, tuple[np.ndarray, np.ndarray]]]

_ELLIPSE_CORNERS = 64


@dataclass(frozen=True, eq=False)
class Region:
    """Some pixels of a plane."""

    name: str
    pixels: np.ndarray  # a row and a column for each


@dataclass(frozen=True)
class Course:
    """The way that traces take through an image."""

    shape: tuple[int, ...]
    plane: tuple[int, ...]  # the axes of a region's rows and columns
    axis: int
    at: tuple[int, ...]  # the place along all other axes. One axis more holds colours
    heading: str = "frame"  # what the positions along `axis` are
    step: float = 1.0


@dataclass(frozen=True, eq=False)
class Traces:
    """A row for each region, and a column for each position."""

    names: tuple[str, ...]
    heading: str
    positions: np.ndarray
    raw: np.ndarray
    result: np.ndarray

    @property
    def removed(self) -> np.ndarray:
        """The raw traces less the result's."""
        return self.raw - self.result

    def table(self) -> list[list[Any]]:
        """Headings, and then a row for each position. A mean of no pixel is left empty."""
        kinds = ("raw", "result", "removed")
        headings = [f"{name} {kind}" for name in self.names for kind in kinds]
        columns = np.stack([self.raw, self.result, self.removed], 1).reshape(len(headings), -1)
        rows = np.vstack([self.positions, columns]).T.tolist()
        cells = [["" if np.isnan(value) else value for value in row] for row in rows]
        return [[self.heading, *headings], *cells]


def shape_region(name: str, kind: str, corners: np.ndarray, lengths: Sequence[int]) -> Region:
    """The pixels of a plane that lie within a shape, or along it if it is a line or a path.

    An ellipse is given by the corners of its box.
    """
    from matplotlib.path import Path

    if kind in ("line", "path"):
        runs = [
            np.linspace(start, stop, int(min(np.abs(stop - start).max(), 2 * sum(lengths))) + 2)
            for start, stop in itertools.pairwise(corners)
        ]
        pixels = np.unique(np.rint(np.concatenate([corners, *runs])).astype(int), axis=0)
        return Region(name, pixels[((pixels >= 0) & (pixels < lengths)).all(axis=1)])
    if kind == "ellipse":
        angles = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)
        radii = (corners[[1, 3]] - corners[0]) / 2
        corners = corners.mean(axis=0) + np.stack([np.cos(angles), np.sin(angles)], 1) @ radii
    pixels = _pixels_round(corners, lengths)
    return Region(name, pixels[Path(corners).contains_points(pixels)])


def label_regions(
    name: str, labels: np.ndarray, matrix: np.ndarray, lengths: Sequence[int]
) -> list[Region]:
    """One for each label of a plane. The affine `matrix` takes its pixels to the image's."""
    values, numbered = np.unique(labels, return_inverse=True)
    numbered, inverse, regions = numbered.reshape(labels.shape) + 1, np.linalg.inv(matrix), []
    for number, box in enumerate(ndimage.find_objects(numbered), start=1):
        if values[number - 1] == 0:
            continue
        corners = np.array(list(itertools.product(*((it.start, it.stop) for it in box)))) - 0.5
        pixels = _pixels_round(moved(corners, matrix), lengths)
        own = np.floor(moved(pixels, inverse) + 0.5).astype(int)
        nearest = own.clip(0, np.array(labels.shape) - 1)
        inside = (own == nearest).all(axis=1) & (numbered[*nearest.T] == number)
        regions.append(Region(f"{name} {values[number - 1]}", pixels[inside]))
    return regions


def moved(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Points of a plane, one a row, under an affine `matrix` of 3 × 3."""
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def tracing(
    reading: Reading, course: Course, regions: Sequence[Region], sides: Sequence[int]
) -> Generator[float, None, Traces]:
    """Only the box round the regions is read, in tiles with at most these `sides`."""
    plane, axis, length = list(course.plane), course.axis, course.shape[course.axis]
    pixels = np.concatenate([region.pixels for region in regions])
    owners = np.repeat(np.arange(len(regions)), [len(region.pixels) for region in regions])
    cells = pixels // np.take(sides, plane)
    parts = list(itertools.product(np.unique(cells, axis=0), range(0, length, sides[axis])))
    sums = np.zeros((3, len(regions), length))  # of the raw pixels, of the result, and their count
    for number, (cell, first) in enumerate(parts):
        inside = (cells == cell).all(axis=1)
        low, high = pixels[inside].min(axis=0), pixels[inside].max(axis=0) + 1
        tile = [slice(at, at + 1) for at in course.at]
        tile += [slice(0, min(colours, 3)) for colours in course.shape[len(tile) :]]
        tile[axis] = run = slice(first, min(first + sides[axis], length))
        for own, start, stop in zip(plane, low.tolist(), high.tolist(), strict=True):
            tile[own] = slice(start, stop)
        both = yield from rescaled(reading(tuple(tile)), number / len(parts), 1 / len(parts))
        views = [np.moveaxis(it, [axis, *plane], [0, 1, 2]) for it in both]
        for owner in np.unique(owners[inside]):
            rows, columns = (pixels[inside & (owners == owner)] - low).T
            raw, result = (it[:, rows, columns].reshape(len(it), -1) for it in views)
            present = np.isfinite(raw) & np.isfinite(result)
            for total, values in zip(sums, (raw, result, present), strict=True):
                total[owner, run] += values.sum(axis=1, where=present, dtype=float)
        yield (number + 1) / len(parts)
    raw, result = sums[:2] / np.where(sums[2] > 0, sums[2], np.nan)
    names = tuple(region.name for region in regions)
    return Traces(names, course.heading, course.step * np.arange(length), raw, result)


def _pixels_round(corners: np.ndarray, lengths: Sequence[int]) -> np.ndarray:
    """All those of a plane in the box of these points."""
    low = np.ceil(corners.min(axis=0)).clip(0, lengths).astype(int)
    high = (np.floor(corners.max(axis=0)) + 1).clip(low, lengths).astype(int)
    return np.indices(high - low).reshape(2, -1).T + low
