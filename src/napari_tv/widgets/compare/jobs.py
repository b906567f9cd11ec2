"""The Compare dock's jobs."""

import math
from dataclasses import dataclass, field
from threading import Event
from typing import Any

import numpy as np

from napari_tv.analysis.comparison.compare import Comparison, Scorer
from napari_tv.analysis.comparison.reference import exposure_of
from napari_tv.analysis.comparison.scores import scores
from napari_tv.analysis.comparison.synthetic_noise import Corruption
from napari_tv.models.memory import require_memory
from napari_tv.models.model import Model
from napari_tv.noise.parameters import Noise
from napari_tv.solving.arrays import read
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.solution import Progress
from napari_tv.steps import reported
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job


@dataclass(frozen=True)
class Entry:
    """What to run."""

    model: Model
    shot_noise: bool | Noise = False


@dataclass(frozen=True, eq=False)
class Finished:
    """An entry's result, in the type for a layer."""

    entry: Entry
    comparison: Comparison
    data: np.ndarray = field(repr=False)
    drawn: Event = field(default_factory=Event)  # for the dock to set


def running(base: Source, work: list[tuple[Entry, Source]]) -> Job:
    """Yield the fraction done now and then, and each result. `base` is ROF's untreated source."""
    number = 0

    def progress(fraction: float | None) -> Progress:
        return Progress(fraction=(number + float(fraction or 0)) / len(work), iterations=0)

    result = math.prod(base.plan.layout.shape) * np.dtype(base.plan.dtype).itemsize
    require_memory(base.plan.memory(keep_state=False) + 2 * len(work) * result)
    scorer = Scorer(base.plan)
    for entry, source in work:
        source = yield from now_and_then(reported(source.planned(entry.model), progress), 0)
        row = yield from now_and_then(reported(scorer.comparing(source.plan), progress), 0)
        number += 1
        yield (done := Finished(entry, row, source.drawable(row.result.image)))
        # Adding a layer holds Python's lock, which would count towards the next one's time.
        while number < len(work) and not done.drawn.wait(0.02):
            yield None


def scoring(images: list[tuple[Any, Any]], noisy: Any, truth: Any, layout: Layout) -> Job:
    """For each of these keys and images, yield the key, the scores and the exposure allowed for."""
    require_memory(16 * 8 * math.prod(layout.shape))
    exposure = exposure_of(noisy, truth, layout)
    for key, image in images:
        yield key, scores(exposure.undone(image), truth, layout), exposure


def corrupting(source: Source, kind: Corruption, amount: float, seed: int) -> Job:
    """Yield the source with noise added. Alpha gets none."""
    plan = source.plan
    require_memory(5 * 8 * math.prod(plan.layout.shape))
    image = read(plan.original[...]).astype(plan.dtype)
    colours = image[plan.layout.index(slice(plan.layout.channels), {})]
    if np.isnan(colours).all():
        raise ValueError("every pixel is missing, so there is nothing to add noise to")
    colours[...] = kind.added(colours.astype(float), amount, np.random.default_rng(seed))
    yield source.drawable(image)
