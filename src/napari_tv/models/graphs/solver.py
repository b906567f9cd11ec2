"""The iterative solver for an energy on a graph.

It is ROF's Arrow–Hurwicz iteration, but edge by edge: each change to the flow moves u at once, by θ
of it. The step is then set by one edge, and not by the pixel that has the most.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

import numpy as np

from napari_tv.kernels.graphs.matches import carry_over
from napari_tv.models.graphs.graph import Graph, Wiring
from napari_tv.models.graphs.iterate import Energy, GraphIterate
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.steps import reported

_LARGE = 2**22  # edges, from which making the arrays is a burst of its own
_FLATTEN_FROM = 64  # iterations; trying flat regions costs about five


@dataclass(frozen=True, eq=False)
class GraphState:
    """A graph, what it was made of, and a flow on it."""

    wiring: Wiring
    guide: np.ndarray
    graph: Graph
    energy: Energy
    flow: np.ndarray
    unit: float  # of the flow


class GraphSolver(Solver):
    """Steps through some `GraphWork`. Being apart from it, it is freed without a collection."""

    def __init__(self, work: "GraphWork") -> None:
        self._work, self._steps, self.gradual = work, work.solving(), work.gradual

    def advance(self, limit: int) -> None:
        work = self._work
        work.limit = limit
        next(self._steps)
        self.iterations, self.distance = work.iterations, work.distance
        self.rounding, self.fraction = work.rounding, work.fraction

    def write(self, out: np.ndarray) -> None:
        self._work.write(out)

    def state(self) -> GraphState | None:
        return self._work.state


class GraphWork:
    """Makes the graph, unless its start has it already, and then iterates."""

    gradual = True

    def __init__(
        self, problem: Problem, energy: Energy, wiring: Wiring, start: Start | None
    ) -> None:
        self._problem, self._energy, self._wiring = problem, energy, wiring
        self._start = start if start and isinstance(start.state, GraphState) else None
        self._shown: tuple[GraphIterate, np.ndarray] | None = None
        self.state: GraphState | None = self._start.state if self._start else None
        self.limit, self.iterations = 0, 0
        self.distance, self.rounding, self.fraction = math.inf, 0.0, 0.0

    def write(self, out: np.ndarray) -> None:
        """Put the image that `distance` describes in `out`."""
        if self._shown is not None:
            self._shown[0].write(self._shown[1], out)
        else:
            out[...] = (self._start or self._problem).image

    def solving(self) -> Iterator[None]:
        """Yield after each burst, without end."""
        iterate = yield from self._preparing()
        self.rounding = iterate.rounding
        for measured in self._iterating(iterate, lambda: self.limit):
            if measured:
                self.iterations, self.distance, values = measured
                self._shown = iterate, values
            yield

    def _preparing(self) -> Generator[None, None, GraphIterate]:
        problem, old = self._problem, self.state
        guide = problem.image if problem.guide is None else problem.guide
        if old and old.wiring == self._wiring and np.array_equal(old.guide, guide, equal_nan=True):
            guide, graph = old.guide, old.graph
        else:
            guide = guide.copy()
            graph = yield from reported(self._wiring.building(guide), self._note_building)
        iterate = GraphIterate(problem, self._energy, graph)
        if len(graph.tails) > _LARGE:
            yield
        if old and self._start and old.energy.penalty == self._energy.penalty:
            # Full edges stay full if the flow grows with the weight. Far off, that is no guide.
            growth = self._energy.weight / old.energy.weight
            scale = (growth if growth < 2 else 1.0) * old.unit / iterate.unit
            if graph is old.graph:
                np.multiply(old.flow, scale, out=iterate.flow)
            else:
                before = (old.graph.tails, old.graph.heads, old.flow * scale)
                carry_over(before, (graph.tails, graph.heads, iterate.flow), guide.size)
            iterate.start_from(self._start.image)
        else:
            self._start = None
        self.state = GraphState(
            self._wiring, guide, graph, self._energy, iterate.flow, iterate.unit
        )
        return iterate

    def _note_building(self, fraction: float) -> None:
        self.fraction = fraction / 4

    def _iterating(
        self, iterate: GraphIterate, limit: Callable[[], int]
    ) -> Iterator[tuple[int, float, np.ndarray] | None]:
        """Yield after each burst: now and then the iterations, the bound and the estimate."""
        tol, done, age, wait, boldness = self._problem.tol, 0, 0, 12, iterate.boldness
        best = (0, math.inf)  # when the distance last fell by a tenth, and to what
        if self._start:
            distance, values = yield from iterate.measuring()
            yield done, distance, values
            # A good start would be spoilt by the schedule's first, longest steps.
            if self._energy.penalty != "quadratic":
                age = int(min(3 * self._energy.weight / distance, 1000))
            wait = 8 + age // 4
        while True:
            count = max(1, min(wait, limit() - done))
            ages = np.arange(age, age + count)
            yield from iterate.running((4 + np.log2(1 + ages / 16)) / (ages + 5), boldness)
            done, age = done + count, age + count
            distance, values = yield from iterate.measuring(tol / 8 * (done >= _FLATTEN_FROM))
            yield done, distance, values
            if distance < 0.9 * best[1]:
                best = (age, distance)
            elif age > 1.5 * best[0] + 100:
                # Late in a long solve, a ripple can stop dying away. Shorter steps damp it.
                boldness, age = max(0.7 * boldness, iterate.boldness / 4), age // 2
                best = (age, distance)
            # The bound seldom falls faster than the square of the age grows.
            wait = max(4, round(age * (min(distance / tol, 3) ** 0.5 - 1)), age // 16)
