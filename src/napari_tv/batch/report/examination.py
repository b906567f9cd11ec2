"""Making a result's record from the input, the output and the recipes. Nothing is solved."""

import dataclasses
import math
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from napari_tv.analysis.evidence.check import checking
from napari_tv.batch.flags import Flags
from napari_tv.batch.report.pairs import SeriesPair, pairs_of
from napari_tv.batch.report.parts import CheckedParts
from napari_tv.batch.report.pictures import pictures_of, place_in_words
from napari_tv.batch.report.record import FileRecord
from napari_tv.models.by_channel import ByChannel
from napari_tv.models.inverse.observations import Convolution
from napari_tv.noise.parameters import Noise
from napari_tv.noise.roughness import roughness_of
from napari_tv.notes.cures import Audience
from napari_tv.notes.kinds import NoiseFound, Note, Resumed, Solving
from napari_tv.notes.wording import lines_for
from napari_tv.recipes import schema
from napari_tv.recipes.methods import methods_for
from napari_tv.recipes.recipe import Recipe
from napari_tv.recipes.summary import caption
from napari_tv.solving.axes.boxes import spread_boxes
from napari_tv.solving.loop import finish

MOST_CHECKED = 2**22  # values of a file, as many as a plane of 2048 × 2048 has
_MOST_SERIES = 16  # of a file, that are checked
_NOISE_BOXES, _NOISE_SIDE = 16, 64  # that σ is measured in, which gives it to about 1%
_NO_CHECK = {"inpaint": "inpainting", "demosaic": "demosaicing"}


def examined(record: FileRecord, sources: list[Path], target: Path, flags: Flags) -> FileRecord:
    """`record`, with all that the files tell. Of several series, it shows the worst."""
    with ExitStack() as stack, np.errstate(all="ignore"):
        pairs = pairs_of(sources, target, flags, stack)
        sizes = [math.prod(pair.raw.data.shape) for pair in pairs]
        count = min(len(pairs), _MOST_SERIES)
        numbers = np.linspace(0, len(pairs) - 1, count).round().astype(int).tolist()
        most = MOST_CHECKED if sum(sizes) <= MOST_CHECKED else MOST_CHECKED // count
        found = {number: _of_series(record, pairs[number], flags, most) for number in numbers}
    worst = max(found, key=lambda number: (found[number].passed is False, found[number].marked))
    record = found[worst]
    if len(pairs) == 1:
        return record
    doubted = [str(number) for number, each in found.items() if each.passed is False]
    which = f"The doubted series are {', '.join(doubted)}. " if len(doubted) > 1 else ""
    return dataclasses.replace(
        record,
        size=f"{len(pairs)} series, of which series {worst} is shown: {record.size}",
        noise=found[0].noise,
        remarks=f"That is in series {worst}. {which}{record.remarks}"
        if doubted
        else record.remarks,
        share=sum(each.share * sizes[number] for number, each in found.items()) / sum(sizes),
    )


def described(record: FileRecord, recipe: Recipe, flags: Flags) -> FileRecord:
    """`record`, with what the recipe says. It holds the noise, if that was measured here."""
    model, observation = recipe.model, schema.observation_in(recipe)
    models = model.models if isinstance(model, ByChannel) else (model,)
    method = "; ".join(caption(each, recipe.noise) for each in models)
    is_measured = not (flags.recipe or flags.model or isinstance(flags.noise, Noise))
    profiles = model.profiles if is_measured else []
    notes = [NoiseFound(n, it, False, not observation) for n, it in enumerate(profiles)]
    return dataclasses.replace(
        record,
        noise=tuple(float(profile.sigma) for profile in profiles),
        method=f"{observation.adjective.capitalize()}: {method}" if observation else method,
        findings=" ".join(line.text for line in lines_for(notes, Audience.COMMAND)),
        methods=methods_for(recipe),
        is_deconvolved=isinstance(observation, Convolution),
    )


def with_notes(record: FileRecord, notes: list[Note], audience: Audience) -> FileRecord:
    """`record`, with all that was said while its result was made."""
    lines = lines_for([it for it in notes if not isinstance(it, Solving | Resumed)], audience)
    return dataclasses.replace(
        record,
        findings=" ".join(line.text for line in lines if not line.is_warning),
        warnings=tuple(line.text for line in lines if line.is_warning),
    )


def _of_series(record: FileRecord, pair: SeriesPair, flags: Flags, most: int) -> FileRecord:
    layout, observation = pair.layout, schema.observation_in(pair.recipe)
    blur = observation if isinstance(observation, Convolution) else None
    parts = CheckedParts.of(pair.raw.data, pair.result, layout, most, blur)
    record = described(record, pair.recipe, flags)
    size = f"{' × '.join(map(str, layout.shape))} ({layout.dims or pair.raw.axes})"
    names = [channel.name for channel in pair.raw.channels]
    if len(record.noise) != layout.channels and not flags.demosaics:
        record = dataclasses.replace(record, noise=_noise_in(parts))
    if observation and not blur:
        verdict = f"There is no check for {_NO_CHECK[observation.verb]}."
        # Nothing was removed, so there is no third picture.
        pictures = pictures_of(parts, layout, None, names, with_removed=False)
        return dataclasses.replace(record, size=size, verdict=verdict, pictures=pictures)
    check = finish(checking(parts.raw, parts.expected, parts.layout))
    worst = check.places[0] if check.places else None
    remarks = re.split(r"(?<=\.) ", check.findings.removeprefix(check.verdict).strip())
    if worst:  # which the check knows only as an index of the parts
        own = f"The worst is at {place_in_words(layout, parts.in_image(worst), names)}."
        remarks = [own if str(worst) in sentence else sentence for sentence in remarks]
    return dataclasses.replace(
        record,
        size=size,
        passed=bool(check.passed),
        verdict=check.verdict,
        remarks=" ".join(remarks),
        marked=float(check.map.mean()),
        share=parts.raw.size / math.prod(layout.shape),
        pictures=pictures_of(parts, layout, worst, names),
    )


def _noise_in(parts: CheckedParts) -> tuple[float, ...]:
    """Each channel's σ, from the finest detail."""
    layout = parts.layout
    lengths = {axis: layout.shape[axis] for axis in layout.spatial}
    sides = dict.fromkeys(lengths, 1) | {a: min(lengths[a], _NOISE_SIDE) for a in layout.plane}
    boxes = list(spread_boxes(lengths, sides, _NOISE_BOXES))
    shape = (1, -1, sides[layout.plane[-1]])
    return tuple(
        roughness_of([layout.piece(parts.raw, channel, box).reshape(shape) for box in boxes])
        for channel in range(layout.channels)
    )
