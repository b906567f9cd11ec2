"""The TV-L1 model:  minimise Σ|u − f| + weight·Σ|∇u|.

It is the baseline of Delon, Desolneux, Sutour and Viano, "RNLp: Mixing Non-Local and TV-Lp methods
to remove impulse noise from images".
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, Self, cast

from napari_tv.models.impulses.base import Case, ImpulseModel
from napari_tv.models.impulses.l1_solver import L1Iterate, capped, first_guess
from napari_tv.models.impulses.staged import Stages
from napari_tv.models.parameters import DELON, Choice, Strength, Symbol
from napari_tv.models.statistics import Statistics
from napari_tv.models.variation.colour import Colour
from napari_tv.models.variation.scheme import Scheme


@dataclass(frozen=True, kw_only=True)
class TVL1(ImpulseModel):
    """Total variation with an L1 data term, for impulse noise, in 1 to 3 dimensions.

    It minimises Σ|u − f| + weight·Σ|∇u|, which removes small features whatever their contrast, and
    leaves large ones theirs. A solve stops when the duality gap is `tol` a pixel.

    Examples
    --------
    >>> import napari_tv as tv
    >>> tv.denoise([5.0, 5.0, 900.0, 5.0, 5.0, 40.0, 40.0, 40.0], tv.TVL1(weight=0.9)).round()
    array([ 5.,  5.,  5.,  5.,  5., 40., 40., 40.])
    """

    title: ClassVar[str] = "TV-L1"
    purpose: ClassVar[str] = "For damaged pixels. Removes specks of any contrast."
    most_axes: ClassVar[int] = 3
    _numbers: ClassVar[int] = 10

    weight: float | tuple[float, ...] | None = Strength(
        label="Weight",
        help="How large a speck to remove, whatever its contrast: on a plane, squares up to four "
        "times this wide go. Larger is smoother.",
        span=(0.1, 10.0),
    ).field(None)
    scheme: str = Choice(
        label="Scheme",
        help="How an edge's length is measured. Anisotropic favours horizontal and vertical edges.",
        options=("anisotropic", "isotropic"),
    ).field("anisotropic")

    def symbols(self) -> dict[str, Symbol]:
        return {"weight": Symbol("λ", DELON)}

    def span(self, name: str, intensity_range: float) -> tuple[float, float]:
        return super().span(name, 1.0)

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        if self.weight is not None:
            return self
        # Fitted to the weights of best PSNR on planes, where a lone pixel goes above 0.25.
        density, axes = statistics.impulses.density, sum(1 / step for step in spacing)
        factor = 2 / axes if self.scheme == "anisotropic" else (2 / axes) ** 0.85 * 1.17
        return dataclasses.replace(self, weight=factor * (0.38 + 0.8 * density) if density else 0.0)

    def default_tol(self, statistics: Statistics) -> float:
        # Clumps of impulses go last, and tiles agree only once they have gone.
        return super().default_tol(statistics) / 10

    @property
    def _is_idle(self) -> bool:
        return not self.weight

    @property
    def _margin(self) -> int:
        return math.ceil(min(12 + 16 * cast(float, self.weight or 0), 2**30))

    def memory(self, shape: tuple[int, ...]) -> int:
        return self._numbers * math.prod(length + 2 for length in shape)

    def _is_whole(self, pixels: int) -> bool:
        return True

    def _stages(self, case: Case) -> Stages:
        problem = case.problem
        scheme = Scheme.on(problem, self.scheme, "neumann", Colour())
        weight = capped(cast(float, self.weight), problem, 1)
        iterate = L1Iterate(problem.shape, weight, scheme, case.scale, case.stop)
        data = case.scale.normalised(problem.image, iterate.dtype)
        yield 0.0
        # A weight that removes no lone pixel leaves most where they are.
        start = (yield from first_guess(data)) if weight * scheme.divergence_bound > 1 else data
        steps = iterate.solving(start, data)
        case.show(iterate.estimate)
        yield 0.0
        yield from steps
        case.note(iterate.iterations, iterate.gap)
