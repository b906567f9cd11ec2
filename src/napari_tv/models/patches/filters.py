"""Models whose result at a pixel depends only on the pixels near it. Borders are mirrored."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from napari_tv.cutting import even_runs
from napari_tv.models.model import Model
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.steps import rescaled


@dataclass(frozen=True)
class Batch:
    """Images to filter, each with a margin of the filter's reach."""

    stack: np.ndarray  # (image, channel, row, column), in units of the strength; NaN if missing
    gains: tuple[float, float]  # of the differences along the rows' and the columns' axes
    tol: float  # in the same units
    max_iter: int
    dtype: type[np.floating]  # of the result


@dataclass(frozen=True)
class Filtered:
    """What a filter makes of a stack, within its margins."""

    change: np.ndarray  # to be added to the images
    iterations: int = 0
    distance: float = 0.0  # from done, for the worst pixel
    maps: dict[str, np.ndarray] = field(default_factory=dict)  # (image, row, column)


Filtering = Generator[float, None, Filtered]  # yields the fraction done after each burst


@dataclass(frozen=True, kw_only=True)
class Filter(Model):
    """A model of a plane, with one strength, that reaches only so far."""

    most_axes: ClassVar[int] = 2
    certified: ClassVar[bool] = False  # whether `Filtered.distance` is a proven bound

    @property
    @abstractmethod
    def reach(self) -> int:
        """How many pixels away, along either axis, the result still looks."""

    @property
    @abstractmethod
    def batch(self) -> int:
        """How many pixels to filter at once, margins and channels included."""

    @abstractmethod
    def _filtering(self, batch: Batch) -> Filtering:
        """Filter at a strength of 1."""

    def filtering(self, stack: np.ndarray, problem: Problem) -> Filtering:
        """Filter a `stack` of parts of the problem's image, (image, channel, row, column)."""
        scales = np.broadcast_to(getattr(self, self.strengths()[0]), stack.shape[1])
        inner = [length - 2 * self.reach for length in stack.shape[2:]]
        change = np.zeros((*stack.shape[:2], *inner))
        # A channel that is not smoothed has no say in the others' distances.
        active = np.flatnonzero(scales)
        if not active.size:
            return Filtered(change)
        scales = scales[active, None, None]
        values = stack[:, active].astype(np.float64)
        for channel in values.swapaxes(0, 1):
            sample = channel[0].ravel()[:: channel[0].size // 256 | 1]
            sample = np.sort(sample[~np.isnan(sample)])
            channel -= sample[len(sample) // 2] if sample.size else 0
        with np.errstate(over="ignore"):
            values /= scales
        np.clip(values, -1e15, 1e15, out=values)  # so that float32 holds their squares
        rows, columns = (1.0, *problem.spacing)[-2:]
        unit = float(scales.min())
        gains = (1 / rows, 1 / columns)
        # Some of the tolerance is left for rounding the result.
        rounding = np.finfo(problem.dtype).eps * np.fmax.reduce(np.abs(stack), None, initial=0) / 2
        tol = problem.tol
        if self.certified:
            tol = max(0.999 * tol - float(rounding), tol / 2)
        batch = Batch(values, gains, tol / unit, problem.max_iter, problem.dtype)
        done = yield from self._filtering(batch)
        change[:, active] = done.change * scales
        return Filtered(change, done.iterations, done.distance * unit, done.maps)

    def margin(self, statistics: Statistics) -> int:
        return self.reach

    def memory(self, shape: tuple[int, ...]) -> int:
        return (1 + len(self.maps)) * math.prod(shape)

    def solver(self, problem: Problem, start: Start | None = None) -> Solver:
        return FilterSolver(self, problem)


class FilterSolver(Solver):
    """Filters one tile after another. It has no distance, and no image, until the last is done."""

    def __init__(self, model: Filter, problem: Problem) -> None:
        self.certified, self.gradual = model.certified, False
        plane = (1, *problem.shape)[-2:]  # a signal is an image of one row
        self._image = problem.image.reshape(-1, *plane)
        self._out = self._image.astype(problem.dtype)
        self._maps = {name: np.zeros(plane, problem.dtype) for name in model.maps}
        self._shape = problem.shape
        self._steps = self._filter_tiles(model, problem)

    def advance(self, limit: int) -> None:
        self.fraction = next(self._steps, 1.0)

    def write(self, out: np.ndarray) -> None:
        out[...] = self._out.reshape(out.shape)

    def maps(self) -> dict[str, np.ndarray]:
        return {name: values.reshape(self._shape) for name, values in self._maps.items()}

    def _filter_tiles(self, model: Filter, problem: Problem) -> Iterator[float]:
        image, reach = self._image, model.reach
        wanted = (slice(None), slice(None), *problem.wanted)[-2:]
        spans = [range(n)[part] for part, n in zip(wanted, image.shape[1:], strict=True)]
        tiles = _tiles(spans, model.batch // len(image), reach)
        iterations, distance, rounding = 0, 0.0, 0.0
        for number, (rows, columns) in enumerate(tiles):
            down, across = map(mirrored, (rows, columns), image.shape[1:], (reach, reach))
            steps = model.filtering(image.take(down, 1).take(across, 2)[None], problem)
            done = yield from rescaled(steps, number / len(tiles), 1 / len(tiles))
            self._out[:, rows, columns] = exact = image[:, rows, columns] + done.change[0]
            for name, values in done.maps.items():
                self._maps[name][rows, columns] = values[0]
            iterations, distance = max(iterations, done.iterations), max(distance, done.distance)
            if model.certified:
                lost = np.nan_to_num(exact - self._out[:, rows, columns], copy=False)
                rounding = max(rounding, math.sqrt(np.mean(np.square(lost))))
        self.iterations, self.distance = iterations, distance + rounding
        self.rounding = self.distance  # no more work can be done


def _tiles(spans: list[range], area: int, margin: int) -> list[tuple[slice, ...]]:
    """Tiles of about `area` pixels with their margins: square, or long if the image is narrow."""
    square, cuts = math.isqrt(area), []
    for span, across in zip(spans, reversed(spans), strict=True):
        side = max(32, area // min(square, len(across) + 2 * margin) - 2 * margin)
        cuts.append(even_runs(span.start, span.stop, math.ceil(len(span) / side)))
    return list(itertools.product(*cuts))


def mirrored(span: slice | range, length: int, margin: int) -> np.ndarray:
    """The indices of `span` and its margins along an axis that is mirrored at both ends."""
    indices = np.arange(span.start - margin, span.stop + margin) % (2 * length)
    return np.minimum(indices, 2 * length - 1 - indices)
