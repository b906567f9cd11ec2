"""The Scale space dock's job, and the words that go with it."""

import threading
import time
from dataclasses import dataclass, field

import numpy as np

from napari_tv.analysis.scale_space.evolution import Run, Step
from napari_tv.models.model import Model
from napari_tv.widgets.controls.status import duration, status
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job

_BETWEEN_REPORTS = 0.1  # seconds
_BETWEEN_FILMS = 0.5  # seconds. Each costs napari a new extent, a new slice and a redraw
_LONGEST_PAUSE = 0.5  # seconds, after which the job goes on without a window that is busy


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
    taken: threading.Event = field(default_factory=threading.Event, repr=False)  # set by the dock

    @property
    def finished(self) -> bool:
        """Whether it has all its steps."""
        return len(self.residuals) > self.run.steps


def filming(source: Source, run: Run) -> Job:
    """Yield now and then the film so far, and in between the fraction done."""
    began = due = film_due = time.perf_counter()
    images, residuals, unseen = np.empty(0), list[float](), None
    for step in run.evolving():
        if isinstance(step, Step):
            image = source.drawable(step.image)
            if not step.number:
                images = np.empty((run.steps + 1, *image.shape), image.dtype)
            images[step.number], residuals = image, [*residuals, step.residual]
            known = (step.sigma, step.stop, step.model, step.converged, time.perf_counter() - began)
            if step.number:  # or napari would lay out the window twice, as one step has no slider
                unseen = Film(run, images[: step.number + 1], residuals, *known)
        now = time.perf_counter()
        if unseen and (unseen.finished or now >= film_due):
            yield unseen
            # Vying with the solver for the cores and the GIL, napari would hold the window longer.
            if not unseen.finished:
                unseen.taken.wait(_LONGEST_PAUSE)
            unseen, film_due = None, now + _BETWEEN_FILMS
        elif now >= due:
            yield step.number / run.steps if isinstance(step, Step) else step.fraction
            due = now + _BETWEEN_REPORTS
        else:
            yield None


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
    figures = status(f"{count} of {film.run.steps} steps", duration(film.seconds), short)
    return f"{verdict}\n{figures}"
