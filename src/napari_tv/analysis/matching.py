"""The strength at which RMS(u − f) equals the noise level.

This is the constrained problem (9) of Gilboa, Darbon, Osher and Chan. Where they halve an interval,
this takes secant steps on logarithmic scales, and halves only if those stray.
"""

import dataclasses
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from napari_tv.models.base import Model, Regularised
from napari_tv.solving.arrays import require_memory
from napari_tv.solving.request import Request
from napari_tv.solving.residual import (
    Sigma,
    checked_sigma,
    flattest,
    noise_levels,
    pooled,
    residuals,
)
from napari_tv.solving.result import Progress
from napari_tv.solving.solve import Callback, finish, solving, warn_if_short
from napari_tv.solving.statistics import ChannelStatistics
from napari_tv.steps import reported

Kind = TypeVar("Kind", bound=Model)

_AIM, _PROMISE = 0.002, 0.01  # relative errors in the residual
_MOST_SOLVES = 30


@dataclass(frozen=True)
class Match:
    """A model with its strength chosen, and how near that comes."""

    model: Model
    sigma: float
    residual: float
    solves: int
    met: bool


def match_residual(
    image: Any,
    model: Kind,
    sigma: float | Sequence[float] | None = None,
    *,
    progress: Callback | None = None,
    **options: Any,
) -> Kind:
    """`model` with the strength at which it removes just as much as the noise: RMS(u − f) = σ.

    The match is within 1%, for each channel, and over a whole stack. The model's own strength is
    ignored, and its other automatic values are filled in.

    Parameters
    ----------
    image, model, progress
        As for `solve`.
    sigma : float or sequence of float, optional
        The noise level, or one a channel. Left out, it is estimated. If no strength removes so
        much, a `ValueError` gives the most that can be.
    **options
        `channel_axis`, `axes`, `spacing`, `tol` and `max_iter`, as for `solve`.

    Examples
    --------
    >>> import napari_tv as tv
    >>> round(tv.match_residual([0.0, 0.0, 9.0, 9.0], tv.ROF(), sigma=1.5).weight, 1)
    3.0
    """
    request = Request.checked(image, model, **options)
    match = finish(matching(request, checked_sigma(sigma, request)), progress)
    warn_if_short(match.met, describe_miss(match))
    return cast(Kind, match.model)


def describe_miss(match: Match) -> str:
    """What to say of a match that is not met."""
    return (
        f"The nearest residual to sigma = {match.sigma:.4g} was {match.residual:.4g}: "
        "the result jumps there, or is not solved exactly enough."
    )


def matching(
    request: Request, sigma: Sigma, statistics: list[ChannelStatistics] | None = None
) -> Generator[Progress, None, Match]:
    """`match_residual`, yielding after each burst of work."""
    require_memory(2 * request.memory(keep_state=True))
    statistics = statistics or request.statistics()
    name, levels = request.model.strengths()[0], noise_levels(sigma, statistics)
    automatic = request.model.edited(name, None)
    channels = dataclasses.replace(request, model=automatic).channels(statistics)
    model = automatic.filled_from([channel.model for channel in channels])
    if isinstance(channels[0].index, slice):
        model = channels[0].model
    first = np.atleast_1d(getattr(model, name))
    first = np.where(first > 0, first, levels)
    searches = [_Search(levels, channel.index) for channel in channels]
    if isinstance(model, Regularised):
        ceilings = residuals(request, flattest(request, model))
        for search in searches:
            search.check_below(ceilings)

    def at_factors(factors: list[float]) -> Model:
        values = (first * factors).tolist()
        strength = tuple(values) if len(values) > 1 else values[0]
        return model.edited(name, strength)

    result, solves = None, 0
    while solves < _MOST_SOLVES and not all(search.done for search in searches):
        tried = at_factors([search.factor for search in searches]).fastest()
        limits = np.empty(len(levels))
        for search, channel in zip(searches, channels, strict=True):
            limits[channel.index] = search.tol(resumes=isinstance(model, Regularised))
        attempt = dataclasses.replace(request, model=tried, tol_limits=tuple(limits.tolist()))
        steps = solving(attempt, result, keep_state=True, statistics=statistics)
        # Each solve takes a third of what is left.
        result = yield from reported(steps, partial(_share, solves))
        found, solves = residuals(request, result.image), solves + 1
        for search in searches:
            search.note(found, bounded=model.reach is not None)
    yield Progress(fraction=1.0, iterations=0)
    worst = max(searches, key=lambda search: abs(search.best[1]))
    residual, met = worst.sigma * math.exp(worst.best[1]), abs(worst.best[1]) <= _PROMISE
    chosen = at_factors([math.exp(search.best[0]) for search in searches])
    return Match(chosen, worst.sigma, residual, solves, met)


def _share(solves: int, step: Progress) -> Progress:
    fraction = 1 - (2 / 3) ** solves * (1 - step.fraction / 3)
    return Progress(fraction=fraction, iterations=step.iterations)


class _Search:
    """For one channel, or for channels that are joined and whose strengths keep their ratios.

    A point is (log of the factor on the first strength, log of the residual over σ).
    """

    def __init__(self, levels: np.ndarray, index: int | slice) -> None:
        self._index, self.sigma = index, pooled(levels[index])
        self._where = f" in channel {index}" if len(levels) > 1 and isinstance(index, int) else ""
        self.done = not self.sigma
        self._points = [(-math.inf, 0.0)] if self.done else []
        self._next = -math.inf if self.done else 0.0
        self._stride = math.log(3)  # the longest step, which doubles until σ is bracketed

    @property
    def factor(self) -> float:
        return math.exp(self._next)

    @property
    def best(self) -> tuple[float, float]:
        return min(self._points, key=lambda point: abs(point[1]))

    def tol(self, *, resumes: bool) -> float:
        """A solve keeps a start that is within its tolerance, so that must be below the miss."""
        miss = abs(self._points[-1][1]) if resumes and self._points and not self.done else 1.0
        return self.sigma * min(_PROMISE, 0.8 * miss) or math.inf

    def check_below(self, ceilings: np.ndarray) -> None:
        if not self.done and self.sigma > (ceiling := pooled(ceilings[self._index])):
            raise self._out_of_reach(ceiling)

    def note(self, found: np.ndarray, *, bounded: bool) -> None:
        """Take in the residuals at `factor`, and choose the next. A filter soon stops changing."""
        if self.done:
            return
        x, y = self._next, math.log(max(pooled(found[self._index]) / self.sigma, 1e-12))
        points = self._points = [*self._points, (x, y)]
        low = max((x for x, y in points if y < 0), default=-math.inf)
        high = min((x for x, y in points if y > 0), default=math.inf)
        self.done = abs(y) <= _AIM or high - low < 1e-4 or x < -50
        if self.done:
            return
        slope = (y - points[-2][1]) / (x - points[-2][0]) if len(points) > 1 else 0.4
        step = -y / max(slope, 1e-9)
        if math.isfinite(high - low):
            stuck = len(points) > 2 and abs(y) > abs(points[-3][1]) / 2
            self._next = x + step if low < x + step < high and not stuck else (low + high) / 2
            return
        if y < 0 and (x > 50 or (bounded and x > 5 and abs(slope) < 1e-4)):
            if self.best[1] < -_PROMISE:
                raise self._out_of_reach(self.sigma * math.exp(self.best[1]))
            self.done = True
            return
        self._next = x + min(max(step, -self._stride), self._stride)
        self._stride *= 2 if abs(step) > self._stride else 1

    def _out_of_reach(self, largest: float) -> ValueError:
        return ValueError(
            f"sigma = {self.sigma:.4g} is more than any strength removes{self._where}: "
            f"the largest possible is {largest:.4g}"
        )
