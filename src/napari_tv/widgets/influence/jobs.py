"""The Influence map dock's job, and the words that go with its answers."""

import time
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from napari_tv.analysis.influence.figure import Figure
from napari_tv.analysis.influence.map import mapping_influence
from napari_tv.models.model import Model
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.controls.status import duration, status
from napari_tv.widgets.viewer.source import Resolved, Source
from napari_tv.widgets.viewer.workers import Job

Pixel = tuple[int, ...]

_QUICK = 0.5  # seconds, within which a map needs no progress bar


@dataclass(frozen=True)
class Question:
    """All that a pixel's map depends on, beside the source."""

    model: Model
    threshold: float
    reciprocal: bool
    plane: tuple[int, ...]  # the axes that span the screen


@dataclass(frozen=True)
class Answer:
    """One pixel's map."""

    question: Question
    figure: Figure
    resolved: Resolved
    seconds: float


def mapping(source: Source, wanted: list[tuple[Pixel, Question]]) -> Job:
    """Yield each answer, and before a slow one the fraction done."""
    for pixel, question in wanted:
        yield (yield from _answering(source, pixel, question))


def describe(answer: Answer) -> str:
    """The status line for an answer."""
    influence = answer.figure.map
    count = int(np.count_nonzero(influence.values > influence.threshold))
    verb = "is shaped by" if influence.reciprocal else "reaches"
    return status(
        f"{influence.pixel} {verb} {count:,} pixel{'s' * (count != 1)}",
        f"radius {influence.radius:.3g}",
        duration(answer.seconds),
        "" if influence.converged else "stopped at the iteration limit",
    )


def _answering(
    source: Source, pixel: Pixel, question: Question
) -> Generator[float | None, None, Answer]:
    resolved, request = source.resolve(question.model), source.request(question.model)
    began = time.perf_counter()
    steps = mapping_influence(
        request, pixel, None, question.threshold, source.statistics, question.reciprocal
    )
    figure = Figure.of((yield from now_and_then(steps, _QUICK)), question.plane)
    return Answer(question, figure, resolved, time.perf_counter() - began)
