"""Ways to tell a denoiser's mean squared error on a sample, with or without the truth."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any, cast

import numpy as np

from napari_tv.models import ROF, RNLp
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.noise.probe import probe_for
from napari_tv.planning.sample import Sample
from napari_tv.running.run import run
from napari_tv.solving.plan import Plan
from napari_tv.solving.statistics import ChannelStatistics
from napari_tv.steps import reported
from napari_tv.tuning.estimate_noise import noise_in

Scoring = Generator[None, None, np.ndarray]  # yields after each burst, and returns one a channel

# Of the probe, in units of the noise. A model with a threshold notices that it adds to the noise.
_NUDGE, _NUDGE_IF_JUMPY = 0.15, 0.05
# The other way, for the noise that comes through. On photographs at σ of 10 to 50, this gave it
# most nearly for the models that jump, as two draws of the noise measure it.
_NUDGE_BACK = -0.5


class Risk(ABC):
    """Scores any number of plans on one image."""

    knows_truth = False

    def __init__(self, sample: Sample, data: np.ndarray) -> None:
        self._sample, self._data = sample, data
        self._scored = sample.scored() & ~np.isnan(data)

    @abstractmethod
    def risks(self, plan: Plan) -> Scoring:
        """Each channel's mean squared error."""

    def errors(self, plan: Plan) -> Scoring:
        """The same, as a figure to show: it is never negative."""
        return self.risks(plan)

    def _denoised(self, plan: Plan, data: np.ndarray) -> Scoring:
        plan = self._sample.plan(plan, data)
        if plan.tol is None and plan.model.continuous and not plan.model.replays:
            # The true error is far below its bound, and this one moves a score by about 0.02 dB.
            plan = plan.changed(tol=min(known.sigma for known in plan.statistics) / 25 or None)
        return (yield from reported(run(plan), lambda _: None)).image.astype(float)

    def _means(self, values: np.ndarray) -> np.ndarray:
        layout = self._sample.source
        totals = np.sum(values, layout.spatial, where=self._scored)
        counts = np.maximum(np.sum(self._scored, layout.spatial), 1)
        return np.atleast_1d(totals / counts)[: layout.channels]


class TrueRisk(Risk):
    """The error itself."""

    knows_truth = True

    def __init__(self, sample: Sample, data: np.ndarray, truth: np.ndarray) -> None:
        super().__init__(sample, data)
        self._truth = truth
        self._scored &= ~np.isnan(truth)

    def risks(self, plan: Plan) -> Scoring:
        result = yield from self._denoised(plan, self._data)
        return self._means(np.square(result - self._truth))


class SteinRisk(Risk):
    """Stein's unbiased estimate, ‖u − f‖² + 2·tr(C·∂u/∂f) − tr C, for noise of covariance C.

    The trace is found from a second solve with a little noise of that covariance added, as in
    Ramani, Blu and Unser, "Monte-Carlo SURE".
    """

    def __init__(self, sample: Sample, data: np.ndarray, profiles: list[NoiseProfile]) -> None:
        super().__init__(sample, data)
        layout, random = sample.source, np.random.default_rng(0)
        self._probe = np.zeros(data.shape)
        # As in `ChannelStatistics`, the spectrum lies across the most finely sampled axes.
        plane = [layout.spatial.index(axis) for axis in layout.plane]
        last = list(range(-len(plane), 0))
        for channel, profile in enumerate(profiles):
            index = layout.index(channel, {})
            planes = np.moveaxis(data[index], plane, last)
            lines = planes if len(plane) == 2 else planes[..., None, :]
            probe = probe_for(lines, profile, random).reshape(planes.shape)
            self._probe[index] = np.moveaxis(probe, last, plane)

    def risks(self, plan: Plan) -> Scoring:
        result = yield from self._denoised(plan, self._data)
        passed = yield from self._passed(plan, result, _nudge_for(plan))
        return self._estimate(result, passed)

    def errors(self, plan: Plan) -> Scoring:
        """The estimate; or the noise that comes through, below which the error cannot lie.

        The estimate falls short of that where the noise is taken for stronger than it is.
        """
        result = yield from self._denoised(plan, self._data)
        passed = yield from self._passed(plan, result, _nudge_for(plan))
        risks = self._estimate(result, passed)
        if np.all(risks >= self._means(np.square(passed))):
            return risks
        # That square overstates the noise. A model that picks patches jumps when it is nudged, and
        # a jump over a small nudge is large. Nudged the other way it makes other jumps, so only
        # the noise is left in the product of the two.
        back = yield from self._passed(plan, result, _NUDGE_BACK)
        return np.maximum(risks, self._means(passed * back)).clip(0)

    def _passed(self, plan: Plan, result: np.ndarray, nudge: float) -> Scoring:
        """How much of the probe comes through at each pixel."""
        data = (self._data + nudge * self._probe).astype(self._data.dtype)
        return ((yield from self._denoised(plan, data)) - result) / nudge

    def _estimate(self, result: np.ndarray, passed: np.ndarray) -> np.ndarray:
        probe = self._probe
        return self._means(np.square(result - self._data) + 2 * probe * passed - np.square(probe))


def _nudge_for(plan: Plan) -> float:
    return _NUDGE if plan.model.continuous else _NUDGE_IF_JUMPY


def risk_for(plan: Plan, pixels: int, truth: Any = None) -> Generator[None, None, Risk]:
    """The estimate that suits an image."""
    sample, known = Sample.of(plan, pixels), plan.original_statistics
    data = sample.cut(plan.original)
    if truth is not None:
        return TrueRisk(sample, data, sample.cut(truth))
    if not any(has_impulses(channel) for channel in known):
        return SteinRisk(sample, data, [channel.profile for channel in known])
    return (yield from _rehearsal(plan, sample, data))


def has_impulses(known: ChannelStatistics) -> bool:
    """Whether a channel's impulses matter beside its other noise."""
    found = known.measured.impulses
    return found is not None and found.power > found.rest.sigma**2 / 4


def _rehearsal(plan: Plan, sample: Sample, data: np.ndarray) -> Generator[None, None, Risk]:
    """For impulses: mend the sample, take that as the truth, and damage it anew."""
    layout, random = plan.layout, np.random.default_rng(0)
    noises = list(map(noise_in, plan.original_statistics))

    def denoised(values: np.ndarray, model: Any) -> Generator[None, None, Any]:
        # The caller's limit is for the model on trial, and would spoil the truth.
        unlimited = plan.changed(model=model, given_max_iter=None)
        plain = unlimited.unstabilised().changed(layout=layout.on_planes())
        steps = run(sample.plan(plain, values))
        return (yield from reported(steps, lambda _: None)).image

    densities = tuple(float(np.min([noise.impulse_density, 0.9])) for noise in noises)
    mended = yield from denoised(data, RNLp(density=densities))
    truth = yield from denoised(
        mended, ROF(weight=tuple(0.6 * cast(float, n.sigma) for n in noises))
    )
    for channel, density in enumerate(densities):
        index = layout.index(channel, {})
        misses, values = np.nan_to_num(np.abs(mended[index] - data[index])), mended[index]
        lost = data[index][(misses >= np.quantile(misses, 1 - density)) & (misses > 0)]
        hit = (random.random(values.shape) < density) & ~np.isnan(values)
        if lost.size:
            values[hit] = random.choice(lost, hit.sum())
    return TrueRisk(sample, mended, truth)
