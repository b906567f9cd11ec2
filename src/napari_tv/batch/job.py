"""Restoring one file into another."""

import math
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_tv.batch.clipping import ClipTally, CountingArray, count_clipped
from napari_tv.batch.conversion import Conversion
from napari_tv.batch.fingerprint import fingerprint
from napari_tv.batch.flags import Flags
from napari_tv.batch.output import Output
from napari_tv.batch.pool import TilePool
from napari_tv.batch.remote import Remote
from napari_tv.cutting import grid
from napari_tv.formats.image_file import cast
from napari_tv.notes.kinds import Fact, Note, Resumed, Solving, ValuesClipped
from napari_tv.planning import planner
from napari_tv.recipes.recipe import Recipe, recipe_for
from napari_tv.recipes.summary import summary
from napari_tv.running import number_type
from napari_tv.running.run import run
from napari_tv.running.sink import ROOM_FOR_FILES, Sink
from napari_tv.running.solved import Solved
from napari_tv.running.tiling import Tiling
from napari_tv.solving.loop import finish
from napari_tv.solving.plan import Plan
from napari_tv.solving.solution import Progress


@dataclass(frozen=True)
class Listener:
    """Is told how a file is going."""

    say: Callable[[list[Note]], None]
    advance: Callable[[float], None]  # with the fraction done


@dataclass(frozen=True)
class FileJob:
    """One file to restore. `run` raises whatever stops it, and then no output appears."""

    sources: list[Path]  # several if they are one stack
    target: Path
    flags: Flags
    listener: Listener
    pool: TilePool
    overwrite: bool = False

    def run(self) -> bool:
        """Do it, unless it was done before; and say which."""
        job = fingerprint(self.sources, self.flags.identity)
        output = Output(self.target, job, overwrite=self.overwrite)
        if output.is_done():
            return False
        with output.held():
            if output.is_done():  # by another run, in the meantime
                return False
            output.finish(self._draft(output))
        return True

    def _draft(self, output: Output) -> list[Recipe]:
        with ExitStack() as stack:
            conversion = Conversion.of(self.sources, self.target, self.flags, stack)
            self.listener.say(conversion.notes)
            try:
                if finished := len(output.begin()):
                    self.listener.say([Resumed(finished)])
                return self._restore(conversion, output)
            except Exception as error:
                # Tiles are worth keeping if a rerun could use them, as after a full disk.
                if not (output.finished and isinstance(error, OSError)):
                    output.discard()
                raise

    def _restore(self, conversion: Conversion, output: Output) -> list[Recipe]:
        series, flags, results = conversion.series, self.flags, dict[int, Any]()
        groups, say = flags.groups(series), self.listener.say
        descriptions = [flags.description([series[n] for n in numbers]) for numbers in groups]
        plans = [finish(planner.plan(each, flags.options())) for each in descriptions]
        types = (conversion.dtype_of(numbers[0]) for numbers in groups)
        if why := next(filter(None, map(number_type.why_not, plans, types)), None):
            say([conversion.widen(why)])

        def advance(step: Progress) -> None:
            self.listener.advance((len(results) + step.fraction) / len(series))

        clipped = list[int]()
        room = 0 if self.pool.client else ROOM_FOR_FILES
        for numbers, plan in zip(groups, plans, strict=True):
            say([*plan.notes, _solving(plan)])
            for number in numbers:
                sink = _FileSink(self, conversion, output, number, clipped, room=room)
                own = plan if number == numbers[0] else plan.on(series[number].data)
                solution = finish(run(own, sink), advance)
                results[number] = solution.image
                if not solution.converged:
                    say([Fact.STOPPED_SHORT])
        if sum(clipped):
            total = sum(math.prod(each.shape) for each in results.values())
            say([ValuesClipped(sum(clipped), total, str(flags.dtype))])
        conversion.write(output.draft, [results[number] for number in range(len(series))])
        return list(map(recipe_for, plans))


@dataclass(frozen=True)
class _FileSink(Sink):
    """One series of an output, whose tiles are solved side by side and outlast an interruption."""

    job: FileJob
    conversion: Conversion
    output: Output
    number: int
    clipped: list[int]  # to which it adds how many values did not fit the type that was asked for

    @property
    def _may_clip(self) -> bool:
        return bool(self.job.flags.dtype) and self.conversion.dtype_of(self.number).kind in "iu"

    def take(self, solved: Solved) -> Solved:
        out = self.conversion.array(self.number, self.output, solved.image.shape)
        if self._may_clip:
            self.clipped.append(count_clipped(solved.image, out.dtype))
        self.conversion.keeping_gaps(self.number, out)[...] = cast(solved.image, out.dtype)
        return Solved(out, converged=solved.converged)

    def filling(self, tiling: Tiling, image: Any) -> Generator[Progress, None, Solved]:
        job, output, sides = self.job, self.output, self.conversion.sides(self.number, tiling)
        out, tiles = self.conversion.array(self.number, output, sides), grid(image.shape, sides)
        keys = [f"{self.number} {sides} {place}" for place in range(len(tiles))]
        done = [output.finished[key] for key in keys if key in output.finished]
        left = {n: tile for n, tile in enumerate(tiles) if keys[n] not in output.finished}
        target, tally = self.conversion.keeping_gaps(self.number, out), None
        if self._may_clip:
            tally = ClipTally(output.folder.absolute() / f"clipped-{self.number}")
            target = CountingArray(target, tiling.plan.dtype, tally)
        remote = Remote.of(job.sources, job.target, job.flags, self.number, out, tally)
        with closing(job.pool.solving(tiling, image, target, left, remote)) as solved:
            for place, converged in solved:
                if not isinstance(out, np.ndarray):  # which is gone with the process
                    output.note(keys[place], converged)
                done.append(converged)
                yield Progress(fraction=len(done) / len(tiles), iterations=0)
        if tally:
            self.clipped.append(tally.total(tiles))
        return Solved(out, converged=all(done))


def _solving(plan: Plan) -> Note:
    layout, noise = plan.layout, plan.stabilised.noise if plan.stabilised else None
    smoothed = "".join(map(layout.letter, layout.axes))
    return Solving(
        layout.dims, layout.shape, smoothed, layout.spacing, summary(plan.full_model, noise)
    )
