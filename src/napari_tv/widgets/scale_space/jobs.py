"""The Scale space dock's job, and the words that go with it."""

import time
from dataclasses import dataclass, field

import numpy as np

from napari_tv.analysis.scale_space.evolution import Run, Step
from napari_tv.models.model import Model
from napari_tv.widgets.controls.status import duration, status
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job

_BETWEEN_REPORTS = 0.1  # seconds


@dataclass(frozen=True, eq=False)
class Film:
    """An evolution as far as it has got."""

    run: Run
    images: np.ndarray = field(repr=False)
    residuals: list[float]
    sigma: float
    stop: int | None
    model: Model
    converged: bool
    seconds: float

    @property
    def finished(self) -> bool:
        """Whether it has all its steps."""
        return len(self.residuals) > self.run.steps


def filming(source: Source, run: Run) -> Job:
    """Yield now and then the film so far, or the fraction done while no step is new."""
    began = due = time.perf_counter()
    images, residuals, unseen = np.empty(0), list[float](), None
    for step in run.evolving(source.statistics):
        if isinstance(step, Step):
            image = source.drawable(step.image)
            if not step.number:
                images = np.empty((run.steps + 1, *image.shape), image.dtype)
            images[step.number], residuals = image, [*residuals, step.residual]
            known = (step.sigma, step.stop, step.model, step.converged, time.perf_counter() - began)
            unseen = Film(run, images[: step.number + 1], residuals, *known)
        if time.perf_counter() < due and not (unseen and unseen.finished):
            yield None
            continue
        yield unseen or getattr(step, "fraction", None)
        unseen, due = None, time.perf_counter() + _BETWEEN_REPORTS


def describe(film: Film) -> str:
    """The status line for a film."""
    count, level = len(film.residuals) - 1, f"σ = {film.sigma:.3g}"
    if not film.sigma:
        verdict = "No noise was found, so no step is marked."
    elif film.stop is not None:
        verdict = f"Step {film.stop} meets the noise level, {level}."
    elif film.finished:
        weight = "a smaller weight" if film.run.evolution.inverse else "a longer time step"
        verdict = f"No step meets {level}. Try {weight}, or check σ."
    else:
        verdict = f"No step so far meets {level}."
    short = "" if film.converged else "a step stopped short of the tolerance"
    return (
        f"{verdict}\n{status(f'{count} of {film.run.steps} steps', duration(film.seconds), short)}"
    )
