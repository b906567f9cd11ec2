"""What the models for impulse noise share: their units, their stopping rule and their tiles."""

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from napari_tv.kernels.grid import round_up
from napari_tv.models.impulses.l1_solver import Stop
from napari_tv.models.impulses.staged import Report, Staged, Stages
from napari_tv.models.intensities import Intensities, despeckled
from napari_tv.models.model import Model
from napari_tv.models.patchwork import LARGEST_WHOLE, Patchwork, tiles
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.unchanged import Unchanged


@dataclass(frozen=True)
class Case:
    """A problem with what its stages need."""

    problem: Problem
    scale: Intensities
    stop: Stop  # in the scale's units
    report: Report

    def show(self, estimate: Any) -> None:
        """Make what the function `estimate` gives, in the scale's units, the present image."""
        scale, image = self.scale, self.problem.image
        self.report.show = lambda: scale.restored(estimate().reshape(image.shape), image)

    def note(self, iterations: int, gap: float) -> None:
        """Record how a minimisation ended."""
        self.report.iterations = iterations
        self.report.distance = 0.0 if self.stop.exactly else max(gap, 0) * self.scale.unit


@dataclass(frozen=True, kw_only=True)
class ImpulseModel(Model):
    """A model for impulse noise. Its `tol` is a duality gap for each pixel."""

    replays: ClassVar[bool] = True
    removes_impulses: ClassVar[bool] = True

    def default_tol(self, statistics: Statistics) -> float:
        return statistics.span / 10_000

    def memory(self, shape: tuple[int, ...]) -> int:
        pixels = math.prod(shape)
        return pixels * self._numbers if self._is_whole(pixels) else 3 * LARGEST_WHOLE + 4 * pixels

    def solver(self, problem: Problem, start: Start | None = None) -> Solver:
        if self._is_idle or not problem.extent:
            return _Untouched(problem, tuple(self.maps))
        original = problem.replay[0] if problem.replay else problem.image
        if not dataclasses.replace(problem, image=original).extent:
            original = problem.image
        scale = problem.scale or Intensities.of(original, despeckled(original))
        # A window that is solved for the sake of some of its pixels is a tile already.
        if self._is_whole(problem.image.size) or problem.wanted:
            return self._staged(scale, start, problem)
        patches = tiles(problem.shape, self._numbers / 2, round_up(self._margin, self.alignment))
        return Patchwork(problem, patches, partial(self._staged, scale, None))

    def margin(self, statistics: Statistics) -> int:
        return self._margin

    def _staged(self, scale: Intensities, start: Start | None, problem: Problem) -> Solver:
        if not problem.extent:
            return _Untouched(problem, tuple(self.maps))
        stop = Stop(problem.tol / scale.unit, problem.max_iter)
        if problem.replay:
            stop = Stop(stop.tol, max(1, problem.replay[1]), exactly=True)
        maps = {name: np.zeros(problem.shape, np.float32) for name in self.maps}
        report = Report(lambda: problem.image, start and start.state, maps=maps)
        return Staged(problem, self._stages(Case(problem, scale, stop, report)), report)

    def _is_whole(self, pixels: int) -> bool:
        return pixels * self._numbers <= 3 * LARGEST_WHOLE

    @property
    def _is_idle(self) -> bool:
        """Whether it changes no image."""
        return False

    @property
    @abstractmethod
    def _numbers(self) -> int:
        """How many a pixel takes."""

    @property
    @abstractmethod
    def _margin(self) -> int:
        """Its `margin`, which does not depend on the intensities."""

    @abstractmethod
    def _stages(self, case: Case) -> Stages:
        """Solve, and write to the case's report."""


class _Untouched(Unchanged):
    certified = False

    def __init__(self, problem: Problem, maps: tuple[str, ...]) -> None:
        super().__init__(problem)
        self.distance = 0.0  # rounding is no part of a duality gap
        self._maps = {name: np.zeros(problem.shape, np.float32) for name in maps}

    def maps(self) -> dict[str, np.ndarray]:
        return self._maps
