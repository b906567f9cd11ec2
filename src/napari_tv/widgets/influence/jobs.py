"""The Influence map dock's job, and the words that go with its answers."""

import time
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from napari_tv.analysis.influence.figure import Figure
from napari_tv.analysis.influence.map import grey_level, mapping_influence
from napari_tv.models import ROF, NonlocalROF
from napari_tv.models.model import Model
from napari_tv.recipes.recipe import Recipe, recipe_for
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.controls.status import duration, status
from napari_tv.widgets.viewer.source import Readout, Source
from napari_tv.widgets.viewer.workers import Job

Pixel = tuple[int, ...]

_ROUGH = 32  # grey levels, by which a rough map changes its pixel either way
_QUICK = 0.5  # seconds, within which a map needs no progress bar


@dataclass(frozen=True)
class Question:
    """All that a pixel's map depends on, beside the source."""

    pixel: Pixel
    model: Model
    threshold: float
    reciprocal: bool
    plane: tuple[int, ...]  # the axes that span the screen


@dataclass(frozen=True, eq=False)
class Answer:
    """One pixel's map."""

    question: Question
    figure: Figure
    readout: Readout
    recipe: Recipe
    seconds: float
    is_rough: bool = False  # a first picture: the forward map, from two changes alone

    @property
    def title(self) -> str:
        """Such as "influence of (20, 30)"."""
        return f"influence {'on' if self.question.reciprocal else 'of'} {self.question.pixel}"


@dataclass(frozen=True)
class Curve:
    """An answer as it is shown: in the plot, in its own picture, and by its outline."""

    answer: Answer
    colour: str
    remark: str  # such as "pinned"
    is_own: bool  # whether it is pinned or under the dock's method, and not one to compare with


def mapping(wanted: list[tuple[Source, Question]]) -> Job:
    """Yield each answer. Before a slow one come a rough picture, and the fraction done."""
    source, question = wanted[0]
    # Under these, fewer changes would save little.
    is_quick = isinstance(question.model, ROF | NonlocalROF) or question.model.reach
    if question.reciprocal or not is_quick:
        yield (yield from _answering(source, question, rough=True))
    for source, question in wanted:
        yield (yield from _answering(source, question))


def describe(answer: Answer) -> str:
    """The status line for an answer."""
    influence = answer.figure.map
    if answer.is_rough:
        kind = "linearised" if answer.question.reciprocal else "rough"
        return f"This is a {kind} first picture. Mapping {influence.pixel}…"
    count = int(np.count_nonzero(influence.values > influence.threshold))
    verb = "is shaped by" if influence.reciprocal else "reaches"
    planes = _across_planes(answer)
    if not influence.radius and planes:
        return f"{influence.pixel} {verb} no pixel by more than {influence.threshold:g}; {planes}."
    if not influence.radius:
        return (
            f"{influence.pixel} {verb} no other pixel by more than {influence.threshold:g}. It "
            "stands so far out from its neighbours that the method keeps it apart from them, or "
            "else it is smoothed away altogether. Try another pixel, or a lower threshold."
        )
    return status(
        f"{influence.pixel} {verb} {count:,} {'pixel' if count == 1 else 'pixels'}",
        f"radius {influence.radius:.3g}",
        planes,
        duration(answer.seconds),
        "" if influence.converged else "stopped at the iteration limit",
    )


def _across_planes(answer: Answer) -> str:
    """How far it reaches in time or depth. In a long film, that is mostly under the threshold."""
    influence = answer.figure.map
    peaks = np.fmax.reduce(influence.values, answer.question.plane)
    others = np.sort(peaks[peaks > influence.threshold / 10])[:-1]
    if not others.size:
        return ""
    count = f"{others.size} other {'plane' if others.size == 1 else 'planes'}"
    return f"{count} by up to {others[-1]:.2g}, and typically {np.median(others):.2g}"


def _answering(
    source: Source, question: Question, *, rough: bool = False
) -> Generator[float | None, None, Answer]:
    readout = yield from source.reading_out(question.model)
    plan, began = readout.plan, time.perf_counter()
    change = _ROUGH * grey_level(plan, plan.statistics[0])
    deltas, reciprocal = ((change, -change), False) if rough else (None, question.reciprocal)
    steps = mapping_influence(plan, question.pixel, deltas, question.threshold, reciprocal)
    figure = Figure.of((yield from now_and_then(steps, _QUICK)), question.plane)
    seconds = time.perf_counter() - began
    return Answer(question, figure, readout, recipe_for(plan), seconds, rough)
