"""The Rudin–Osher–Fatemi model:  minimise ½‖u − f‖² + weight·Σ|∇u|.

The schemes, the two dual iterations and the multiscale start are those of Chambolle, Levine and
Lucier, "Some Variations on Total Variation–Based Image Smoothing".
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, Self

from napari_tv.models.graphs.cut import GraphCuts
from napari_tv.models.graphs.graph import Lattice
from napari_tv.models.graphs.solver import GraphSolver
from napari_tv.models.parameters import CHAMBOLLE, CONDAT, LOUCHET, Choice, Strength, Switch, Symbol
from napari_tv.models.regularised import Cuttable
from napari_tv.models.rule_of_thumb import Rule
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.variation.base import Variation
from napari_tv.models.variation.colour import COLOR, MU
from napari_tv.models.variation.multiscale import MultiscaleSolver
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.solver import TVSolver

_RULE = Rule(
    typical=0.92, factor=0.535, detail=(0.05, 0.03), texture=-0.2, busyness=-0.41, coarseness=0.3
)


@dataclass(frozen=True, kw_only=True)
class ROF(Variation, Cuttable):
    """Total-variation denoising: the minimiser of ½‖u − f‖² + weight·Σ|∇u|, in 1 to 3 dimensions.

    A solve stops when the duality gap proves that the RMS distance to the minimiser is within
    `tol`. On float input `weight` equals that of scikit-image's `denoise_tv_chambolle`.

    Examples
    --------
    >>> import napari_tv as tv
    >>> tv.denoise([0.0, 0.0, 9.0], tv.ROF(weight=2), tol=1e-3).round(2)
    array([1., 1., 7.])
    """

    title: ClassVar[str] = "Total variation (ROF)"
    purpose: ClassVar[str] = "Very fast, with sharp edges. Slopes turn into steps."
    most_axes: ClassVar[int] = 3
    joined_share: ClassVar[float] = 0.7
    graph_cut_needs: ClassVar[dict[str, str]] = {"scheme": "anisotropic", "color": "independent"}

    weight: float | tuple[float, ...] | None = Strength(
        label="Weight",
        help="How strongly to smooth, in the image's own intensity units. Larger is smoother.",
        span=(1e-3, 4.0),
    ).field(None)
    scheme: str = Choice(
        label="Scheme",
        help="How an edge's length is measured. Isotropic suits most images, anisotropic favours "
        "horizontal and vertical edges, and upwind keeps slanted edges sharpest.",
        options=("isotropic", "anisotropic", "upwind"),
    ).field("isotropic")
    boundary: str = Choice(
        label="Boundary",
        help="What lies beyond the image: nothing (neumann), zeros (dirichlet), or the opposite "
        "side (periodic).",
        options=("neumann", "dirichlet", "periodic"),
    ).field("neumann")
    color: str = COLOR.field("independent")
    mu: float = MU.field(0.55)  # which reproduces the TV column of Condat's Table 1
    algorithm: str = Choice(
        label="Algorithm",
        help="All reach the same image. The default (auto) is much the fastest; "
        "Chambolle and Projected are "
        "the dual iterations of Chambolle, Levine and Lucier. A graph cut is exact at every "
        "pixel up to a grey-level step, and needs the anisotropic scheme and independent channels.",
        options=("auto", "chambolle", "projected", "graph_cut"),
    ).field("auto")
    multiscale: bool = Switch(
        label="Multiscale start",
        help="Start from the solution on a coarser grid. It reaches the same image, and saves "
        "time at large weights.",
    ).field(False)

    @property
    def border(self) -> str:
        return self.boundary

    @property
    def default_max_iter(self) -> int:
        return super().default_max_iter if self.algorithm == "auto" else 10_000_000

    def symbols(self) -> dict[str, Symbol]:
        # Three of the papers use ROF. Each form of it takes the λ of the one that it comes from.
        if self.color == "luma_chroma":
            return {"weight": Symbol("λ", CONDAT, inverse=True), "mu": Symbol("μ", CONDAT)}
        if self.scheme == "upwind":  # their λ is for the unit square, cut into N × N pixels
            return {"weight": Symbol("λN", CHAMBOLLE)}
        return {"weight": Symbol("λ", LOUCHET, factor=2)}

    def fastest(self) -> Self:
        return dataclasses.replace(self, algorithm="auto", multiscale=False)

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        if self.weight is not None:
            return self
        # The rule is for a plane. More axes need less, and a coarsely sampled one counts for less.
        factor = (2 / sum(1 / step for step in spacing)) ** 0.7
        factor *= {"isotropic": 1.0, "anisotropic": 0.8, "upwind": 1.2}[self.scheme]
        weight = factor * _RULE.in_sigmas(statistics.content) * statistics.sigma
        return dataclasses.replace(self, weight=weight)

    def default_tol(self, statistics: Statistics) -> float:
        # A flat image has no range, yet Dirichlet borders still change it.
        return min(super().default_tol(statistics) or math.inf, self._weight / 100)

    def margin_in(self, extent: float) -> int:
        # Measured on 8-bit photographs: 16 pixels at a weight of 14, and 64 at 50.
        relative = self._weight / extent if extent else 0.0
        return math.ceil(min(max(16, 320 * relative), 2**30))

    def tile_margin(self, statistics: Statistics, ndim: int) -> int:
        # On noisy 8-bit pictures at a weight of 50, this is 64 pixels, or 58 in a volume.
        relative = self._weight / statistics.range if statistics.range else 0.0
        margin = max(8, 450 * relative) if ndim == 3 else max(16, 500 * relative)
        return math.ceil(min(margin, 2**30))

    def memory(self, shape: tuple[int, ...]) -> int:
        if self.algorithm == "graph_cut":
            return (24 + 14 * len(shape)) * math.prod(shape)
        duals = len(shape) * (2 if self.scheme == "upwind" else 1)
        return (2 + duals) * math.prod(length + 2 for length in shape)

    def scheme_for(self, problem: Problem) -> Scheme:
        return Scheme.on(problem, self.scheme, self.boundary, self._colour(problem))

    def _solver(
        self, problem: Problem, scheme: Scheme, start: Start | None, untouched: Solver
    ) -> Solver:
        if self.algorithm == "graph_cut":
            lattice = Lattice(problem.spacing, self.boundary == "periodic")
            grounded = self.boundary == "dirichlet"
            return GraphSolver(GraphCuts(problem, self._weight, lattice, start, grounded))
        if self.multiscale and start is None:
            return MultiscaleSolver(problem, self._weight, scheme, self.algorithm, untouched)
        return TVSolver(problem, self._weight, scheme, self.algorithm, start)
