"""Choosing the treatment of the noise, the model and its strength, from the image alone."""

import dataclasses
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from napari_tv.analysis.judges import Judge, Statistics, has_impulses, judge_for
from napari_tv.analysis.tuning import Search, Tuned, tuning
from napari_tv.models import ROF, SLTV, TVL1, Model, NLMeans, RNLp
from napari_tv.solving.noise import Noise
from napari_tv.solving.request import Request

_PIXELS = 2**17  # of the swatch, at most
_FEWEST_PIXELS = 2**12  # below which an estimate of the error is mostly chance
_SEARCH = Search(ratio=1.3, farthest=5.0)


@dataclass(frozen=True)
class Choice:
    """A request whose model has all its values."""

    request: Request
    statistics: Statistics  # the request's own


def choosing(
    request: Request, noise: str | Noise | None, known: Statistics, *, on_planes: bool
) -> Generator[None, None, Choice]:
    """The choice for an untreated request with these statistics.

    `noise` is the caller's option. A volume may be taken plane by plane if `on_planes` is set.
    """
    flat = len(request.layout.axes) < 3 or on_planes
    if noise not in ("gaussian", "poisson") and any(map(has_impulses, known)):
        return (yield from _for_impulses(request.with_model(ROF()), known, flat))
    treated = [Choice(request, known)] if noise in (None, "auto", "gaussian") else []
    # In such noise NL-means finds patterns, and the inverse transform gives back wide blotches.
    coarse = max(channel.noise.grain.correlation for channel in known) > 0.3
    grows = any(channel.noise.gain for channel in known) and not coarse
    if noise != "gaussian" and (not treated or grows):
        stabilised = request.with_noise(noise or "auto", known)
        treated.append(Choice(stabilised, stabilised.statistics()))
        known = stabilised.image.known
    pixels = np.prod(request.layout.shape, dtype=float) / request.layout.channels
    if pixels < _FEWEST_PIXELS or all(channel.sigma <= channel.range / 500 for channel in known):
        return treated[-1]

    judge = yield from judge_for(request, known, _PIXELS)
    # ROF is the cheapest, so it tells which treatment suits, and how far off the rules are.
    best = yield from _trying(treated[-1], ROF(), judge, _SEARCH)
    factors, variance = best[0].factors, sum(channel.sigma**2 for channel in known)

    def search(start: np.ndarray | float) -> Search:
        hopeless = _risk(best) + 0.1 * abs(_risk(best)) + 0.01 * variance
        return dataclasses.replace(_SEARCH, start=start, hopeless=hopeless)

    if len(treated) > 1:
        plain = yield from _trying(treated[0], ROF(), judge, search(factors))
        # Its one strength suits the bright parts and flattens the dim ones, so it must win clearly.
        best = plain if _risk(plain) < _risk(best) - 0.01 * variance else best
    factors, basis = best[0].factors, best[1]
    # Channels that share their noise would fool the estimate for a model that joins them.
    colour = request.layout.channels == 3 and not judge.channels_agree()
    if colour:
        joined = yield from _trying(basis, ROF(color="luma_chroma"), judge, search(factors))
        best = min(best, joined, key=_risk)
    # These two often beat ROF, and cost little. TV-means would often win, but is too slow.
    apart: Any = {"color": "independent"} if request.layout.channels == 3 and not colour else {}
    rivals = [NLMeans(**apart), SLTV(radius=2, color=cast(ROF, best[0].model).color)][coarse:]
    if _is_heavy(best[0].model, basis.statistics):
        rivals.pop()
    plane = [request.layout.shape[axis] for axis in request.layout.plane]
    for model in rivals if flat and len(plane) == 2 and min(plane) >= 16 else ():
        best = min(best, (yield from _trying(basis, model, judge, search(factors))), key=_risk)
    return best[1]


def _is_heavy(rof: Model, statistics: Statistics) -> bool:
    """Whether the picture is so plain that semi-local TV would take long, and gain little."""
    levels = [known.sigma * (known.scene.unevenness if known.scene else 1) for known in statistics]
    return not rof.joins(len(levels)) and np.sum(np.array(cast(ROF, rof).weight)) > 2 * sum(levels)


def _for_impulses(request: Request, known: Statistics, flat: bool) -> Generator[None, None, Choice]:
    """RNLp keeps all intact pixels as they are, which is best unless they are noisy too."""
    damages = [(channel.damage, channel.span) for channel in known]
    if flat and all(
        not d or d.rest.sigma < span * (0.02 + 0.07 * d.density) for d, span in damages
    ):
        densities = tuple(min(damage.density, 0.9) if damage else 0.0 for damage, _ in damages)
        model = RNLp(density=densities if len(densities) > 1 else densities[0])
        return Choice(request.on_planes().with_model(model), known)
    judge = yield from judge_for(request, known, _PIXELS // 2)
    return (yield from _trying(Choice(request, known), TVL1(scheme="isotropic"), judge, _SEARCH))[1]


def _trying(
    basis: Choice, model: Model, judge: Judge, search: Search
) -> Generator[None, None, tuple[Tuned, Choice]]:
    request = basis.request.with_model(model)
    request = request.on_planes() if model.most_axes == 2 else request
    tuned = yield from tuning(request, basis.statistics, judge, search)
    return tuned, Choice(dataclasses.replace(request, model=tuned.model), basis.statistics)


def _risk(tried: tuple[Tuned, Choice]) -> float:
    return float(tried[0].risks.sum())
