"""`compare`: several models on one image, with their times and scores."""

import dataclasses
import time
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_tv.analysis.comparison.scores import scores
from napari_tv.models import TVWiener
from napari_tv.models.checks import checked_number
from napari_tv.models.memory import require_memory
from napari_tv.models.model import Model
from napari_tv.recipes.recipe import Result, with_recipe
from napari_tv.solving.loop import Callback, finish, warn_if_short
from napari_tv.solving.request import Request
from napari_tv.solving.residual import pooled, residuals
from napari_tv.solving.solution import Progress
from napari_tv.solving.solve import shortfall, solving
from napari_tv.steps import reported
from napari_tv.tuning.automatic import Choice, choosing, described
from napari_tv.tuning.risk import Risk, risk_for
from napari_tv.tuning.tune import checked_truth

SCORED_PIXELS = 2**17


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
    requests = [Request.checked(image, model, **options) for model in models]
    truth = checked_truth(truth, requests[0])
    peak = None if data_range is None else checked_number("data_range", data_range)
    require_memory(sum(request.memory(keep_state=False) for request in requests))

    def work() -> Generator[Progress, None, list[tuple[Comparison, Request]]]:
        widest = max(requests, key=lambda request: len(request.layout.axes))
        known = widest.stabilised.known if widest.stabilised else widest.statistics()
        estimator = yield from reported(risk_for(widest, known, SCORED_PIXELS), partial(share, 0))
        rows = []
        for number, (model, request) in enumerate(zip(models, requests, strict=True)):
            choice = Choice(request, request.statistics())
            if model is None:
                plain = Request.checked(image, TVWiener(), **options)
                plain, notes = described(plain, keep_axes=options.get("axes") is not None)
                steps = choosing(plain, options.get("noise"), None, notes)
                choice = yield from reported(steps, partial(share, number))
            own = estimator
            if choice.request.layout.channels != widest.layout.channels:
                scoring = risk_for(choice.request, choice.statistics, SCORED_PIXELS)
                own = yield from reported(scoring, partial(share, number))
            row = yield from reported(comparing(choice, own), partial(share, number))
            if truth is not None:
                found = scores(row.result.image, truth, request.layout, peak)
                row = dataclasses.replace(row, psnr=found.psnr, ssim=found.ssim)
            rows.append((row, choice.request))
        return rows

    def share(number: int, fraction: float | None) -> Progress:
        return Progress(fraction=(number + (fraction or 0)) / len(requests), iterations=0)

    rows = finish(work(), progress)
    for row, request in rows:
        warn_if_short(row.result.converged, shortfall(row.result, request))
    return [row for row, _ in rows]


def comparing(choice: Choice, estimator: Risk) -> Generator[float | None, None, Comparison]:
    """One row, without its scores. It yields the fraction done, where that is known."""
    request, statistics = dataclasses.replace(choice.request, states=()), choice.statistics
    # This comes first, so that the kernels are compiled before the clock starts.
    errors = yield from estimator.errors(request, statistics)
    steps, seconds = solving(request, keep_state=False, statistics=statistics), 0.0
    while True:
        began = time.perf_counter()
        try:
            fraction = next(steps).fraction
        except StopIteration as end:
            result = with_recipe(dataclasses.replace(end.value, findings=choice.findings))
            break
        finally:
            seconds += time.perf_counter() - began
        yield fraction
    residual = pooled(residuals(request.with_noise(None), result.image))
    error = float(np.sqrt(errors.mean()))
    return Comparison(result=result, seconds=seconds, residual=residual, estimated_error=error)
