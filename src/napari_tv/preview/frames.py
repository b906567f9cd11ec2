"""Solving only the part of an image that is on screen, again and again as the settings change."""

import dataclasses
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_tv.models.solver import Solver, Start, in_each_channel
from napari_tv.preview.canvas import Canvas
from napari_tv.preview.tiles import Box, cropped, tiles, within
from napari_tv.preview.windows import core_of, margins_for, tile_side, window_for
from napari_tv.solving.axes.window import Window
from napari_tv.solving.loop import iterate
from napari_tv.solving.plan import Plan
from napari_tv.solving.views import is_editable

_FIRST_FRAME, _NEXT_FRAME = 0.008, 0.1  # seconds of work before an unfinished frame is shown
_MOST_PIXELS = 2**26  # that one preview solves: a few seconds of ROF
_NEAR = 16  # frames, that a film which plays may move on by from one picture to the next
_MOST_TILES = 1024  # of a slow model
_KEPT_PIXELS = 2**23  # whose solvers are kept for warm starts: 200 MB for ROF, and 540 at most


@dataclass(frozen=True, kw_only=True)
class Frame:
    """A preview as it stands, and what can be said of it."""

    box: Box
    image: np.ndarray = field(repr=False)  # the samples of `box`; NaN where none is known yet
    maps: dict[str, np.ndarray] = field(repr=False)  # the same, with no axis for channels
    finished: bool
    fraction: float  # of the tiles
    distance: float  # from done, for the worst tile so far
    certified: bool
    converged: bool
    iterations: int
    seconds: float
    cropped: bool  # only the middle of the view is shown
    approximate: bool  # the smoothing reaches further than the margin


@dataclass
class _Piece:
    """One channel of one tile."""

    key: object  # says which
    asked: tuple[Any, ...]  # says how it is solved
    window: Window
    values: np.ndarray
    solver: Solver
    size: float  # its pixels, each counting for more if its solver holds much

    def image(self, plan: Plan) -> np.ndarray:
        out = np.empty(self.values.shape, plan.dtype)
        self.solver.write(out)
        return out


class Preview:
    """Previews of one image under one layout. Each starts from what the one before it left.

    Only one of its generators may run at a time.
    """

    def __init__(self) -> None:
        self._kept: dict[object, _Piece] = {}
        self._box: Box = {}
        self._canvas = Canvas()
        self._maps: dict[str, Canvas] = {}
        self._gaps_only = False

    def has_gaps(self, plan: Plan, view: Box) -> bool:
        """Whether it has no picture yet of some part of `view`."""
        box = cropped(view, plan.layout, {}, _MOST_PIXELS)
        self._canvas.lay(box, plan.layout.shape, plan.dtype)
        return bool(np.isnan(self._canvas.values).any())

    def follows(self, plan: Plan, view: Box) -> bool:
        """Whether `view` is a frame of a film, among those that it has solved or just beyond."""
        if not any(map(plan.blocks, plan.channels)):
            return False
        core = core_of(plan, view)
        frames = [(n, span.start) for n, span in enumerate(core) if len(span) == 1]
        spans = (it.window.spans for it in self._kept.values() if it.window.layout == plan.layout)
        return bool(frames) and any(
            all(own[n].start - _NEAR <= at < own[n].stop + _NEAR for n, at in frames)
            for own in spans
        )

    def frames(self, plan: Plan, view: Box, *, gaps_only: bool = False) -> Iterator[Frame | None]:
        """Solve `view`, yielding after each burst: now and then a frame, and always at the end.

        With `gaps_only`, the result is drawn only where there is no picture yet.
        """
        self._gaps_only = gaps_only
        began = time.perf_counter()
        due = began + _FIRST_FRAME
        layout, channels = plan.layout, plan.channels
        margins, enough = margins_for(plan)
        if plan.stabilised:
            radii = zip(layout.axes, plan.stabilised.radii, strict=True)
            margins = {axis: margins[axis] + radius for axis, radius in radii}
        side = tile_side(plan)
        most = min(_MOST_PIXELS, _MOST_TILES * side**2) if side else _MOST_PIXELS
        box = cropped(view, layout, margins, most)
        self._lay_canvas(plan, box)
        parts = list(tiles(box, layout, margins, side))
        windows = [[window_for(plan, it, tile, margins, box) for it in channels] for tile in parts]
        distance, iterations, converged = 0.0, 0, True
        done, kept = 0, 0.0

        def frame(solvers: list[Solver]) -> Frame:
            return Frame(
                box=box,
                image=self._canvas.values.copy(),
                maps={name: canvas.values.copy() for name, canvas in self._maps.items()},
                finished=done == len(parts),
                fraction=done / len(parts),
                distance=max(distance, *(solver.distance for solver in solvers)),
                certified=solvers[0].certified,
                converged=converged,
                iterations=max(iterations, *(solver.iterations for solver in solvers)),
                seconds=time.perf_counter() - began,
                cropped=box != view,
                approximate=not enough and any(map(any, windows[0][0].cuts)),
            )

        for tile, own in zip(parts, windows, strict=True):
            works = yield from self._begin(plan, tile, own)
            kept += sum(work.size for work in works)
            keep = not done or kept <= _KEPT_PIXELS
            solvers = [work.solver for work in works]
            keep &= not gaps_only
            if keep and solvers[0].gradual:
                self._keep(works)
            pairs = list(zip(solvers, channels, strict=True))
            loops = [iterate(solver, channel.tol, plan.max_iter) for solver, channel in pairs]
            while loops := [loop for loop in loops if next(loop, None) is not None]:
                # A part-solved tile is worth showing only where tiles are slow.
                if time.perf_counter() < due or done or not solvers[0].gradual:
                    yield None
                    continue
                self._draw(plan, tile, works)
                yield frame(solvers)
                due = time.perf_counter() + _NEXT_FRAME
            self._draw(plan, tile, works)
            if keep:
                self._keep(works)
            done += 1
            distance = max(distance, *(solver.distance for solver in solvers))
            iterations = max(iterations, *(solver.iterations for solver in solvers))
            converged &= all(solver.distance <= channel.tol for solver, channel in pairs)
            if done == len(parts) or time.perf_counter() >= due:
                yield frame(solvers)
                due = time.perf_counter() + _NEXT_FRAME

    def _begin(
        self, plan: Plan, tile: Box, windows: list[Window]
    ) -> Generator[None, None, list[_Piece]]:
        """A solver for each channel of a tile: the last on the same window, or one that resumes."""
        layout, works = plan.layout, []
        position = {axis: tile[axis].start for axis in layout.looped}
        shown = tuple(tile[axis] for axis in layout.axes)
        for channel, window in zip(plan.channels, windows, strict=True):
            wanted, has_blocks = window.locate(shown), bool(plan.blocks(channel))
            wanted = plan.stabilised.widened(wanted) if plan.stabilised else wanted
            key = (window, *position.values(), repr(channel.index))
            asked = (channel.model, channel.tol, wanted, plan.observation)
            before = self._kept.get(key)
            # An array in memory is read again, because it can be edited in place.
            is_stale = before is None or is_editable(plan.image)
            if before and is_stale and has_blocks:  # whose many other frames would take too long
                part = Window(layout, core_of(plan, tile), "neumann")
                values = part.read(plan.image, channel.index, position)
                is_stale = not np.array_equal(
                    values, before.values[window.locate(part.spans)], True
                )
            if before and not is_stale:
                values = before.values
            else:
                values = window.read(plan.image, channel.index, position)
            is_same = before and (not is_stale or np.array_equal(values, before.values, True))
            if before and before.asked == asked and is_same:
                works.append(before)
                continue
            start = None
            if before:
                start = Start(values if has_blocks else before.image(plan), before.solver.state())
            if plan.states and not (before and before.asked[0].measures_noise):
                start = Start(values, plan.states[len(works) % len(plan.states)])
            problem = plan.problem(values, channel.tol, wanted, window)
            size = max(values.size, problem.channels * channel.model.retained(problem.shape) / 16)
            if has_blocks:  # it holds only its values and its result
                problem = dataclasses.replace(problem, is_preview=True)
                size = values.size / 8
            solver = plan.solver(channel, problem, start)
            works.append(_Piece(key, asked, window, values, solver, size))
            yield None
        return works

    def _keep(self, works: list[_Piece]) -> None:
        for work in works:
            self._kept.pop(work.key, None)
            while sum(kept.size for kept in self._kept.values()) > _KEPT_PIXELS:
                del self._kept[next(iter(self._kept))]
            self._kept[work.key] = work

    def _lay_canvas(self, plan: Plan, box: Box) -> None:
        self._box, layout = box, plan.layout
        self._canvas.lay(box, layout.shape, plan.dtype)
        self._maps = {name: self._maps.get(name, Canvas()) for name in plan.model.maps}
        for canvas in self._maps.values():
            spatial = tuple(layout.shape[axis] for axis in layout.spatial)
            canvas.lay(dict(enumerate(box.values())), spatial, plan.dtype)

    def _draw(self, plan: Plan, tile: Box, works: list[_Piece]) -> None:
        layout = plan.layout
        shown = tuple(tile[axis] for axis in layout.axes)
        place = within(tile, self._box)
        index = {axis: part if axis in layout.axes else part.start for axis, part in place.items()}
        for channel, work in zip(plan.channels, works, strict=True):
            image = work.image(plan)
            if plan.stabilised:
                plan.stabilised.restore(image, work.values, channel.index)
            part = layout.piece(self._canvas.values, channel.index, index)
            wanted = np.isnan(part) if self._gaps_only else True
            np.copyto(part, image[in_each_channel(work.window.locate(shown))], where=wanted)
        for name, canvas in self._maps.items():
            found = [work.solver.maps()[name][work.window.locate(shown)] for work in works]
            canvas.values[tuple(index.values())] = np.max(found, axis=0)
        if layout.alpha:
            taken = {axis: slice(span.start, span.stop, span.step) for axis, span in tile.items()}
            self._canvas.values[layout.index(-1, place)] = plan.image[layout.index(-1, taken)]
