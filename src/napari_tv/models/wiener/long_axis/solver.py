"""A stack in fixed blocks, with patches blended in wherever the long axis leaves a large error.

Each block is restored from its own pixels alone, so any window that holds it gives the same result.
Along the long axis, one block fades into the next.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from napari_tv.cutting import Division, even_runs
from napari_tv.kernels.blas import one_blas_thread
from napari_tv.kernels.pool import side_by_side, thread_count
from napari_tv.models.solver import SMALL_STACK, Problem, Solver, Start
from napari_tv.models.wiener.long_axis import block
from napari_tv.models.wiener.long_axis.block import Estimate
from napari_tv.models.wiener.long_axis.parameters import blocks_for
from napari_tv.models.wiener.long_axis.tiles import STEP
from napari_tv.models.wiener.solver import Goal, at_strength
from napari_tv.steps import reported

Box = tuple[range, ...]  # along each axis of the whole stack
Item = TypeVar("Item")

_AT_ONCE = 4  # blocks, each of which takes up to 250 MB
_PATCH_RUN = 48  # frames that patches are run on together
_PATCH_MARGIN = 16  # pixels round the part that they are wanted in
_PREVIEW_DEPTH = 3  # frames on either side, for the patches of a preview


@dataclass(frozen=True)
class Patches:
    """The other way to restore a part of the stack."""

    solver: Callable[[Problem], Solver]
    weights: Callable[[np.ndarray], np.ndarray]  # for the long axis's estimated errors


@dataclass(frozen=True)
class Kept:
    """What a preview needs to show another frame, or another strength."""

    image: np.ndarray
    goal: Goal
    solved: Box
    estimates: dict[Box, Estimate] = field(default_factory=dict)
    blended: dict[Box, np.ndarray] = field(default_factory=dict)
    had_patches: bool = False  # whether the last solver needed any

    def after(self, last: object) -> "Kept":
        """The same, with all that still holds of what the `last` solver left."""
        if not isinstance(last, Kept) or last.image is not self.image or last.goal != self.goal:
            return self
        blended = last.blended if last.solved == self.solved else {}
        return dataclasses.replace(
            self, estimates=last.estimates, blended=blended, had_patches=bool(last.blended)
        )


class LongAxisSolver(Solver):
    """Only the blocks that hold `wanted` pixels are solved, and only those pixels are written."""

    certified = False

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        long: int,
        patches: Patches | None = None,
        start: Start | None = None,
    ) -> None:
        self._problem, self._goal, self._long = problem, goal, long
        self._patches, shape = patches, problem.shape
        origin = problem.origin or (0,) * len(shape)
        self._held = tuple(range(at, at + n) for at, n in zip(origin, shape, strict=True))
        wanted = problem.wanted or (slice(None),) * len(shape)
        self._wanted = tuple(
            _hull(span[part]) for span, part in zip(self._held, wanted, strict=True)
        )
        self._blocks = list(blocks_for(problem.whole or shape, problem.plane, long))
        self._kept: Kept | None = None
        # A preview that has time for only a part of a block takes other short cuts too.
        self._is_quick = problem.is_preview and shape[long] < self._blocks[long].side / 2
        self._solved = self._held  # of the blocks that are wanted
        if problem.is_preview and math.prod(problem.whole) > SMALL_STACK:
            self._blocks[long] = Division(self._held[long].stop, self._held[long].stop, 0)
            self._solved = self._wanted
        if problem.is_preview:
            self._kept = Kept(problem.image, goal, self._solved).after(start and start.state)
        self._out = _cut(problem.image, self._held, self._wanted).astype(problem.dtype)
        self._errors = np.zeros(() if patches else self._out.shape, np.float32)
        self._done, self._steps = dict[Box, float](), self._solving()
        self.gradual = not (self._kept and self._kept.estimates)

    def advance(self, limit: int) -> None:
        with one_blas_thread():
            if next(self._steps, self) is self:
                self.distance = 0.0

    def write(self, out: np.ndarray) -> None:
        _cut(out, self._held, self._wanted)[...] = self._out

    def state(self) -> Kept | None:
        return self._kept

    @property
    def result(self) -> tuple[np.ndarray, np.ndarray]:
        """The wanted pixels; and, if it has no patches, their estimated errors."""
        return self._out, self._errors

    def _solving(self) -> Generator[None, None, None]:
        numbers = list(map(Division.touching, self._blocks, self._wanted))
        along, numbers[self._long] = numbers[self._long], range(1)
        columns = [self._column(place, along) for place in itertools.product(*numbers)]
        at_once, count = min(thread_count(), _AT_ONCE), len(columns) * len(along)
        if self._kept and not self.gradual and not self._kept.had_patches:
            at_once = 1  # another frame is then only copied, and threads would slow that
        for first in range(0, len(columns), at_once):
            for _ in side_by_side(columns[first : first + at_once]):
                self.fraction = min(sum(self._done.values()) / count, 0.99)
                yield None

    def _column(self, place: tuple[int, ...], along: range) -> Generator[None, None, None]:
        """The blocks that follow each other along the long axis, at one place."""
        long, before = self._long, None
        for number in along:
            numbers = _with(place, long, number)
            core = _common(tuple(map(Division.core, self._blocks, numbers)), self._held)
            window = _common(tuple(map(Division.window, self._blocks, numbers)), self._held)
            # Other slices of a volume are in the window only for the patches.
            own = self._in_plane(window, _with(_common(core, self._solved), long, window[long]))
            estimate = yield from self._estimating(own)
            runs = [core[long][run] for run in self._runs(len(core[long]))]
            for run in runs:
                if all(_common(_with(core, long, run), self._wanted)):
                    box = self._in_plane(own, _common(_with(core, long, run), self._solved))
                    part = self._faded(box, (own, estimate), before, core[long].start)
                    image = yield from self._blending(part, box, window)
                    self._keep(image, part, box, _common(core, box, self._wanted))
                self._done[own] += 0.5 / len(runs)
                yield None
            before = own, estimate

    def _runs(self, length: int) -> list[slice]:
        return even_runs(0, length, math.ceil(length / _PATCH_RUN)) if length else []

    def _estimating(self, box: Box) -> Generator[None, None, Estimate]:
        """Each slice of a film of volumes is a film of its own."""
        self._done[box] = 0.5
        if self._kept and box in self._kept.estimates:
            return self._kept.estimates[box]
        plane, found = self._problem.plane, list[Estimate]()
        others = [axis for axis in range(len(box)) if axis not in (*plane, self._long)]
        films = [_with(box, a, range(at, at + 1)) for a in others for at in box[a]] or [box]

        def note(fraction: float) -> None:
            self._done[box] = 0.5 * (len(found) + fraction) / len(films)

        for film in films:
            steps = block.estimating(self._part(film), self._goal.profiles[0], self._is_quick)
            found.append((yield from reported(steps, note)))
        estimate = found[0]
        if len(found) > 1:
            both = ([it.image for it in found], [it.errors for it in found])
            estimate = Estimate(*(np.concatenate(each, others[0]) for each in both))
        if self._kept:
            self._kept.estimates[box] = estimate
        return estimate

    def _faded(
        self, box: Box, now: tuple[Box, Estimate], before: tuple[Box, Estimate] | None, start: int
    ) -> Estimate:
        """These frames of a block, which takes over from the one before at `start`."""
        long, fade = self._long, self._blocks[self._long].fade
        part = self._frames_of(*now, box)
        shared = before and _common(box, before[0], _with(box, long, range(start, start + fade)))
        if not (before and shared and all(shared)):
            return part
        part, old = (
            Estimate(part.image.copy(), part.errors.copy()),
            self._frames_of(*before, shared),
        )
        new = self._frames_of(box, part, shared)
        shares = 1 - (np.array(shared[long], np.float32) - start + 0.5) / fade
        shares = shares.reshape(_with((1,) * len(box), long, -1))
        for target, source in ((new.image, old.image), (new.errors, old.errors)):
            target += shares * (source - target)
        return part

    def _frames_of(self, held: Box, estimate: Estimate, box: Box) -> Estimate:
        """Whole planes of an estimate that holds the pixels `held`."""
        index = list(_slices(held, box))
        for axis in self._problem.plane:
            index[axis] = slice(None)
        return Estimate(estimate.image[*index], estimate.errors[*index])

    def _blending(self, part: Estimate, box: Box, window: Box) -> Generator[None, None, np.ndarray]:
        """`part`, which is a `box` of a block's `window`, with patches wherever they do better."""
        if self._patches is None or not self._patches.weights(part.errors).any():
            return part.image
        if self._kept and box in self._kept.blended:
            return self._kept.blended[box]
        weights, spans = self._patches.weights(self._at_each_pixel(part)), []
        for axis, span in enumerate(box):
            used = np.flatnonzero(np.moveaxis(weights, axis, 0).reshape(len(span), -1).any(axis=1))
            if not used.size:
                return part.image
            margin = self._blocks[axis].margin if self._solved is self._held else _PREVIEW_DEPTH
            margin = _PATCH_MARGIN if axis in self._problem.plane else margin
            spans.append(range(span[used[0]] - margin, span[used[-1]] + 1 + margin))
        problem = self._part(window := _common(tuple(spans), window))
        solver = self._patches.solver(problem)
        while not solver.is_settled(problem.tol):
            solver.advance(problem.max_iter)
            yield None
        solver.write(patches := np.empty(problem.shape, problem.dtype))
        image, both = part.image.copy(), _common(box, window)
        own = _cut(image, box, both)
        own += _cut(weights, box, both) * (_cut(patches, window, both) - own)
        if self._kept:
            self._kept.blended[box] = image
        return image

    def _keep(self, image: np.ndarray, part: Estimate, box: Box, kept: Box) -> None:
        if self._goal.strength != 1:
            image = at_strength(image, self._part(box), self._goal)
        _cut(self._out, self._wanted, kept)[...] = _cut(image, box, kept)
        if self._patches is None:
            _cut(self._errors, self._wanted, kept)[...] = _cut(self._at_each_pixel(part), box, kept)

    def _at_each_pixel(self, part: Estimate) -> np.ndarray:
        errors = part.errors
        for axis in self._problem.plane:
            places = (np.arange(part.image.shape[axis]) + 0.5) / STEP - 0.5
            squares = np.arange(errors.shape[axis])
            shares = (1 - np.abs(np.subtract.outer(places.clip(0, squares[-1]), squares))).clip(0)
            errors = np.moveaxis(
                np.tensordot(shares.astype(np.float32), errors, (1, axis)), 0, axis
            )
        return errors

    def _in_plane(self, within: Box, across: Box) -> Box:
        """The spans of one box in the plane, and those of another across it."""
        plane = self._problem.plane
        return tuple(within[a] if a in plane else across[a] for a in range(len(within)))

    def _part(self, box: Box) -> Problem:
        image, origin = _cut(self._problem.image, self._held, box), tuple(it.start for it in box)
        return dataclasses.replace(self._problem, image=image, origin=origin, wanted=())


def _with(values: tuple[Item, ...], axis: int, value: Item) -> tuple[Item, ...]:
    return (*values[:axis], value, *values[axis + 1 :])


def _hull(span: range) -> range:
    return range(span[0], span[-1] + 1)


def _common(*boxes: Box) -> Box:
    each = zip(*boxes, strict=True)
    return tuple(range(max(it.start for it in s), min(it.stop for it in s)) for s in each)


def _slices(held: Box, box: Box) -> tuple[slice, ...]:
    pairs = zip(held, box, strict=True)
    return tuple(slice(part.start - own.start, part.stop - own.start) for own, part in pairs)


def _cut(image: np.ndarray, held: Box, box: Box) -> np.ndarray:
    """A `box` of an array that holds the pixels `held`."""
    return image[_slices(held, box)]
