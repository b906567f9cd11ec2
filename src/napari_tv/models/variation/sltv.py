"""Semi-local total variation:  minimise ½‖u − f‖² + weight·Σₖ Σₗ |∇u[k] − ∇u[l]|.

l runs over one half of a diamond round k. This is (2) with (6) of Condat's paper on the semi-local
total variation, whose λ is 1/weight.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from napari_tv.models.parameters import CONDAT, Count, Strength, Symbol
from napari_tv.models.patchwork import LARGEST_WHOLE
from napari_tv.models.rule_of_thumb import Rule
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.variation.base import Variation
from napari_tv.models.variation.colour import COLOR, MU
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.solver import TVSolver
from napari_tv.models.variation.tiles import TiledSolver

_RULE = Rule(
    typical=0.45, factor=0.304, detail=(0.17, 0.08), texture=-0.28, busyness=-0.34, coarseness=0.32
)


@dataclass(frozen=True, kw_only=True)
class SLTV(Variation):
    """Semi-local total variation, which keeps edges and slopes where ROF would make steps.

    It minimises ½‖u − f‖² + weight·Σ|∇u[k] − ∇u[l]| on planes, over all pairs of pixels within
    `radius` steps of each other. A solve stops when the duality gap proves it within `tol`.

    Examples
    --------
    >>> import napari_tv as tv
    >>> tv.denoise([0.0, 10.0, 20.0, 30.0], tv.SLTV(weight=5)).round(2)
    array([ 0., 10., 20., 30.])
    """

    title: ClassVar[str] = "Semi-local TV"
    purpose: ClassVar[str] = "Keeps smooth slopes as well as edges."
    most_axes: ClassVar[int] = 2
    joined_share: ClassVar[float] = 0.85

    weight: float | tuple[float, ...] | None = Strength(
        label="Weight",
        help="How strongly to smooth, in the image's own intensity units. Larger is smoother. "
        "It needs about a thirtieth of ROF's.",
        span=(3e-5, 0.03),
    ).field(None)
    radius: int = Count(
        label="Radius",
        help="How many steps away the pixels lie whose gradients a pixel's is compared with.",
        limits=(1, 8),
    ).field(4)
    color: str = COLOR.field("independent")
    mu: float = MU.field(0.625)

    @property
    def link(self) -> int:
        return self.radius + 1

    @property
    def _pairs(self) -> int:
        return self.radius * (self.radius + 1)

    def symbols(self) -> dict[str, Symbol]:
        return {"weight": Symbol("λ", CONDAT, inverse=True), "mu": Symbol("μ", CONDAT)}

    def span(self, name: str, intensity_range: float) -> tuple[float, float]:
        low, high = super().span(name, intensity_range)
        return low * 20 / self._pairs, high * 20 / self._pairs

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        if self.weight is not None:
            return self
        pairs = self._pairs if len(spacing) > 1 else self.radius
        weight = _RULE.in_sigmas(statistics.content) * statistics.sigma / pairs
        return dataclasses.replace(self, weight=weight)

    def default_tol(self, statistics: Statistics) -> float:
        return min(super().default_tol(statistics), self._pairs * self._weight / 25)

    def margin_in(self, extent: float) -> int:
        # Measured on 8-bit photographs: 16 pixels at a weight of 0.4, 32 at 1.5, and 64 at 6.
        relative = self._pairs * self._weight / extent if extent else 0.0
        return math.ceil(min(self.link * max(3, 21 * math.sqrt(relative)), 2**30))

    def memory(self, shape: tuple[int, ...]) -> int:
        whole = (4 + 2 * self._pairs) * math.prod(length + 2 * self.link for length in shape)
        return min(whole, 3 * LARGEST_WHOLE + 4 * math.prod(shape))

    def flattest(self, image: np.ndarray) -> float | np.ndarray:
        """The affine image that fits best."""
        present = ~np.isnan(image)
        ramps = [np.ones(1), *np.ix_(*(np.linspace(-1, 1, length) for length in image.shape))]
        level = super().flattest(image)
        values = np.where(present, image - np.float64(level), 0)
        products = [[np.sum(present * (a * b)) for a in ramps] for b in ramps]
        slopes = np.linalg.lstsq(products, [np.sum(values * ramp) for ramp in ramps], 1e-12)[0]
        return level + sum(slope * ramp for slope, ramp in zip(slopes, ramps, strict=True))

    def scheme_for(self, problem: Problem) -> Scheme:
        return Scheme.semi_local(problem, self.radius, self._colour(problem))

    def _solver(
        self, problem: Problem, scheme: Scheme, start: Start | None, untouched: Solver
    ) -> Solver:
        # A window that is solved for the sake of some of its pixels is a tile already.
        if scheme.numbers * math.prod(problem.shape) <= LARGEST_WHOLE or problem.wanted:
            return TVSolver(problem, self._weight, scheme, "auto", start)
        return TiledSolver(problem, self._weight, scheme, self.margin_in(problem.extent))
