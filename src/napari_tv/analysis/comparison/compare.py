"""`compare`: several models on one image, with their times and scores."""

import dataclasses
import time
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_tv.analysis.comparison.scores import scores
from napari_tv.models.checks import checked_number
from napari_tv.models.memory import require_memory
from napari_tv.models.model import Model
from napari_tv.planning import planner
from napari_tv.planning.arguments import from_arguments, plan_for
from napari_tv.recipes.recipe import Result
from napari_tv.running.run import run, shortfall
from napari_tv.solving.loop import Callback, finish, warn_if_short
from napari_tv.solving.plan import Plan
from napari_tv.solving.residual import pooled, residuals
from napari_tv.solving.solution import Progress
from napari_tv.steps import reported
from napari_tv.tuning.risk import Risk, risk_for
from napari_tv.tuning.tune import checked_truth

_SCORED_PIXELS = 2**17


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """One model's row. Errors are RMS values over all channels, in the image's units.

    Attributes
    ----------
    result : Result
    seconds : float
        What solving took, once the automatic values were chosen and the kernels compiled.
    residual : float
        How far the result lies from the image.
    estimated_error : float
        How far it lies from the clean image, as estimated without one. Every row shares the error
        in the estimate of the noise, so their order is surer than their values.
    psnr, ssim : float or None
        Against the truth, if that was given.
    """

    result: Result
    seconds: float
    residual: float
    estimated_error: float
    psnr: float | None = None
    ssim: float | None = None


def compare(
    image: Any,
    models: Iterable[Model | None],
    truth: Any = None,
    *,
    data_range: float | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> list[Comparison]:
    """Restore `image` with each of `models`, and score the results.

    Parameters
    ----------
    image, progress, **options
        As for `solve`, but for `start`.
    models : sequence of models
        None stands for the automatic choice.
    truth : array-like, optional
        The clean image, for PSNR and SSIM.
    data_range : float, optional
        Their peak. By default 255 for a uint8 truth, and otherwise the span of its values.

    Examples
    --------
    >>> import napari_tv as tv
    >>> rows = tv.compare([0.0, 0.0, 10.0, 10.0], [tv.ROF(weight=2), tv.ROF(weight=4)], tol=1e-3)
    >>> [round(row.residual, 1) for row in rows]
    [1.0, 2.0]
    """
    if isinstance(models, Model | str) or not isinstance(models, Iterable):
        raise TypeError(f"models must be a list such as [tv.ROF(), tv.NLMeans()], not {models!r}")
    models = list(models)
    if not models:
        raise ValueError("models is empty: give a list such as [tv.ROF(), tv.NLMeans()]")
    named = [plan_for(image, model, **options) for model in models]
    truth = checked_truth(truth, named[0])
    peak = None if data_range is None else checked_number("data_range", data_range)
    require_memory(sum(plan.memory(keep_state=False) for plan in named))

    def work() -> Generator[Progress, None, list[tuple[Comparison, Plan]]]:
        rows, scorer = [], Scorer(max(named, key=lambda plan: len(plan.layout.axes)))
        for number, (model, plan) in enumerate(zip(models, named, strict=True)):
            if model is None:
                steps = planner.plan(*from_arguments(image, None, options))
                plan = yield from reported(steps, partial(share, number))
            row = yield from reported(scorer.comparing(plan), partial(share, number))
            if truth is not None:
                found = scores(row.result.image, truth, named[number].layout, peak)
                row = dataclasses.replace(row, psnr=found.psnr, ssim=found.ssim)
            rows.append((row, plan))
        return rows

    def share(number: int, fraction: float | None) -> Progress:
        return Progress(fraction=(number + (fraction or 0)) / len(named), iterations=0)

    rows = finish(work(), progress)
    for row, plan in rows:
        warn_if_short(row.result.converged, shortfall(row.result, plan))
    return [row for row, _ in rows]


class Scorer:
    """Rows whose errors are estimated alike: by `base`, unless they have other channels."""

    def __init__(self, base: Plan) -> None:
        self._base, self._risks = base, dict[tuple[int | None, int], Risk]()

    def comparing(self, plan: Plan) -> Generator[float | None, None, Comparison]:
        """One row, without its scores. It yields the fraction done, where that is known."""
        plan, key = plan.changed(states=()), _channels(plan)
        if key not in self._risks:
            like = self._base if key == _channels(self._base) else plan
            self._risks[key] = yield from risk_for(like, _SCORED_PIXELS)
        # This comes first, so that the kernels are compiled before the clock starts.
        errors = yield from self._risks[key].errors(plan)
        steps, seconds = run(plan), 0.0
        while True:
            began = time.perf_counter()
            try:
                fraction = next(steps).fraction
            except StopIteration as end:
                result = Result(**vars(end.value))
                break
            finally:
                seconds += time.perf_counter() - began
            yield fraction
        residual = pooled(residuals(plan.unstabilised(), result.image))
        error = float(np.sqrt(errors.mean()))
        return Comparison(result=result, seconds=seconds, residual=residual, estimated_error=error)


def _channels(plan: Plan) -> tuple[int | None, int]:
    return plan.layout.channel_axis, plan.layout.channels
