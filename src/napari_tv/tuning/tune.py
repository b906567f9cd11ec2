"""`tune`: the strength of least error, by a search on a logarithmic scale."""

import math
from collections.abc import Generator
from typing import Any, TypeVar, cast

import numpy as np

from napari_tv.models.function import FunctionModel
from napari_tv.models.model import Model
from napari_tv.planning.arguments import plan_for
from napari_tv.solving.arrays import checked_image
from napari_tv.solving.loop import Callback, creeping, finish
from napari_tv.solving.plan import Plan
from napari_tv.tuning.match_residual import is_counted, least_whole, with_strengths
from napari_tv.tuning.risk import risk_for

Kind = TypeVar("Kind", bound=Model)

_PIXELS, _PIXELS_IF_SLOW = 2**18, 2**17
_FARTHEST = math.log(100)  # from the rule of thumb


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
    model : model or function
        Such as ``ROF()``. A function's strength is its first numeric argument.
        A recipe is not taken: give its `.model`.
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

    return cast(Kind, finish(creeping(tuning(plan, truth)), progress))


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


def tuning(plan: Plan, truth: Any) -> Generator[None, None, Model]:
    """`tune`, yielding after each burst of work."""
    pixels = _PIXELS_IF_SLOW if (plan.model.preview_tile or 999) < 256 else _PIXELS
    model, channels = plan.by_rule()
    name = model.strengths()[0]
    estimator = yield from risk_for(plan, pixels if truth is None else 2 * pixels, truth)

    def risk(tried: Model) -> Generator[None, None, float]:
        return float(np.mean((yield from estimator.risks(plan.changed(model=tried)))))

    if is_counted(model):
        return (yield from least_whole(model, risk))
    first = np.atleast_1d(getattr(model, name))
    # The truth can tell of noise where none was found, and a function's default may be zero.
    if estimator.knows_truth or isinstance(model, FunctionModel):
        ends = [model.span(name, known.range) for known in plan.statistics[: len(first)]]
        first = np.where(first != 0, first, [10 * low for low, _ in ends])
    # A model that jumps has a narrow best.
    descents = [_Descent(math.log(1.2 if model.continuous else 1.08)) for _ in channels]

    while not all(descent.done for descent in descents):
        logarithms = [descent.next for descent in descents]
        tried = plan.changed(model=with_strengths(model, first * np.exp(logarithms)))
        risks = yield from estimator.risks(tried)
        for descent, channel in zip(descents, channels, strict=True):
            descent.note(float(np.mean(risks[channel.index])))
    return with_strengths(model, first * np.exp([descent.least() for descent in descents]))


class _Descent:
    """Walks downhill until it has a point on either side of the lowest, and fits a parabola."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._risks: dict[float, float] = {}
        self.next, self.done = 0.0, False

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
        self.next = min(max(self.next, -_FARTHEST), _FARTHEST)
        level = len(places) > 2 and len(set(self._risks.values())) == 1
        self.done = self.next in self._risks or level

    def least(self) -> float:
        """Where the risk is least."""
        places = sorted(self._risks)
        best = min(self._risks, key=self._risks.__getitem__)
        if not places[0] < best < places[-1]:
            return best
        near = np.array(places[places.index(best) - 1 :][:3])
        curve = np.polyfit(near - best, [self._risks[x] - self._risks[best] for x in near], 2)
        if not curve[0] > 0:
            return best
        return best + float(np.clip(-curve[1] / (2 * curve[0]), *(near[::2] - best)))
