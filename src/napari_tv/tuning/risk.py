"""Ways to tell a denoiser's mean squared error on a sample, with or without the truth."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any, cast

import numpy as np
from scipy.ndimage import uniform_filter

from napari_tv.models import ROF, RNLp
from napari_tv.noise.fit import NoiseFit
from napari_tv.solving.request import Request
from napari_tv.solving.solve import solving
from napari_tv.solving.statistics import ChannelStatistics
from napari_tv.steps import reported
from napari_tv.tuning.estimate_noise import noise_in
from napari_tv.tuning.sample import Sample

Scoring = Generator[None, None, np.ndarray]  # yields after each burst, and returns one a channel
Statistics = list[ChannelStatistics]

# Of the probe, in units of the noise. A model with a threshold notices that it adds to the noise.
_NUDGE, _NUDGE_IF_JUMPY = 0.15, 0.05


class Risk(ABC):
    """Scores any number of requests on one image."""

    knows_truth = False

    def __init__(self, sample: Sample, data: np.ndarray) -> None:
        self._sample, self._data = sample, data
        self._scored = sample.scored() & ~np.isnan(data)

    @abstractmethod
    def risks(self, request: Request, statistics: Statistics) -> Scoring:
        """Each channel's mean squared error. `statistics` are the request's own."""

    def errors(self, request: Request, statistics: Statistics) -> Scoring:
        """The same, as a figure to show: it is never negative."""
        return self.risks(request, statistics)

    def channels_agree(self) -> bool:
        """Whether the first two channels' finest detail is much alike, noise and all."""
        layout = self._sample.source
        first, second = (
            np.sign(np.nan_to_num(np.diff(self._data, 2, layout.plane[-1])[layout.index(n, {})]))
            for n in (0, 1)
        )
        return bool(np.sum(first * second) > 0.4 * np.sum(np.abs(first * second)))

    def _denoised(self, request: Request, statistics: Statistics, data: np.ndarray) -> Scoring:
        request = self._sample.request(request, data)
        if request.tol is None and request.model.continuous and not request.model.replays:
            # The true error is far below its bound, and this one moves a score by about 0.02 dB.
            request = dataclasses.replace(
                request, tol=min(c.sigma for c in statistics) / 25 or None
            )
        steps = solving(request, keep_state=False, statistics=statistics)
        return (yield from reported(steps, lambda _: None)).image.astype(float)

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

    def risks(self, request: Request, statistics: Statistics) -> Scoring:
        result = yield from self._denoised(request, statistics, self._data)
        return self._means(np.square(result - self._truth))


class SteinRisk(Risk):
    """Stein's unbiased estimate, ‖u − f‖² + 2·tr(C·∂u/∂f) − tr C, for noise of covariance C.

    The trace is found from a second solve with a little noise of that covariance added, as in
    Ramani, Blu and Unser, "Monte-Carlo SURE".
    """

    def __init__(self, sample: Sample, data: np.ndarray, fits: list[NoiseFit]) -> None:
        super().__init__(sample, data)
        layout, random = sample.source, np.random.default_rng(0)
        self._probe = np.zeros(data.shape)
        # As in `ChannelStatistics`, the spectrum lies across the most finely sampled axes.
        plane = [layout.spatial.index(axis) for axis in layout.plane]
        for channel, fit in enumerate(fits):
            values = data[layout.index(channel, {})]
            signs = random.integers(0, 2, values.shape) * 2.0 - 1
            if not fit.spectrum.is_white:
                signs = np.moveaxis(
                    fit.spectrum.shaped(np.moveaxis(signs, plane, (-2, -1))), (-2, -1), plane
                )
            probe = signs * np.sqrt(_variances(values, plane, fit))
            self._probe[layout.index(channel, {})] = np.where(_is_still(values, plane), 0, probe)

    def risks(self, request: Request, statistics: Statistics) -> Scoring:
        return (yield from self._terms(request, statistics))[0]

    def errors(self, request: Request, statistics: Statistics) -> Scoring:
        return (yield from self._terms(request, statistics)).max(axis=0)

    def _terms(self, request: Request, statistics: Statistics) -> Scoring:
        """The estimate; and the noise that comes through, below which the error cannot lie."""
        result = yield from self._denoised(request, statistics, self._data)
        nudge, probe = _NUDGE if request.model.continuous else _NUDGE_IF_JUMPY, self._probe
        data = (self._data + nudge * probe).astype(self._data.dtype)
        passed = ((yield from self._denoised(request, statistics, data)) - result) / nudge
        risk = np.square(result - self._data) + 2 * probe * passed - np.square(probe)
        return np.array([self._means(risk), self._means(np.square(passed))])


def risk_for(
    request: Request, known: Statistics, pixels: int, truth: Any = None
) -> Generator[None, None, Risk]:
    """The estimate that suits an image. `known` are the statistics of `request.original`."""
    sample = Sample.of(request, pixels)
    data = sample.cut(request.original)
    if truth is not None:
        return TrueRisk(sample, data, sample.cut(truth))
    if not any(has_impulses(channel) for channel in known):
        return SteinRisk(sample, data, [channel.noise_without_impulses for channel in known])
    return (yield from _rehearsal(request, sample, data, known))


def has_impulses(known: ChannelStatistics) -> bool:
    """Whether a channel's impulses matter beside its other noise."""
    return (
        known.impulse_noise is not None
        and known.impulse_noise.power > known.impulse_noise.rest.sigma**2 / 4
    )


def _rehearsal(
    request: Request, sample: Sample, data: np.ndarray, known: Statistics
) -> Generator[None, None, Risk]:
    """For impulses: mend the sample, take that as the truth, and damage it anew."""
    layout, random = request.layout, np.random.default_rng(0)
    noises = list(map(noise_in, known))

    def denoised(values: np.ndarray, model: Any) -> Generator[None, None, Any]:
        # The caller's limit is for the model on trial, and would spoil the truth.
        unlimited = dataclasses.replace(request, model=model, given_max_iter=None)
        plain = unlimited.with_noise(None).on_planes()
        steps = solving(sample.request(plain, values), keep_state=False, statistics=known)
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


def _variances(values: np.ndarray, plane: list[int], fit: NoiseFit) -> np.ndarray:
    """The variance at each pixel, for Stein's identity.

    For Gaussian noise, that belongs to the true brightness. Shot noise is skewed, and there the
    identity holds, to the third order, half-way between the true brightness and the pixel's own.
    """
    if not fit.gain:
        return fit.variance(values)
    present, side = ~np.isnan(values), 5 if fit.spectrum.is_white else 7
    sides = [side if axis in plane else 1 for axis in range(values.ndim)]
    values = np.where(present, np.subtract(values, fit.offset, dtype=float) / fit.gain, 0)
    smooth = uniform_filter(values, sides) / np.maximum(uniform_filter(1.0 * present, sides), 0.01)
    misses = (values - smooth) * present
    skew = np.clip(np.sum(misses**3) / (np.sum(misses**2) or 1), 0, 1) * fit.spectrum.is_white
    return fit.variance(fit.offset + fit.gain * (smooth + skew / 2 * misses))


def _is_still(values: np.ndarray, plane: list[int]) -> np.ndarray:
    """Where there is no noise whatever the brightness: in padding, and at saturation."""
    sides = [5 if axis in plane else 1 for axis in range(values.ndim)]
    along = max(plane, key=values.shape.__getitem__)
    steps = np.diff(values, axis=along, prepend=values.take([0], along)) != 0
    top = values == np.fmax.reduce(values, None)
    return (uniform_filter(steps.astype(np.float32), sides) < 0.02) | top
