"""A result as it is gathered, piece by piece or tile by tile."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from napari_tv.cutting import Tile
from napari_tv.models.solver import Solver
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.plan import Plan


@dataclass
class Solved:
    """Its figures are those of the worst part so far, and its maps hold the greatest values."""

    image: Any = field(repr=False)
    maps: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    iterations: int = 0
    converged: bool = True
    error_bound: float | None = None
    states: tuple[object, ...] = field(default=(), repr=False)  # one a piece, for warm starts

    @classmethod
    def blank(cls, plan: Plan, image: np.ndarray) -> Self:
        """One that will be written to `image`."""
        spatial = [image.shape[axis] for axis in plan.layout.spatial]
        return cls(image, {name: np.zeros(spatial, plan.dtype) for name in plan.model.maps})

    def note(self, solver: Solver, tol: float, place: Sequence[Any], kept: Any = ...) -> None:
        """Take in all but the image of a solver, whose `kept` part has this `place` in the maps."""
        maps = {name: values[kept] for name, values in solver.maps().items()}
        self._take(Solved(None, maps, solver.iterations, bool(solver.distance <= tol)), place)

    def include(self, part: "Solved", tile: Tile, layout: Layout) -> None:
        """Take in a tile's result."""
        self.image[tile] = part.image
        self._take(part, [tile[axis] for axis in layout.spatial])

    def _take(self, part: "Solved", place: Sequence[Any]) -> None:
        for name in self.maps.keys() & part.maps.keys():
            own = self.maps[name][tuple(place)]
            np.maximum(own, part.maps[name], out=own)
        self.iterations = max(self.iterations, part.iterations)
        self.converged &= part.converged
