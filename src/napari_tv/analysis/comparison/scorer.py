"""One row of a comparison, and how it is measured."""

import time
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_tv.recipes.recipe import Result
from napari_tv.running.run import run
from napari_tv.solving.arrays import read
from napari_tv.solving.plan import Plan
from napari_tv.solving.residual import pooled, residuals
from napari_tv.tuning.risk import Risk, risk_for

_SCORED_PIXELS = 2**17


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """One model's row. Errors are RMS values over all channels, in the image's units.

    With several `seeds`, each number is a mean, and the image and the result are the first seed's.

    Attributes
    ----------
    name : str
    image : numpy.ndarray
    result : Result or None
        None for a finished array, as `seconds` and `estimated_error` are.
    strength : str
        How that was set, such as "rule of thumb" or "best PSNR".
    seconds : float or None
        What solving took, once the strength was chosen and the kernels compiled.
    residual : float
        How far the result lies from the image.
    estimated_error : float or None
        How far it lies from the clean image, as estimated without one. Every row shares the error
        in the estimate of the noise, so their order is surer than their values.
    psnr, ssim, snr : float or None
        Against the truth, if that was given.
    spread : dict of str to float
        With several seeds, the standard deviation of each of those numbers, by its name.
    """

    name: str = ""
    image: np.ndarray = field(repr=False)
    result: Result | None
    strength: str = ""
    seconds: float | None
    residual: float
    estimated_error: float | None
    psnr: float | None = None
    ssim: float | None = None
    snr: float | None = None
    spread: dict[str, float] = field(default_factory=dict)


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
        return Comparison(
            image=result.image,
            result=result,
            seconds=seconds,
            residual=residual,
            estimated_error=error,
        )


def finished_row(image: Any, plan: Plan) -> Comparison:
    """The row of a result that was made elsewhere. Only its pixels are known."""
    values = read(image[...])
    residual = pooled(residuals(plan.unstabilised(), values))
    return Comparison(
        image=values, result=None, seconds=None, residual=residual, estimated_error=None
    )


def _channels(plan: Plan) -> tuple[int | None, int]:
    return plan.layout.channel_axis, plan.layout.channels
