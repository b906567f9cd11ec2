"""Folder…'s job: the command's work, with its words for a dock."""

import dataclasses
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.batch import job as batch
from napari_tv.batch.causes import cause_of
from napari_tv.batch.flags import Flags
from napari_tv.batch.listing import listed
from napari_tv.batch.pool import TilePool
from napari_tv.batch.report.folder import FolderReport
from napari_tv.models.function import FunctionModel
from napari_tv.notes.cures import Audience
from napari_tv.notes.kinds import Note
from napari_tv.notes.wording import lines_for
from napari_tv.recipes import channels
from napari_tv.widgets.live.results import Task, recipes_of
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.workers import Job, interruptible


@dataclass(frozen=True)
class FolderOrder:
    """What the user asks for."""

    inputs: Path
    outputs: Path
    exact: bool  # whether every file gets the layers' own values, and none is measured
    stack: bool
    overwrite: bool


@dataclass(frozen=True)
class FolderState:
    """How a run stands."""

    words: str
    fraction: float | None  # None once it is over
    problems: tuple[str, ...] = ()  # failures and warnings, each with its file's name
    report: Path | None = None  # the folder's page, once it is written


def running(run: FolderOrder, tasks: list[Task], chosen: Task) -> Job:
    """Yield a report now and then, and at the end."""
    if run.exact and not isinstance(chosen.model, FunctionModel):  # which no recipe can run
        flags = Flags(recipe=channels.joined((yield from recipes_of(tasks))))
    else:
        flags = _measuring(chosen, [task.source.options.blur for task in tasks])
    yield from interruptible(lambda report: _all_files(run, flags, report))


def _measuring(task: Task, blurs: list[Any]) -> Flags:
    """The task's method, with all that depends on an image left to be found."""
    model, plan, options = task.model, task.source.plan, task.source.options
    flags = Flags(planes=options.guesses_axes != "always" and len(plan.layout.axes) < 3)
    if options.blur:
        beads = tuple(bead for blur in blurs for bead in blur.beads)
        lenses = tuple(lens for blur in blurs for lens in blur.lenses)
        blur = dataclasses.replace(options.blur, beads=beads, lenses=lenses)
        flags = dataclasses.replace(flags, blur=blur, spacing=options.pixel_sizes or None)
    if isinstance(model, Automatic):
        return dataclasses.replace(
            flags, strength=float(np.mean(model.strength or 0)), mend=options.mend
        )
    blank = dict.fromkeys(name for name in model.channel_fields() if name != "strength")
    noise = "poisson" if plan.stabilised else None
    return dataclasses.replace(flags, model=dataclasses.replace(model, **blank), noise=noise)


def _all_files(
    run: FolderOrder, flags: Flags, report: Callable[[FolderState], None]
) -> FolderState:
    files = listed([run.inputs], run.outputs, as_folder=True, stack=run.stack).files
    if not files:
        raise ValueError(f"there is no image in {run.inputs}.")
    problems, ends = list[str](), Counter[str]()
    evidence = FolderReport(run.outputs, files, flags, Audience.DOCK, run.overwrite)

    def one(number: int, target: Path) -> str:
        source = files[target][0]
        name, said = source.relative_to(run.inputs), list[Note]()

        def advance(fraction: float) -> None:
            words = f"File {number + 1} of {len(files)}: {name}"
            report(FolderState(words, (number + fraction) / len(files), tuple(problems)))

        def say(notes: list[Note]) -> None:
            said.extend(notes)
            lines = lines_for(notes, Audience.DOCK)
            problems.extend(f"{name}: {line.text}" for line in lines if line.is_warning)
            advance(0)

        advance(0)
        try:
            listener = batch.Listener(say, advance)
            made = batch.FileJob(
                files[target], target, flags, listener, TilePool(), run.overwrite
            ).run()
        except Exception as error:  # a decoder can raise anything
            cause = cause_of(error, source)
            problems.append(f"{name} failed: {cause}")
            evidence.add_failure(target, cause)
            return "failed"
        evidence.add(target, said if made else None)
        return "written" if made else "already done"

    try:
        ends.update(one(number, target) for number, target in enumerate(files))
    finally:  # a run that is cancelled has a report too
        page = evidence.write()
    counts = ", ".join(f"{count} {end}" for end, count in sorted(ends.items(), reverse=True))
    words = f"Done: {counts}. The results are in {run.outputs}. {evidence.summary()}".strip()
    return FolderState(words, None, (*problems, *evidence.problems), page)
