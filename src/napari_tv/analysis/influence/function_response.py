"""Influence under a user's function, which is called on the whole plane or volume for each change.

A window would not do: a function may scale by the brightest pixel, or estimate the noise.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.models.function import FunctionModel


@dataclass(frozen=True)
class FunctionResponse:
    """The result with no pixel changed."""

    probe: Probe
    values: np.ndarray
    result: np.ndarray

    @classmethod
    def solving(cls, probe: Probe, values: np.ndarray) -> Generator[float, None, Self | None]:
        """For the window's `values`; or None, under any other model."""
        if not isinstance(probe.channel.model, FunctionModel):
            return None
        yield 0.0
        return cls(probe, values, _result(probe, values))

    def moving(self, channels: list[int], pixel: tuple[int, ...]) -> Responding:
        """The largest move of every pixel, for each unit of a change to these channels."""
        changes = [(channel, it) for channel in channels for it in self.probe.deltas[channel]]
        largest = np.zeros(self.values.shape)
        for number, (channel, delta) in enumerate(changes, 1):
            changed = self.values.copy()
            changed[channel, *pixel] += delta
            move = np.abs((_result(self.probe, changed) - self.result) / delta)
            np.maximum(largest, move, out=largest)
            yield number / len(changes)
        return Response(largest, converged=True)


def _result(probe: Probe, values: np.ndarray) -> np.ndarray:
    image = values if isinstance(probe.channel.index, slice) else values[0]
    solver = probe.channel.model.solver(probe.plan.problem(image, 0.0))
    solver.advance(1)
    solver.write(result := np.empty(values.shape))
    return result
