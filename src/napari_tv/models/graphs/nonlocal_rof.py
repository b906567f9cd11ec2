"""Nonlocal ROF:  minimise ½‖u − f‖² + weight·Σ g(x, y)·φ(|u(x) − u(y)|), over a graph's edges.

These are (3), (7) and (14) of Gilboa, Darbon, Osher and Chan, "Nonlocal Convex Functionals for
Image Regularization".
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

from napari_tv.models.graphs.cut import GraphCuts
from napari_tv.models.graphs.iterate import Energy
from napari_tv.models.graphs.patch_graph import PatchGraph
from napari_tv.models.graphs.solver import GraphSolver, GraphWork
from napari_tv.models.parameters import Choice, Count, Strength
from napari_tv.models.patches.patch_filter import PATCH, SEARCH
from napari_tv.models.regularised import Cuttable
from napari_tv.models.rule_of_thumb import Rule
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.unchanged import Unchanged

_RULE = Rule(
    typical=0.45, factor=0.34, detail=(0.27, 0.06), texture=-0.2, busyness=-0.32, coarseness=0.97
)


@dataclass(frozen=True, kw_only=True)
class NonlocalROF(Cuttable):
    """Total variation on a graph that joins each pixel to those whose patches look most alike.

    It minimises ½‖u − f‖² + weight·Σ g·φ(|u(x) − u(y)|), each edge once, with g = exp(−d²/2h²)
    for the distance d of the two patches. A solve stops when the duality gap proves it within
    `tol`. One that is given `start` keeps that result's graph, if only the weight has changed.

    Examples
    --------
    >>> import napari_tv as tv
    >>> model = tv.NonlocalROF(weight=2, h=10, patch=1, neighbors=1)
    >>> tv.denoise([0.0, 90.0, 2.0, 92.0], model, tol=1e-3).round(2)
    array([ 1., 91.,  1., 91.])
    """

    title: ClassVar[str] = "Nonlocal ROF"
    purpose: ClassVar[str] = "Smooths between similar patches. Keeps texture."
    most_axes: ClassVar[int] = 2
    preview_tile: ClassVar[int] = 512
    graph_cut_needs: ClassVar[dict[str, str]] = {"penalty": "tv"}

    weight: float | tuple[float, ...] | None = Strength(
        label="Weight",
        help="How strongly to smooth. Larger is smoother. It is in the image's own intensity "
        "units, or a plain number under the quadratic penalty.",
        span=(1e-3, 1.0),
    ).field(None)
    h: float | tuple[float, ...] | None = Strength(
        label="Similarity h",
        help="How much two patches may differ and still be tied firmly, in the image's own "
        "intensity units. Larger is smoother.",
        span=(1e-3, 1.0),
        advanced=True,
    ).field(None)
    patch: int = PATCH.field(5)
    search: int = dataclasses.replace(SEARCH, limits=(3, 101)).field(11)
    neighbors: int = Count(
        label="Neighbours",
        help="How many best matches each pixel is joined to, beside its four nearest pixels.",
        limits=(0, 50),
    ).field(5)
    penalty: str = Choice(
        label="Penalty",
        help="What a jump s along an edge costs. Total variation (tv) is s, and keeps edges sharp. "
        "Smooth is √(s² + ε²) − ε, and makes fewer steps in gradients. Quadratic is s²/2.",
        options=("tv", "smooth", "quadratic"),
    ).field("tv")
    epsilon: float | tuple[float, ...] | None = Strength(
        label="Rounding ε",
        help="The smooth penalty is quadratic for jumps below this, in the image's own units.",
        span=(1e-4, 0.3),
        advanced=True,
        only_with=("penalty", "smooth"),
    ).field(None)
    algorithm: str = Choice(
        label="Algorithm",
        help="The default (auto) is the fastest. A graph cut is exact at every pixel up to a "
        "grey-level step, and needs the total variation as its penalty.",
        options=("auto", "graph_cut"),
    ).field("auto")

    @property
    def link(self) -> int:
        return self.search // 2

    def fastest(self) -> Self:
        return dataclasses.replace(self, algorithm="auto")

    def changes_with(self, name: str, value: Any) -> dict[str, Any]:
        new_unit = name == "penalty" and (value == "quadratic") != (self.penalty == "quadratic")
        return super().changes_with(name, value) | ({"weight": None} if new_unit else {})

    def span(self, name: str, intensity_range: float) -> tuple[float, float]:
        if name == "weight" and self.penalty == "quadratic":
            return 0.01, 100.0
        return super().span(name, intensity_range)

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        chosen: dict[str, Any] = {}
        if self.weight is None:
            # The rule is for about 11 edges a pixel.
            share = 11 / (4 + 1.4 * self.neighbors)
            if self.penalty == "quadratic":
                chosen["weight"] = share * 1.2
            else:
                chosen["weight"] = share * (_RULE.in_sigmas(statistics.content) * statistics.sigma)
        if self.h is None:
            chosen["h"] = math.sqrt(2) * statistics.sigma
        if self.epsilon is None:
            chosen["epsilon"] = statistics.range / 255
        return dataclasses.replace(self, **chosen)

    def default_tol(self, statistics: Statistics) -> float:
        tol = min(super().default_tol(statistics), self._pull(statistics.range) / 20)
        # Under the other penalties the bound is nearly the true error, and falls fast.
        return tol if self.penalty == "tv" else tol / 4

    def margin(self, statistics: Statistics) -> int:
        # Measured on 8-bit photographs: 24 pixels at a weight of 9, and 110 at 40.
        if self.penalty == "quadratic":
            links = 2.2 * math.sqrt(self._weight)
        else:
            links = 220 * self._weight / statistics.range if statistics.range else 0.0
        return math.ceil(min(self.patch // 2 + self.link * max(2.5, links), 2**30))

    def influence_radius(self, statistics: Statistics) -> float:
        # Flat regions are wide on a graph. Within fewer margins, most windows have to grow.
        return 3.25 * self.margin(statistics)

    def tile_margin(self, statistics: Statistics, ndim: int) -> int:
        return 2 * self.margin(statistics)

    def memory(self, shape: tuple[int, ...]) -> int:
        per_edge = 6 if self.algorithm == "auto" else 14
        return (16 + per_edge * (2 + self.neighbors)) * math.prod(shape)

    def wiring(self, spacing: tuple[float, ...]) -> PatchGraph:
        """How its graph is made."""
        return PatchGraph(spacing, cast(float, self.h), self.patch, self.search, self.neighbors)

    def solver(self, problem: Problem, start: Start | None = None) -> Solver:
        wiring, extent = self.wiring(problem.spacing), problem.extent
        reach = min(self._pull(extent) * self.search**2, extent) if extent > 0 else 0.0
        untouched = Unchanged(problem, reach)
        if untouched.distance <= max(problem.tol, 2 * untouched.rounding):
            return untouched
        if self.algorithm == "graph_cut":
            return GraphSolver(GraphCuts(problem, self._weight, wiring, start, grounded=False))
        energy = Energy(self._weight, self.penalty, cast(float, self.epsilon))
        return GraphSolver(GraphWork(problem, energy, wiring, start))

    def _pull(self, jump: float) -> float:
        """The most that one edge moves a pixel, across a jump of this size."""
        return self._weight * (jump if self.penalty == "quadratic" else 1)
