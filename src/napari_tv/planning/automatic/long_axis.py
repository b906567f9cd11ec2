"""Whether a stack gains from its long axis, and where patches should take over from it.

Both ways are tried on the sample, and judged by Stein's estimate of the error, as in `blend`.
"""

import dataclasses
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_tv.models.solver import Problem
from napari_tv.models.wiener.long_axis.parameters import LongAxis, long_axis_of
from napari_tv.models.wiener.long_axis.solver import LongAxisSolver
from napari_tv.models.wiener.solver import Goal
from napari_tv.once import once
from napari_tv.planning.sample import Sample
from napari_tv.solving.arrays import read
from napari_tv.solving.plan import Plan

_CONTEXT = 192  # frames that a box of the sample is seen among
_HANDOVERS = np.geomspace(1e-3, 10, 25)
# Where the sample has no use for patches, other places may. No film that stood still had patches
# do better below this error.
_LEAST_UNTRIED = 0.2
# The least gains that are worth each way's time, as shares of the error. Patches take 20 times as
# long, and 0.12 is half a decibel.
_FOR_LONG_AXIS, _FOR_PATCHES = 0.03, 0.12


@dataclass(frozen=True)
class Attempt:
    """An estimate at some pixels, and how it moves with the probe."""

    image: np.ndarray
    moves: np.ndarray


@dataclass(frozen=True)
class Contest:
    """The two ways, at the pixels that count."""

    data: np.ndarray
    probe: np.ndarray
    long: Attempt
    errors: np.ndarray  # that the long axis expects of itself
    patches: Attempt

    def mixed(self, found: LongAxis) -> Attempt:
        """What the result would be."""
        long, patches = self.long, self.patches
        shares = found.patch_weights(self.errors) if found.handover else np.float32(1)
        image = long.image + shares * (patches.image - long.image)
        return Attempt(image, long.moves + shares * (patches.moves - long.moves))

    def risk(self, found: LongAxis) -> tuple[float, float]:
        """Its error, but for a constant; and the noise that gets through, which is most of that."""
        removed, passed = self._sums(self.mixed(found))
        return removed + 2 * self._loudness * passed, self._loudness * passed

    @once
    def _loudness(self) -> float:
        """The noise's variance over the measured one, which errs low and so would favour patches.

        A low rank takes in whatever lies above the noise, so little else is in what it removes.
        """
        removed, passed = self._sums(self.long)
        expected = np.sum(np.square(self.probe), dtype=float) - passed
        return float(np.clip(removed / expected, 1, 2)) if expected > 0 else 1.0

    def _sums(self, run: Attempt) -> tuple[float, float]:
        removed = np.sum(np.square(run.image - self.data), dtype=float)
        return float(removed), float(np.sum(run.moves * self.probe, dtype=float))


@dataclass(frozen=True)
class Films:
    """Restores the sample along its long axis, with each of its boxes among its own frames."""

    axis: int  # among a problem's
    owners: np.ndarray | None  # the box that each pixel is from, unless the sample is the whole
    contexts: list[tuple[np.ndarray, slice]]  # each box with more frames, and where its own lie

    @classmethod
    def of(cls, draft: Plan, sample: Sample) -> Self | None:
        """None, if it has no long axis."""
        layout = draft.layout
        axis = long_axis_of(layout.piece_shape, draft.plane)
        if axis is None:
            return None
        if sample.is_whole:
            return cls(axis, None, [])
        long, contexts = layout.axes[axis], []
        for box in sample.boxes:
            own, length = box[long], layout.shape[long]
            count = min(max(_CONTEXT, own.stop - own.start), length)
            first = min(max((own.start + own.stop - count) // 2, 0), length - count)
            place = box | {other: box[other].start for other in layout.looped}
            place[long] = slice(first, first + count)
            values = read(layout.piece(draft.image, sample.channels.start, place))
            contexts.append((values, slice(own.start - first, own.stop - first)))
        owners = layout.piece(sample.owners(), 0, dict.fromkeys(layout.looped, 0))
        return cls(axis, owners, contexts)

    def restoring(
        self, problem: Problem, goal: Goal
    ) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
        """The result for one of the sample's problems, and its estimated errors."""
        if self.owners is None:
            return (yield from self._alone(problem, goal))
        image, errors = np.empty(problem.shape, problem.dtype), np.empty(problem.shape, np.float32)
        for number, (context, own) in enumerate(self.contexts):
            values, wanted = context.copy(), [slice(None)] * context.ndim
            wanted[self.axis], mine = own, self.owners == number
            values[*wanted] = problem.image[mine].reshape(values[*wanted].shape)
            part = dataclasses.replace(problem, image=values, wanted=tuple(wanted))
            image[mine], errors[mine] = map(np.ravel, (yield from self._alone(part, goal)))
        return image, errors

    def _alone(
        self, problem: Problem, goal: Goal
    ) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
        solver = LongAxisSolver(problem, goal, self.axis)
        while not solver.is_settled(0):
            solver.advance(1)
            yield None
        return solver.result


def best(contests: Sequence[Contest]) -> LongAxis:
    """The handover of least error."""
    tried = [LongAxis(0.0), *(LongAxis(float(f"{it:.2g}")) for it in _HANDOVERS)]
    risks, passed = np.sum([[it.risk(found) for found in tried] for it in contests], axis=0).T
    number = int(np.argmin(risks))
    if not risks[-1] - risks[number] < _FOR_PATCHES * passed[-1]:
        gains = risks[0] - risks[number] > _FOR_LONG_AXIS * passed[number]
        return tried[number if gains else 0]
    idle = (it for it in tried[1:] if not any(it.patch_weights(c.errors).any() for c in contests))
    return LongAxis(max(2 * next(idle, tried[-1]).handover, _LEAST_UNTRIED))
