"""Choosing the treatment of the noise, the model and its strength, from the image alone."""

import dataclasses
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import cast

import numpy as np

from napari_tv.models import ROF, SLTV, TVL1, Model, NLMeans, RNLp
from napari_tv.noise.parameters import Noise
from napari_tv.solving.request import Request
from napari_tv.tuning.estimate_noise import noise_in
from napari_tv.tuning.risk import Risk, Statistics, has_impulses, risk_for
from napari_tv.tuning.tune import Search, Tuned, tuning

_PIXELS = 2**17  # of the sample, at most
_FEWEST_PIXELS = 2**12  # below which an estimate of the error is mostly chance


@dataclass(frozen=True)
class Choice:
    """A request, and its own statistics."""

    request: Request
    statistics: Statistics


def choosing(
    request: Request, noise: str | Noise | None, known: Statistics, *, on_planes: bool
) -> Generator[None, None, Choice]:
    """The choice for an untreated request of ROF, whose statistics are `known`.

    `noise` is the caller's option. A volume may be taken plane by plane if `on_planes` is set.
    """
    flat = len(request.layout.axes) < 3 or on_planes
    if noise not in ("gaussian", "poisson") and any(map(has_impulses, known)):
        return (yield from _for_impulses(request, known, flat))
    # In such noise NL-means finds patterns, and the inverse transform gives back wide blotches.
    coarse = max(channel.noise.spectrum.correlation for channel in known) > 0.3
    treated = [Choice(request, known)] if noise in (None, "auto", "gaussian") else []
    grows = any(channel.noise.gain for channel in known) and not coarse
    if noise != "gaussian" and (not treated or grows):
        stabilised = request.with_noise(noise or "auto", known)
        treated.append(Choice(stabilised, stabilised.statistics()))
        known = stabilised.image.known
    pixels = math.prod(request.layout.shape) / request.layout.channels
    if pixels < _FEWEST_PIXELS or is_noise_free(known):
        return treated[-1]

    estimator = yield from risk_for(request, known, _PIXELS)
    contest = _Contest(estimator, sum(channel.sigma**2 for channel in known))
    # ROF is the cheapest, so it tells which treatment suits, and how far off the rules are.
    yield from contest.entering(treated[-1], ROF())
    if len(treated) > 1:
        # One strength suits the bright parts and flattens the dim ones, so it must win clearly.
        yield from contest.entering(treated[0], ROF(), margin=0.01)
    basis = contest.best
    # Channels that share their noise would fool the estimate for a model that joins them.
    colour = request.layout.channels == 3 and not estimator.channels_agree()
    if colour:
        yield from contest.entering(basis, ROF(color="luma_chroma"))
    plane = [request.layout.shape[axis] for axis in request.layout.last_plane]
    if flat and len(plane) == 2 and min(plane) >= 16:
        yield from _with_plane_models(contest, basis, colour, patches=not coarse)
    return contest.best


def is_noise_free(known: Statistics) -> bool:
    """Whether there is too little noise to choose by."""
    return all(channel.sigma <= channel.range / 500 for channel in known)


class _Contest:
    """Keeps the best of the models that are entered. `variance` is the sum of the channels'."""

    def __init__(self, estimator: Risk, variance: float) -> None:
        self._estimator, self._variance = estimator, variance
        self._risk, self._factors = math.inf, np.ones(1)
        self.best: Choice

    def entering(
        self, basis: Choice, model: Model, margin: float = 0.0
    ) -> Generator[None, None, None]:
        """Score a model on the image of `basis`, and tune it first if it has no strength."""
        request = basis.request.with_model(model)
        request = request.on_planes() if model.most_axes == 2 else request
        if getattr(model, model.strengths()[0]) is None:
            hopeless = self._risk + 0.1 * abs(self._risk) + 0.01 * self._variance
            search = Search(start=self._factors, ratio=1.3, farthest=5.0, hopeless=hopeless)
            tuned = yield from tuning(request, basis.statistics, self._estimator, search)
        else:
            risks = yield from self._estimator.risks(request, basis.statistics)
            tuned = Tuned(model, risks, self._factors)
        if tuned.risks.sum() < self._risk - margin * self._variance or math.isinf(self._risk):
            self._risk, self._factors = float(tuned.risks.sum()), tuned.factors
            self.best = Choice(dataclasses.replace(request, model=tuned.model), basis.statistics)


def _with_plane_models(
    contest: _Contest, rof: Choice, colour: bool, *, patches: bool
) -> Generator[None, None, None]:
    """These two often beat ROF, and cost little. TV-means would often win, but is too slow."""
    layout, joined = rof.request.layout, contest.best.request.model.joins(3)
    if patches:
        apart = layout.channels == 3 and not colour
        yield from contest.entering(rof, NLMeans(color="independent" if apart else "auto"))
    sigmas = np.array([c.sigma * (c.scene.unevenness if c.scene else 1) for c in rof.statistics])
    weights = np.atleast_1d(np.array(cast(ROF, rof.request.model).weight))
    if weights.sum() > 1.75 * sigmas.sum():
        return  # on so plain a picture semi-local TV takes hundreds of iterations
    if joined or len(layout.axes) == 3 or not (weights * sigmas).all():
        model = SLTV(radius=2, color="luma_chroma" if joined else "independent")
    else:
        # Its search would take most of the time. This is fitted as the rules of thumb are.
        ratios = np.log(weights / sigmas).clip(-1.6, 1.0)
        values = (0.152 * sigmas * np.exp(1.79 * ratios + 0.38 * ratios**2)).tolist()
        model = SLTV(radius=2, weight=tuple(values) if len(values) > 1 else values[0])
    yield from contest.entering(rof, model)


def _for_impulses(request: Request, known: Statistics, flat: bool) -> Generator[None, None, Choice]:
    """RNLp keeps all intact pixels as they are, which is best unless they are noisy too."""
    impulses = [(channel.impulse_noise, channel.span) for channel in known]
    noises = map(noise_in, known)
    quiet = all(
        np.less(noise.sigma or 0, span * (0.02 + 0.07 * np.mean(noise.impulse_density))) or not span
        for noise, (_, span) in zip(noises, impulses, strict=True)
    )
    if flat and quiet:
        densities = tuple(min(found.density, 0.9) if found else 0.0 for found, _ in impulses)
        # These windows save a third of the time, for 0.1 dB at a density of 10% and 0.8 at 50%.
        model = RNLp(density=densities if len(densities) > 1 else densities[0], patch=5, search=11)
        return Choice(request.on_planes().with_model(model), known)
    contest = _Contest((yield from risk_for(request, known, _PIXELS // 2)), 0.0)
    yield from contest.entering(Choice(request, known), TVL1(scheme="isotropic"))
    return contest.best
