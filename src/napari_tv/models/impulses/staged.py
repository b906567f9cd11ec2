"""A solver made of a generator that goes through several stages."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_tv.models.solver import Problem, Solver


@dataclass
class Report:
    """What the stages have found so far. They write to it, and the solver reads it."""

    show: Callable[[], np.ndarray]  # gives the present image
    state: Any = None
    iterations: int = 0
    distance: float = 0.0
    maps: dict[str, np.ndarray] = field(default_factory=dict)


Stages = Generator[float, None, Any]  # yields the fraction done after each burst


class Staged(Solver):
    """It has no distance and no iterations until the last stage is done."""

    certified = False

    def __init__(self, problem: Problem, stages: Stages, report: Report) -> None:
        self._shape, self._stages, self._report = problem.shape, stages, report

    def advance(self, limit: int) -> None:
        try:
            self.fraction = min(next(self._stages), 0.99)
        except StopIteration:
            self.iterations = self._report.iterations
            self.distance = self.rounding = self._report.distance  # no more work can be done

    def write(self, out: np.ndarray) -> None:
        out[...] = self._report.show().reshape(self._shape)

    def state(self) -> Any:
        return self._report.state

    def maps(self) -> dict[str, np.ndarray]:
        return {name: values.reshape(self._shape) for name, values in self._report.maps.items()}
