"""The strength at which RMS(u − f) equals the noise level.

This is the constrained problem (9) of Gilboa, Darbon, Osher and Chan. Where they halve an interval,
this takes secant steps on logarithmic scales, and halves only if those stray.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from napari_tv.models.function import FunctionModel
from napari_tv.models.memory import require_memory
from napari_tv.models.model import Model
from napari_tv.models.regularised import Regularised
from napari_tv.planning.arguments import plan_for
from napari_tv.running.whole import minimising
from napari_tv.solving.axes.boxes import sample
from napari_tv.solving.loop import Callback, finish, warn_if_short
from napari_tv.solving.plan import Plan
from napari_tv.solving.residual import (
    Sigma,
    checked_sigma,
    flattest,
    noise_levels,
    pooled,
    residuals,
)
from napari_tv.solving.solution import Progress
from napari_tv.steps import reported
from napari_tv.tuning.secant import PROMISE, StrengthSearch

Kind = TypeVar("Kind", bound=Model)
Step = TypeVar("Step")

_MOST_SOLVES = 30
_MOST_GROWTH = 100  # of a function's number over its default. A blur that is far wider never ends
_STRIDE = 0.15  # of a whole number, or else 1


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
    image, progress
        As for `solve`.
    model : model
        Such as ``ROF()``. A recipe is not taken: give its `.model`.
    sigma : float or sequence of float, optional
        The noise level, or one a channel. Left out, it is estimated. If no strength removes so
        much, a `ValueError` gives the most that can be.
    **options
        `channel_axis`, `axes`, `spacing`, `noise`, `tol` and `max_iter`, as for `solve`.

    Examples
    --------
    >>> import napari_tv as tv
    >>> round(tv.match_residual([0.0, 0.0, 9.0, 9.0], tv.ROF(), sigma=1.5).weight, 1)
    3.0
    """
    plan = plan_for(image, model, **options)
    match = finish(matching(plan, checked_sigma(sigma, plan)), progress)
    warn_if_short(match.met, describe_miss(match))
    return cast(Kind, match.model)


def describe_miss(match: Match) -> str:
    """What to say of a match that is not met."""
    return (
        f"The nearest residual to sigma = {match.sigma:.4g} was {match.residual:.4g}: "
        "the result jumps there, or is not solved exactly enough."
    )


def matching(plan: Plan, sigma: Sigma, *, rough: bool = False) -> Generator[Progress, None, Match]:
    """`match_residual`, yielding after each burst of work.

    A `rough` match never fails. Where σ is zero or out of reach, it takes one that is not.
    """
    require_memory(2 * plan.memory(keep_state=True))
    model, channels = plan.by_rule()
    name, levels = model.strengths()[0], noise_levels(sigma, plan.statistics)
    if is_counted(model):
        return (yield from _matching_whole(plan, model, pooled(levels)))
    ceilings = np.full(len(levels), np.inf)
    if isinstance(model, Regularised):
        flat = flattest(plan, model)
        ceilings, gaps = residuals(plan, flat), bool(np.isnan(flat).any())
        if rough:
            levels = np.where(levels, np.minimum(levels, 0.9 * ceilings), ceilings / 4)
        elif gaps and (levels > ceilings).any():  # each island is flat at a level of its own
            heavy = plan.changed(model=model.fastest().edited(name, 1e150))
            steps = minimising(heavy, None, False)
            ceilings = residuals(plan, (yield from steps).image)
        del flat
    searches = [StrengthSearch(levels, channel.index, rough) for channel in channels]
    for search in searches:
        if search.sigma > (ceiling := pooled(ceilings[search.index])):
            raise search.out_of_reach(ceiling)
    first = np.atleast_1d(getattr(model, name))
    first = np.where(first > 0, first, levels if len(first) == len(levels) else pooled(levels))

    result, solves, limits = None, 0, np.empty(len(levels))
    while solves < _MOST_SOLVES and not all(search.done for search in searches):
        tried = with_strengths(model, first * [search.factor for search in searches]).fastest()
        for search in searches:
            limits[search.index] = search.tol(resumes=isinstance(model, Regularised))
        attempt = plan.changed(model=tried, tol_limits=tuple(limits.tolist()))
        steps = minimising(attempt, result, True)
        result = yield from reported(steps, partial(_share, solves))
        found, solves = residuals(plan, result.image), solves + 1
        for search in searches:
            search.note(found, bounded=model.reach is not None)
            if isinstance(model, FunctionModel) and search.factor > _MOST_GROWTH:
                search.done = True
    yield Progress(fraction=1.0, iterations=0)
    worst = max(searches, key=lambda search: abs(search.best[1]))
    residual, met = worst.sigma * math.exp(worst.best[1]), abs(worst.best[1]) <= PROMISE
    chosen = with_strengths(model, first * [math.exp(search.best[0]) for search in searches])
    return Match(chosen, worst.sigma, residual, solves, met)


def _matching_whole(plan: Plan, model: Model, sigma: float) -> Generator[Progress, None, Match]:
    found: dict[Model, float] = {}

    def miss(tried: Model) -> Generator[Progress, None, float]:
        steps = minimising(plan.changed(model=tried), None, False)
        result = yield from reported(steps, partial(_share, len(found)))
        found[tried] = pooled(residuals(plan, result.image))
        return abs(found[tried] - sigma)

    best = yield from least_whole(model, miss)
    yield Progress(fraction=1.0, iterations=0)
    return Match(best, sigma, found[best], len(found), abs(found[best] - sigma) <= PROMISE * sigma)


def is_counted(model: Model) -> bool:
    """Whether its strength is a whole number, as the width of a median is."""
    return isinstance(model, FunctionModel) and model.arguments()[model.strengths()[0]].whole


def least_whole(
    model: Model, cost: Callable[[Model], Generator[Step, None, float]]
) -> Generator[Step, None, Model]:
    """Such a model at the number of least cost, found by walking each way from its own.

    A walk ends at the second step that gains nothing, for an even width can be worse than both of
    its neighbours.
    """
    name = model.strengths()[0]
    best, least = model, (yield from cost(model))
    for direction in (1, -1):
        here, misses = model, 0
        for _ in range(_MOST_SOLVES):
            number = getattr(here, name)
            here = here.edited(name, number + direction * max(1, round(_STRIDE * abs(number))))
            if misses == 2 or getattr(here, name) == number:  # which is then at its limit
                break
            found, misses = (yield from cost(here)), misses + 1
            if found < least:
                best, least, misses = here, found, 0
    return best


def with_strengths(model: Model, strengths: np.ndarray) -> Model:
    """`model` with these as its main strength: one, or one a channel."""
    values = strengths.tolist()
    return model.edited(model.strengths()[0], tuple(values) if len(values) > 1 else values[0])


def on_sample(plan: Plan, pixels: int) -> Plan:
    """The plan on a sample of so many pixels, if the image has more than twice as many."""
    layout, model = plan.layout, plan.model
    if math.prod(layout.shape[axis] for axis in layout.spatial) <= 2 * pixels:
        return plan
    image, layout = sample(plan.image, layout, pixels)
    if model.border != "neumann":  # the boxes' sides are not the image's
        model = model.edited("boundary", "neumann")
    return plan.changed(image=image, layout=layout, model=model)


def _share(solves: int, step: Progress) -> Progress:
    """Each solve takes a third of what is left."""
    fraction = 1 - (2 / 3) ** solves * (1 - step.fraction / 3)
    return Progress(fraction=fraction, iterations=step.iterations)
