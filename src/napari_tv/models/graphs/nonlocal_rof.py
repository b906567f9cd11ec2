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
from napari_tv.models.graphs.own_graph import Adjacency, OwnGraph
from napari_tv.models.graphs.patch_graph import PatchGraph
from napari_tv.models.graphs.solver import GraphSolver, GraphWork
from napari_tv.models.model import EVERYWHERE
from napari_tv.models.parameters import GILBOA, Choice, Count, Strength, Symbol
from napari_tv.models.patches.patch_filter import PATCH, SEARCH, WIDTH
from napari_tv.models.regularised import Cuttable
from napari_tv.models.rule_of_thumb import Rule
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.unchanged import Unchanged

_RULE = Rule(
    typical=0.45, factor=0.34, detail=(0.27, 0.06), texture=-0.2, busyness=-0.32, coarseness=0.97
)
# The sum of the weights at a pixel that the rule is for: 11 edges, each between two noisy copies
# of a patch, so that d² = 2σ² = h².
_USUAL_DEGREE = 11 * math.exp(-1 / 2)
_OF_PATCHES = ("h", "patch", "search", "neighbors", "width")  # the fields that make its graph


@dataclass(frozen=True, kw_only=True)
class NonlocalROF(Cuttable):
    """Total variation on a graph that joins each pixel to those whose patches look most alike.

    It minimises ½‖u − f‖² + weight·Σ g·φ(|u(x) − u(y)|), each edge once, with g = exp(−d²/2h²)
    for the distance d of the two patches. A solve stops when the duality gap proves it within
    `tol`. One that is given `start` keeps that result's graph, if only the weight has changed.

    `graph` takes the place of the patches: a symmetric matrix, whose entry (i, j) is the g between
    pixels i and j of a plane, counted row by row.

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
    width: float | None = dataclasses.replace(WIDTH, paired=True).field(None)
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
    graph: Any = Adjacency(
        label="Own graph",
        help="Join the pixels by weights of your own, and not by their patches.",
        paired=True,
    ).field(None)

    @property
    def link(self) -> int:
        return self.graph.pixels if self.graph else self.search // 2

    def uses(self, name: str) -> bool:
        if name == "graph":
            return self.graph is not None
        return super().uses(name) and not (self.graph and name in _OF_PATCHES)

    def symbols(self) -> dict[str, Symbol]:
        return {"weight": Symbol("λ", GILBOA, inverse=True), "width": Symbol("a", GILBOA)}

    def margins(self, ndim: int, *, preview: bool = False) -> tuple[int, int] | None:
        return (EVERYWHERE, EVERYWHERE) if self.graph else None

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
            if self.graph:
                share = _USUAL_DEGREE / (float(self.graph.degrees().mean()) or 1.0)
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
        pull = self._pull(statistics.range)
        if self.graph:  # whose weights may be of any size
            pull *= float(self.graph.degrees().mean()) / _USUAL_DEGREE or 1.0
        tol = min(super().default_tol(statistics), pull / 20)
        # Under the other penalties the bound is nearly the true error, and falls fast.
        return tol if self.penalty == "tv" else tol / 4

    def margin(self, statistics: Statistics) -> int:
        if self.graph:
            return EVERYWHERE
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
        edges = 2 + self.neighbors
        if self.graph:
            edges = 2 * math.ceil(self.graph.edge_count / self.graph.pixels)  # with their text
        return (16 + per_edge * edges) * math.prod(shape)

    def wiring(self, spacing: tuple[float, ...]) -> PatchGraph | OwnGraph:
        """How its graph is made."""
        if self.graph:
            return cast(OwnGraph, self.graph)
        h = cast(float, self.h)
        return PatchGraph(spacing, h, self.patch, self.search, self.neighbors, self.width)

    def solver(self, problem: Problem, start: Start | None = None) -> Solver:
        wiring, extent = self.wiring(problem.spacing), problem.extent
        degree = self.search**2  # the most that the weights at one pixel add up to
        if self.graph:
            self.graph.require_fit(problem.shape)
            degree = self.graph.degrees().max()
        reach = float(min(self._pull(extent) * degree, extent)) if extent > 0 else 0.0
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
