"""The regularised nonlocal p-median:  minimise Σᵢ Σⱼ wᵢⱼ·|u(i) − v(j)|ᵖ + weight·TV(u).

This is (1) of Delon, Desolneux, Sutour and Viano, "RNLp: Mixing Non-Local and TV-Lp methods to
remove impulse noise from images". Their total variation is anisotropic.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np

from napari_tv.models.impulses import lifting, nl_median
from napari_tv.models.impulses.base import Case
from napari_tv.models.impulses.l1_solver import Stop
from napari_tv.models.impulses.p_median import p_medians
from napari_tv.models.impulses.refinement import BLOCK, refining
from napari_tv.models.impulses.regularised_median import minimising
from napari_tv.models.impulses.robust_patches import RobustPatches
from napari_tv.models.impulses.similarity import SingleTerm
from napari_tv.models.impulses.staged import Stages
from napari_tv.models.intensities import despeckled
from napari_tv.models.parameters import DELON, Choice, Count, Map, Strength, Switch, Symbol
from napari_tv.models.statistics import Statistics
from napari_tv.steps import rescaled

_FIRST_PASS = 80  # iterations before a second pass, whose result more do not improve
_H = dataclasses.replace(nl_median.H, advanced=True)
_DAMAGED = Map("damaged pixels", "How far each pixel was replaced: 0 where it was kept as it was.")


@dataclass(frozen=True, kw_only=True)
class RNLp(RobustPatches):
    """The nonlocal median with total variation, for impulse noise.

    It minimises Σ w·|u(i) − v(j)|ᵖ + weight·TV(u), until the duality gap is `tol` a pixel. With
    `refine`, that is only a first guess, and a second pass keeps the pixels that it judges intact,
    and predicts the others from them. ``Result.maps["damaged"]`` shows which.

    Examples
    --------
    >>> import napari_tv as tv
    >>> model = tv.RNLp(weight=0.9, h=1, density=0.1, refine=False)
    >>> tv.denoise([5.0, 5.0, 900.0, 5.0, 5.0, 40.0, 40.0, 40.0], model).round()
    array([ 5.,  5.,  5.,  5.,  5., 40., 40., 40.])
    """

    title: ClassVar[str] = "Regularised median (RNLp)"
    purpose: ClassVar[str] = "For many damaged pixels. Keeps the intact ones."
    alignment: ClassVar[int] = BLOCK

    weight: float | tuple[float, ...] | None = Strength(
        label="Weight",
        help="How strongly the total variation smooths what few similar patches have left. Larger "
        "is smoother. At a power of 1 it has no unit.",
        span=(0.05, 10.0),
    ).field(None)
    h: float | tuple[float, ...] | None = _H.field(None)
    density: float | tuple[float, ...] | None = nl_median.DENSITY.field(None)
    p: float = dataclasses.replace(nl_median.POWER, limits=(0.01, 2.0)).field(1.0)
    similarity: str = nl_median.SIMILARITY.field("exponential")
    neighbors: int = nl_median.NEIGHBORS.field(11)
    patch: int = nl_median.ROBUST_PATCH.field(7)
    search: int = nl_median.ROBUST_SEARCH.field(15)
    data_term: str = Choice(
        label="Data term",
        help="Hold each pixel to all its similar pixels (nonlocal), or only to their median.",
        options=("nonlocal", "median"),
    ).field("nonlocal")
    refine: bool = Switch(
        label="Refine",
        help="A second pass keeps the pixels that are judged intact, and predicts the others from "
        "them. Without it, this is the paper's model exactly.",
        paired=True,
    ).field(True)
    levels: int = Count(
        label="Levels",
        help="For a power below 1: how many grey levels the solution is chosen from.",
        limits=(2, 256),
    ).field(64)
    steady: bool = Switch(
        label="Steady",
        help="Keeps the second pass from leaving small checkerboards. It is off only in recipes "
        "from before it was added, so that they give the results that they gave.",
        paired=True,
    ).field(True)

    @property
    def maps(self) -> dict[str, Map]:
        return {"damaged": _DAMAGED} if self.refine else {}

    @property
    def preview_tile(self) -> int:
        return 512 if self.p == 1 else 192

    def uses(self, name: str) -> bool:
        if name == "steady":
            return self.refine
        return self.p < 1 if name == "levels" else super().uses(name)

    def changes_with(self, name: str, value: Any) -> dict[str, Any]:
        return {"weight": None} if name == "p" and value != self.p else {}  # its unit changes

    def symbols(self) -> dict[str, Symbol]:
        return {"weight": Symbol("λ", DELON)}

    def span(self, name: str, intensity_range: float) -> tuple[float, float]:
        unit = self._unit(intensity_range) if name == "weight" else intensity_range
        return super().span(name, unit)

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        chosen = self._chosen(statistics, 0.4 if self.refine else 0.62)
        if self.weight is None:
            density: Any = chosen.get("density", self.density)
            weight = (0.4 + 0.45 * density) * (density > 0) * 2 / sum(1 / step for step in spacing)
            chosen["weight"] = weight * self._unit(statistics.span)
        return dataclasses.replace(self, **chosen)

    def default_tol(self, statistics: Statistics) -> float:
        # Iterations are cheap beside the distances, unless the problem is lifted.
        return super().default_tol(statistics) / (4 if self.p >= 1 else 1)

    def influence_radius(self, statistics: Statistics) -> float:
        return self._margin + (2 * BLOCK if self.refine else 0)

    def _unit(self, span: float) -> float:
        """The slope of |s|ᵖ for a typical impulse, over its slope at p = 1."""
        return self.p * (span / 7 or 1.0) ** (self.p - 1)

    @property
    def _is_idle(self) -> bool:
        if self.refine:
            return not self.density
        return self.uses("h") and not (self.weight or self.h)

    @property
    def _numbers(self) -> int:
        return super()._numbers + 60 + (lifting.NUMBERS * self.levels if self.p < 1 else 0)

    @property
    def _margin(self) -> int:
        return max(32, 2 * self.link)

    def _stages(self, case: Case) -> Stages:
        share = 0.7 if self.refine else 1.0
        term = yield from rescaled(self._weighting(case), 0, 0.3 * share)
        plane, scale = term.image, case.scale
        if self.refine:
            # Hot pixels near each other look alike, and would draw each other without end.
            smooth = despeckled(plane)
            term.hold_within(min(scale.low, np.nanmin(smooth)), max(scale.high, np.nanmax(smooth)))
        if self.data_term == "median" or not self.weight:
            image, totals = yield from rescaled(p_medians(term, self.p), 0.3 * share, 0.1 * share)
            term = SingleTerm(image, totals)
        if self.refine and self.p == 1 and case.stop.limit >= _FIRST_PASS:
            # The second pass magnifies small differences, so all tiles must stop together.
            case = dataclasses.replace(case, stop=Stop(case.stop.tol, _FIRST_PASS, exactly=True))
        if self.weight:
            steps = minimising(case, term, self.p, cast(float, self.weight), self.levels)
            image = yield from rescaled(steps, 0.4 * share, 0.6 * share)
        case.show(lambda: image)
        if self.refine:
            second = refining(plane, image, cast(float, self.density), scale, self.steady)
            refined, case.report.maps["damaged"] = yield from rescaled(second, share, 1 - share)
            case.show(lambda: refined)
