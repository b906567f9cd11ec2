"""`tune`: the strength of least error, by a search on a logarithmic scale."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from napari_tv.models.model import Model
from napari_tv.planning.arguments import plan_for
from napari_tv.solving.arrays import checked_image
from napari_tv.solving.loop import Callback, creeping, finish
from napari_tv.solving.plan import Plan
from napari_tv.tuning.risk import Risk, risk_for

Kind = TypeVar("Kind", bound=Model)

_PIXELS, _PIXELS_IF_SLOW = 2**18, 2**17


@dataclass(frozen=True)
class Tuned:
    """A model with its strength chosen."""

    model: Model
    risks: np.ndarray  # each channel's mean squared error
    factors: np.ndarray  # each channel's strength, over that of the rule of thumb


@dataclass(frozen=True)
class Bracket:
    """Where to look, as factors on the rule of thumb."""

    start: np.ndarray | float = 1.0  # for each channel
    ratio: float = 1.2  # of a step
    farthest: float = 100.0
    hopeless: float = math.inf  # a first total risk above this ends it


def tune(
    image: Any,
    model: Kind,
    truth: Any = None,
    *,
    progress: Callback | None = None,
    **options: Any,
) -> Kind:
    """`model` with the strength that gives the least mean squared error, for each channel.

    The model's own strength is ignored, and its other automatic values are filled in. A large image
    is judged on typical parts of it. The answer is the same each time.

    Parameters
    ----------
    image, progress
        As for `solve`.
    model : model
        Such as ``ROF()``. A recipe is not taken: give its `.model`.
    truth : array-like, optional
        The clean image. Left out, the error is estimated from `image` alone.
    **options
        `channel_axis`, `axes`, `spacing`, `noise`, `tol` and `max_iter`, as for `solve`. Give the
        same when you denoise.

    Examples
    --------
    >>> import napari_tv as tv
    >>> round(tv.tune([0.0, 0.0, 10.0, 10.0], tv.ROF(), truth=[1.0, 1.0, 9.0, 9.0]).weight, 1)
    2.0
    """
    if model is None:
        raise TypeError("model must be a model such as tv.ROF(): tv.solve(image) chooses one")
    plan = plan_for(image, model, **options)
    truth = checked_truth(truth, plan)

    def work() -> Generator[None, None, Tuned]:
        pixels = _PIXELS_IF_SLOW if (model.preview_tile or 999) < 256 else _PIXELS
        estimator = yield from risk_for(plan, pixels if truth is None else 2 * pixels, truth)
        # A model that jumps has a narrow best.
        search = Bracket(ratio=1.2 if model.continuous else 1.08)
        return (yield from tuning(plan, estimator, search))

    return cast(Kind, finish(creeping(work(), 100), progress).model)


def checked_truth(truth: Any, plan: Plan) -> Any:
    """None, or a clean image for this plan."""
    if truth is None:
        return None
    truth = checked_image(truth, "truth")
    if tuple(truth.shape) != plan.layout.shape:
        raise ValueError(
            f"truth has shape {tuple(truth.shape)}, but the image has {plan.layout.shape}"
        )
    return truth


def tuning(plan: Plan, estimator: Risk, search: Bracket) -> Generator[None, None, Tuned]:
    """`tune`, yielding after each burst of work."""
    name, count = plan.model.strengths()[0], plan.layout.channels
    model, channels = plan.by_rule()
    first = np.atleast_1d(getattr(model, name))
    if estimator.knows_truth:  # which can tell of noise where none was found
        ends = [model.span(name, known.range) for known in plan.statistics[: len(first)]]
        first = np.where(first > 0, first, [10 * low for low, _ in ends])
    parts = [np.atleast_1d(np.arange(count)[channel.index]) for channel in channels]
    starts = [float(np.log(np.broadcast_to(search.start, count)[part]).mean()) for part in parts]
    descents = [
        _Descent(start, math.log(search.ratio), math.log(search.farthest)) for start in starts
    ]

    def at(logarithms: list[float]) -> Model:
        values = (first * np.exp(logarithms)).tolist()
        return model.edited(name, tuple(values) if len(values) > 1 else values[0])

    lowest = math.inf
    while not all(descent.done for descent in descents):
        tried = plan.changed(model=at([descent.next for descent in descents]))
        risks = yield from estimator.risks(tried)
        for descent, part in zip(descents, parts, strict=True):
            descent.note(float(risks[part].mean()))
        if (lowest := min(lowest, risks.sum())) > search.hopeless:
            break
    found = np.empty((2, count))
    for descent, part in zip(descents, parts, strict=True):
        found[:, part] = np.array(descent.least())[:, None]
    return Tuned(at([descent.least()[0] for descent in descents]), found[1], np.exp(found[0]))


class _Descent:
    """Walks downhill until it has a point on either side of the lowest, and fits a parabola."""

    def __init__(self, start: float, step: float, limit: float) -> None:
        self._step, self._limit = step, limit
        self._risks: dict[float, float] = {}
        self.next, self.done = min(max(start, -limit), limit), False

    def note(self, risk: float) -> None:
        """Take in the risk at `next`, and choose another."""
        if self.done:
            return
        self._risks[self.next] = risk
        places = sorted(self._risks)
        best = min(self._risks, key=self._risks.__getitem__)
        if places[0] < best < places[-1]:
            # After long strides, come closer.
            around = places[places.index(best) - 1], places[places.index(best) + 1]
            far = max(around, key=lambda place: abs(place - best))
            self.next, self.done = (best + far) / 2, abs(far - best) < 1.8 * self._step
            return
        stride = self._step * 1.5 ** max(0, len(places) - 2)
        self.next = best + stride if best == places[-1] else best - stride
        self.next = min(max(self.next, -self._limit), self._limit)
        level = len(places) > 2 and len(set(self._risks.values())) == 1
        self.done = self.next in self._risks or level

    def least(self) -> tuple[float, float]:
        """Where the risk is least, and that risk."""
        places = sorted(self._risks)
        best = min(self._risks, key=self._risks.__getitem__)
        if not places[0] < best < places[-1]:
            return best, self._risks[best]
        near = np.array(places[places.index(best) - 1 :][:3])
        curve = np.polyfit(near - best, [self._risks[x] - self._risks[best] for x in near], 2)
        shift = 0.0
        if curve[0] > 0:
            shift = float(np.clip(-curve[1] / (2 * curve[0]), *(near[::2] - best)))
        return best + shift, self._risks[best] + float(np.polyval(curve, shift))
