"""The Compare dock's jobs."""

import dataclasses
import math
import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import Any, cast

import numpy as np

from napari_tv.analysis.comparison.protocols import (
    AS_GIVEN,
    AUTOMATIC,
    PROTOCOLS,
    setting_strength,
)
from napari_tv.analysis.comparison.reference import exposure_of
from napari_tv.analysis.comparison.scorer import Scorer, finished_row
from napari_tv.analysis.comparison.scores import scores
from napari_tv.analysis.comparison.synthetic_noise import Draw
from napari_tv.analysis.comparison.table import Figures, name_of
from napari_tv.models.memory import require_memory
from napari_tv.models.model import Model
from napari_tv.noise.parameters import Noise
from napari_tv.recipes.recipe import Recipe, Result
from napari_tv.recipes.summary import caption
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.plan import Plan
from napari_tv.solving.solution import Progress
from napari_tv.steps import reported
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job, in_words

_MEASURED = ("seconds", "residual", "estimated_error")


@dataclass(frozen=True)
class Entry:
    """What to run."""

    model: Model
    shot_noise: bool | Noise = False
    protocol: str | None = None  # how its strength is set, if not as it stands
    seeds: int = 1  # how many draws of the noise
    sigma: float | None = None  # that the residual is to equal, if not the estimate
    clean: Any = None  # the `unique_id` of the layer that it is tuned against


@dataclass(frozen=True, eq=False)
class RunSetup:
    """What all the entries of a run share."""

    base: Source  # ROF's untreated source
    truth: Any = None
    origin: Source | None = None  # what the image is a noisy copy of
    draws: Sequence[Draw] = ()  # beside the image's own


@dataclass(frozen=True, eq=False)
class Finished:
    """An entry's results. Its lists have an item for each draw, and all else is the first one's."""

    entry: Entry
    model: Model  # the entry's, with the strength that was set
    name: str
    strength: str  # how it was set, in words
    recipe: Recipe
    converged: bool
    figures: list[Figures]
    images: list[np.ndarray] = field(repr=False)  # in the type for a layer
    drawn: Event = field(default_factory=Event)  # for the dock to set

    @property
    def short_name(self) -> str:
        """For its layer. A cell of the grid has room for few words."""
        words = shortened(caption(self.entry.model))
        is_plain = self.strength in (AS_GIVEN, AUTOMATIC, PROTOCOLS["rule_of_thumb"])
        return words if is_plain else f"{words}, {self.strength.replace('est. ', '')}"


@dataclass(frozen=True)
class Refusal:
    """Why an entry has no result."""

    words: str


def shortened(name: str) -> str:
    """A method's name, with only its initials if its title ends with them in brackets."""
    return re.sub(r"^[^,]*\(([A-Z]\w*)\)", r"\1", name)


def running(setup: RunSetup, work: list[tuple[Entry, Source]]) -> Job:
    """Yield the fraction done now and then, and each entry as `Finished` or as a `Refusal`."""
    base, count, solved = setup.base, 1 + len(setup.draws), 0

    def progress(fraction: float | None) -> Progress:
        return Progress(fraction=(solved + float(fraction or 0)) / len(work) / count, iterations=0)

    result = math.prod(base.plan.layout.shape) * np.dtype(base.plan.dtype).itemsize
    require_memory(base.plan.memory(keep_state=False) + 2 * len(work) * count * result)
    truth = setup.truth if any(entry.protocol == "psnr" for entry, _ in work) else None
    if truth is not None:
        truth = exposure_of(base.plan.original, truth, base.plan.layout).applied(truth)
    images: list[Any] = [None]
    if setup.origin is not None:
        for draw in setup.draws:
            images.extend(corrupting(setup.origin, draw))
            yield None
    scorers = [Scorer(_on(base, image).plan) for image in images]

    for number, (entry, source) in enumerate(work, 1):
        each = []
        try:
            for image, scorer in zip(images, scorers, strict=True):
                steps = _finishing(entry, _on(source, image), scorer, truth)
                each.append((yield from now_and_then(reported(steps, progress), 0)))
                solved += 1
        except Exception as error:  # a user's function can raise anything, and the rest go on
            solved, words = number * count, in_words(error).rstrip(".")
            is_named = entry.model.title.lower() in words.lower()
            yield Refusal(f"{words}." if is_named else f"{entry.model.title} failed. {words}.")
            continue
        done = dataclasses.replace(
            each[0],
            converged=all(it.converged for it in each),
            figures=[it.figures[0] for it in each],
            images=[it.images[0] for it in each],
        )
        yield done
        # Adding a layer holds Python's lock, which would count towards the next one's time.
        while number < len(work) and not done.drawn.wait(0.02):
            yield None


def _on(source: Source, image: np.ndarray | None) -> Source:
    """The same on another draw of the noise, of which nothing is known yet."""
    if image is None:
        return source
    description = dataclasses.replace(source.description, image=image, _statistics={})
    return Source.of(description, source.options, source.rgb)


def _finishing(
    entry: Entry, source: Source, scorer: Scorer, truth: Any
) -> Generator[float | None, None, Finished]:
    """One entry on one draw."""
    source, model = (yield from source.planned(entry.model)), entry.model
    if isinstance(model, Automatic):
        plan, strength = source.plan, AUTOMATIC if model == Automatic() else AS_GIVEN
    else:
        plan, strength = yield from setting_strength(
            source.plan, entry.protocol, truth, entry.sigma
        )
        model = plan.model
    row = yield from scorer.comparing(plan)
    result = cast(Result, row.result)
    name = caption(model) if isinstance(model, Automatic) else name_of(result.model, result.noise)
    figures: Figures = {key: getattr(row, key) for key in _MEASURED}
    image = source.drawable(row.image)
    return Finished(
        entry, model, name, strength, result.recipe, result.converged, [figures], [image]
    )


def scoring(rows: list[tuple[Any, list[Any]]], noisy: Any, truth: Any, layout: Layout) -> Job:
    """For each of these keys and its images, yield the key, the scores and the exposure."""
    require_memory(16 * 8 * math.prod(layout.shape))
    exposure = exposure_of(noisy, truth, layout)
    for key, images in rows:
        found = []
        for image in images:
            found.append(scores(exposure.undone(image), truth, layout))
            yield None
        yield key, found, exposure


def measuring(images: list[tuple[Any, Any]], plan: Plan) -> Job:
    """For each of these keys and images, yield the key and how far it lies from the plan's."""
    require_memory(4 * 8 * math.prod(plan.layout.shape))
    for key, image in images:
        yield key, finished_row(image, plan).residual


def corrupting(source: Source, draw: Draw) -> Job:
    """Yield the source with noise added."""
    yield source.drawable(draw.added_to(source.plan))
