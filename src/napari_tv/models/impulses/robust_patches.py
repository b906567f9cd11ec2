"""What the nonlocal median and RNLp share: weights from patch distances that ignore impulses."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, cast

from napari_tv.models.impulses.base import Case, ImpulseModel
from napari_tv.models.impulses.similarity import DataTerm, Distances
from napari_tv.models.statistics import Statistics


@dataclass(frozen=True, kw_only=True)
class RobustPatches(ImpulseModel):
    """A model with the nonlocal data term Σ w·|u − v|ᵖ."""

    most_axes: ClassVar[int] = 2

    if TYPE_CHECKING:  # each model declares these in its own order
        h: float | tuple[float, ...] | None
        p: float
        density: float | tuple[float, ...] | None
        similarity: str
        neighbors: int
        patch: int
        search: int

    @property
    def link(self) -> int:
        return max(1, self.patch // 2 + self.search // 2)

    def retained(self, shape: tuple[int, ...]) -> int:
        return (4 + self.search**2 // 2) * math.prod(shape)

    @property
    def _numbers(self) -> int:
        return 8 + self.search**2 // 2

    @property
    def _margin(self) -> int:
        return self.link

    def _chosen(self, statistics: Statistics, share: float) -> dict[str, Any]:
        """The automatic h and density. `share` is the h of the model, over the NL-median's."""
        chosen: dict[str, Any] = {}
        if self.density is None:
            chosen["density"] = statistics.impulses.density
        if self.h is None:
            density: Any = chosen.get("density", self.density)
            # Fitted to the h of best PSNR, which follows the size of the impulses.
            size = min(statistics.range, 2.5 * statistics.span) * (density > 0)
            chosen["h"] = share * size * self.patch / 15.5 * (1 - density) ** 2.6
        return chosen

    def _weighting(self, case: Case) -> Generator[float, None, DataTerm]:
        """The data term, from the distances that the start has if they are still right."""
        plane = case.scale.normalised(case.problem.image).reshape((1, *case.problem.shape)[-2:])
        settings = (self.patch, self.search, cast(float, self.density))
        case.report.state = yield from Distances.measuring(plane, settings, case.report.state)
        h = cast(float, self.h) / case.scale.unit
        return DataTerm(case.report.state, self.similarity, h, self.neighbors)
