"""The question that an influence map asks of one channel, or of channels that are joined."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from napari_tv.solving.axes.window import Window
from napari_tv.solving.plan import ChannelPlan, Plan


@dataclass(frozen=True)
class Probe:
    """One pixel, and a window round it."""

    plan: Plan
    channel: ChannelPlan
    window: Window
    position: dict[int, int]  # of the pixel, along each axis
    own: list[int]  # which of the joined channels count as the pixel's
    deltas: list[tuple[float, ...]]  # for each of the joined channels
    accuracy: float  # of an influence

    @property
    def pixel(self) -> tuple[int, ...]:
        """Its indices along the smoothed axes."""
        return tuple(self.position[axis] for axis in self.plan.layout.axes)

    @property
    def rim(self) -> int:
        """Influence is taken to have ended where it is negligible over this many pixels."""
        return max(2, self.channel.model.link)

    @property
    def least_delta(self) -> float:
        """The size of the smallest change, which needs the most exact solves."""
        return min(abs(delta) for deltas in self.deltas for delta in deltas)

    def read(self, window: Window) -> np.ndarray:
        """The values on a window, in float64, with a first axis for the channels."""
        plan = self.plan
        looped = {axis: self.position[axis] for axis in plan.layout.looped}
        values = window.read(plan.image, self.channel.index, looped).astype(np.float64)
        return values.reshape(-1, *values.shape[-len(window.spans) :])


@dataclass(frozen=True)
class Response:
    """The influence at the other end: on the window, with a first axis for the channels."""

    values: np.ndarray
    converged: bool
    feels_cut: bool = False  # whether it needs a wider window, though it may end before the rim


Responding = Generator[float, None, Response]  # yields the fraction done after each burst
