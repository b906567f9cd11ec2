"""TV-Wiener's solver: the blend, and its strength."""

import dataclasses
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np

from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.wiener import candidates, passes
from napari_tv.models.wiener.brightness import with_brightness, with_full_changes
from napari_tv.models.wiener.candidates import Blend
from napari_tv.models.wiener.guard import guarded, with_full_lines
from napari_tv.models.wiener.passes import Scale
from napari_tv.models.wiener.working import Working

_SMOOTHING = 0.03  # of the noise's variance, that a strength of √2 takes for noise too


@dataclass(frozen=True)
class Goal:
    """What TV-Wiener's fields ask for."""

    profiles: Sequence[NoiseProfile]  # for each channel
    blend: Blend
    strength: float = dataclasses.field(compare=False)
    quick: bool = False


@dataclass(frozen=True)
class Blended:
    """All that does not depend on the strength."""

    problem: Problem
    goal: Goal
    working: Working
    scales: list[Scale]
    image: np.ndarray
    _finished: list[np.ndarray] = dataclasses.field(default_factory=list, init=False)

    def serves(self, problem: Problem, goal: Goal) -> bool:
        """Whether it is of this very problem and goal, but for the strength."""
        own = self.problem
        # No origin and one of zeros both mean the image's own corner.
        places = [(it.spacing, it.plane, any(it.origin) and it.origin) for it in (own, problem)]
        return (
            goal == self.goal
            and places[0] == places[1]
            and np.array_equal(own.image, problem.image, equal_nan=True)
        )

    def finishing(self) -> Generator[float, None, np.ndarray]:
        """The result at a strength of 1, which is kept."""
        if not self._finished:
            self._finished.append((yield from finishing(self.image, self.working, 1.0)))
        return self._finished[0]


def finishing(
    image: np.ndarray, working: Working, strength: float
) -> Generator[float, None, np.ndarray]:
    """A blend as it is given out: with its light, and with all that cannot be noise."""
    image = working.narrowed(image)
    if working.data[0].size > working.data[0, 0, 0].size:
        image = with_full_changes(image, working)
        yield 1.0
    image = with_brightness(image, working)
    if not working.profiles[0].is_guarded:
        return image
    yield 1.0
    if strength <= 1:
        image = yield from with_full_lines(image, working)
    return guarded(image, working, strength)


def at_strength(image: np.ndarray, problem: Problem, goal: Goal) -> np.ndarray:
    """A problem's result at a strength of 1, as it is at the goal's."""
    working, out = Working(problem, goal.profiles), np.empty_like(image)
    if not working.data.size:
        return image
    image = working.taken(image)
    if goal.strength > 1:
        scales = working.scales(working.data)
        image = working.narrowed(_smoothed(working.widened(image), scales, goal.strength))
    else:
        image = _weakened(image, working, goal.strength)
    working.write(image, out)
    return out


def _smoothed(image: np.ndarray, scales: list[Scale], strength: float) -> np.ndarray:
    return candidates.smoothed(image, scales, _SMOOTHING * (min(strength, 1e3) ** 2 - 1))


def _weakened(image: np.ndarray, working: Working, strength: float) -> np.ndarray:
    return image + np.float32(1 - strength) ** 2 * (working.data - image)


class WienerSolver(Solver):
    """It shows TV's pilot until it is done."""

    certified = False

    def __init__(self, problem: Problem, goal: Goal, start: Start | None) -> None:
        self._problem, self._goal = problem, goal
        state = start and start.state
        self._blended = (
            state if isinstance(state, Blended) and state.serves(problem, goal) else None
        )
        self._out: np.ndarray | None = None
        self._unfinished: tuple[Working, Scale] | None = None
        self.gradual = self._blended is None
        self._steps = self._solving()

    def advance(self, limit: int) -> None:
        try:
            self.fraction = min(max(self.fraction, next(self._steps)), 0.99)
        except StopIteration:
            self.distance = 0.0

    def write(self, out: np.ndarray) -> None:
        if self._out is None and self._unfinished:
            working, finest = self._unfinished
            self._out = np.empty(out.shape, self._problem.dtype)
            working.write(working.narrowed(passes.tv_pilot(finest, 0.8)), self._out)
        out[...] = self._problem.image if self._out is None else self._out

    def state(self) -> Blended | None:
        return self._blended

    def _solving(self) -> Generator[float, None, None]:
        goal = self._goal
        if self._blended is None:
            # The copy is what a later image is compared with, for this one may be edited in place.
            problem = dataclasses.replace(self._problem, image=self._problem.image.copy())
            working = Working(problem, goal.profiles)
            if not working.data.size:
                return
            yield 0.0
            scales = working.scales(working.data)
            self._unfinished = working, scales[0]
            yield 0.0
            found = yield from candidates.estimating(
                working.widened(working.data), scales, goal.blend.weights, goal.quick
            )
            self._blended = Blended(problem, goal, working, scales, goal.blend.of(found))
            yield 1.0
        blended, working = self._blended, self._blended.working
        if goal.strength > 1:
            image = _smoothed(blended.image, blended.scales, goal.strength)
            yield 1.0
            image = yield from finishing(image, working, goal.strength)
        else:
            image = _weakened((yield from blended.finishing()), working, goal.strength)
        self._out = np.empty(self._problem.image.shape, self._problem.dtype)
        working.write(image, self._out)
