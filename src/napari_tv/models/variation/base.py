"""What ROF and semi-local TV share: a scheme on the pixel grid, and the ways to join channels."""

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from napari_tv.models.regularised import Regularised
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.unchanged import Unchanged
from napari_tv.models.variation.colour import Colour
from napari_tv.models.variation.scheme import Scheme


@dataclass(frozen=True, kw_only=True)
class Variation(Regularised):
    """A regulariser Σ|Lu| for a fixed L. Reconstructions are built on these."""

    # The automatic weight of joined channels, over the root of the sum of their own squared ones.
    joined_share: ClassVar[float]

    if TYPE_CHECKING:  # each model declares these in its own order
        color: str
        mu: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.color != "independent" and np.ptp(self.weight or 0):
            raise ValueError(
                f"weight must be one number with color={self.color!r}, which joins the channels"
            )

    def changes_with(self, name: str, value: Any) -> dict[str, Any]:
        changes = super().changes_with(name, value)
        if name == "color" and isinstance(self.weight, tuple):
            changes["weight"] = float(np.mean(self.weight))
        return changes

    def joins(self, channels: int) -> bool:
        if self.color == "luma_chroma" and channels not in (1, 3):
            raise ValueError(
                f"color 'luma_chroma' needs red, green and blue, but the image has {channels} "
                "channels: give color='joint' or 'independent'"
            )
        return channels > 1 and self.color != "independent"

    def joined(self, channels: list[Self]) -> Self:
        if self.weight is not None:
            return dataclasses.replace(self, weight=channels[0].weight)
        weights = [channel._weight for channel in channels]
        # A norm over n channels of noise is √n times as long. The rest is fitted to best PSNRs.
        factor = self.joined_share * (1.0 if self.color == "joint" else 0.8 * self.mu**-0.6)
        return dataclasses.replace(self, weight=factor * math.hypot(*weights))

    def margin(self, statistics: Statistics) -> int:
        return self.margin_in(statistics.range)

    def solver(self, problem: Problem, start: Start | None = None) -> Solver:
        scheme = self.scheme_for(problem)
        # The minimiser is f − weight·L*p for a feasible p, so it lies this near the image.
        reach = self._weight * scheme.divergence_bound
        flat = not scheme.is_plain and scheme.boundary != "dirichlet" and not problem.extent
        untouched = Unchanged(problem, 0.0 if flat else reach)
        if untouched.distance <= max(problem.tol, 2 * untouched.rounding):
            return untouched
        return self._solver(problem, scheme, start, untouched)

    def _colour(self, problem: Problem) -> Colour:
        return Colour.of(self.color, problem.channels, self.mu)

    @abstractmethod
    def margin_in(self, extent: float) -> int:
        """Its `margin` in an image whose intensities span so much."""

    @abstractmethod
    def scheme_for(self, problem: Problem) -> Scheme:
        """Its regulariser on the problem's grid."""

    @abstractmethod
    def _solver(
        self, problem: Problem, scheme: Scheme, start: Start | None, untouched: Solver
    ) -> Solver:
        """The solver where there is work to do."""
