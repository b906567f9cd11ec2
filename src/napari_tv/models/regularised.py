"""Models that minimise a squared error plus a convex regulariser."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from napari_tv.models.model import Model


@dataclass(frozen=True, kw_only=True)
class Regularised(Model):
    """The minimiser of ½‖u − f‖² + weight·R(u), for a convex R. Scale spaces are built on these."""

    if TYPE_CHECKING:  # each model declares it in its own way
        weight: float | tuple[float, ...] | None

    @property
    def _weight(self) -> float:
        return cast(float, self.weight)

    def flattest(self, image: np.ndarray) -> float | np.ndarray:
        """What the result nears as the weight grows, unless gaps cut the image apart."""
        present = image[~np.isnan(image)]
        grounded = self.border == "dirichlet" or not present.size
        return 0.0 if grounded else float(present.mean(dtype=np.float64))


@dataclass(frozen=True, kw_only=True)
class Cuttable(Regularised):
    """A model that graph cuts can solve, if some of its fields have certain values."""

    graph_cut_needs: ClassVar[dict[str, str]]

    if TYPE_CHECKING:  # each model declares it in its own way
        algorithm: str

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, needed in self.graph_cut_needs.items():
            if self.algorithm == "graph_cut" and getattr(self, name) != needed:
                raise ValueError(
                    f"algorithm 'graph_cut' cannot solve {name} {getattr(self, name)!r}: "
                    f"give {name}={needed!r}, or another algorithm"
                )

    def changes_with(self, name: str, value: Any) -> dict[str, Any]:
        changes = super().changes_with(name, value)
        if (name, value) == ("algorithm", "graph_cut"):
            changes |= self.graph_cut_needs
        elif self.algorithm == "graph_cut" and name in self.graph_cut_needs:
            changes["algorithm"] = "graph_cut" if value == self.graph_cut_needs[name] else "auto"
        return changes
