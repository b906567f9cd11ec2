"""Solving only the part of an image that is on screen, again and again as the settings change."""

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from napari_tv.models.base import Solver, Start
from napari_tv.solving.loop import iterate
from napari_tv.solving.request import Channel, Request
from napari_tv.solving.tiles import Box, cropped, nearest_samples, tiles, within
from napari_tv.solving.window import Window

_FIRST_FRAME, _NEXT_FRAME = 0.015, 0.1  # seconds of work before an unfinished frame is shown
_MOST_PIXELS = 2**26  # that one preview solves: a few seconds of ROF
_KEPT_PIXELS = 2**22  # whose solvers are kept for warm starts: about 100 MB
_WIDEST_MARGIN = {1: 2**16, 2: 256, 3: 32}  # pixels, by the number of smoothed axes


@dataclass(frozen=True, kw_only=True)
class Frame:
    """A preview as it stands, and what can be said of it."""

    box: Box
    image: np.ndarray = field(repr=False)  # the samples of `box`; NaN where none is known yet
    removed: bool  # whether it is the input less the result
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
class _Work:
    """One channel of one tile."""

    values: np.ndarray
    solver: Solver

    def image(self, request: Request) -> np.ndarray:
        out = np.empty(self.values.shape, request.dtype)
        self.solver.write(out)
        return out


class Preview:
    """Previews of one image under one layout. Each starts from what the one before it left.

    Only one of its generators may run at a time.
    """

    def __init__(self) -> None:
        self._kept: dict[object, _Work] = {}
        self._box: Box = {}
        self._canvas = np.empty(0)
        self._removed = False

    def frames(
        self, request: Request, channels: list[Channel], view: Box, removed: bool = False
    ) -> Iterator[Frame | None]:
        """Solve `view`, yielding after each burst: now and then a frame, and always at the end."""
        began = time.perf_counter()
        due = began + _FIRST_FRAME
        layout = request.layout
        margins, enough = _margins(request, channels)
        box = cropped(view, layout, margins, _MOST_PIXELS)
        self._lay_canvas(request, box, removed)
        parts = list(tiles(box, layout, margins))
        windows = [_window(request, tile, margins) for tile in parts]
        distance, iterations, converged = 0.0, 0, True
        done = 0

        def frame(solvers: list[Solver]) -> Frame:
            return Frame(
                box=box,
                image=self._canvas.copy(),
                removed=removed,
                finished=done == len(parts),
                fraction=done / len(parts),
                distance=max(distance, *(solver.distance for solver in solvers)),
                certified=solvers[0].certified,
                converged=converged,
                iterations=max(iterations, *(solver.iterations for solver in solvers)),
                seconds=time.perf_counter() - began,
                cropped=box != view,
                approximate=not enough and any(map(any, windows[0].cuts)),
            )

        for tile, window in zip(parts, windows, strict=True):
            keep = done * layout.channels * math.prod(map(len, window.spans)) < _KEPT_PIXELS
            works = yield from self._begin(request, channels, tile, window, keep)
            solvers = [work.solver for work in works]
            pairs = list(zip(solvers, channels, strict=True))
            loops = [iterate(solver, channel.tol, request.max_iter) for solver, channel in pairs]
            while loops := [loop for loop in loops if next(loop, None) is not None]:
                # A part-solved tile is worth showing only where tiles are slow.
                if time.perf_counter() < due or done:
                    yield None
                    continue
                self._draw(request, tile, window, works)
                yield frame(solvers)
                due = time.perf_counter() + _NEXT_FRAME
            self._draw(request, tile, window, works)
            done += 1
            distance = max(distance, *(solver.distance for solver in solvers))
            iterations = max(iterations, *(solver.iterations for solver in solvers))
            converged &= all(solver.distance <= channel.tol for solver, channel in pairs)
            if done == len(parts) or time.perf_counter() >= due:
                yield frame(solvers)
                due = time.perf_counter() + _NEXT_FRAME

    def _begin(
        self, request: Request, channels: list[Channel], tile: Box, window: Window, keep: bool
    ) -> Generator[None, None, list[_Work]]:
        """A solver for each channel of a tile, resumed from the last on the same window."""
        position = {axis: tile[axis].start for axis in request.layout.looped}
        works = []
        for number, channel in enumerate(channels):
            key = (window, *position.values(), number)
            before = self._kept.pop(key, None)
            # An array in memory is read again, because it can be edited in place.
            if before is None or isinstance(request.image, np.ndarray):
                values = window.read(request.image, number, position)
            else:
                values = before.values
            start = Start(before.image(request), before.solver.state()) if before else None
            problem = request.problem(values, channel.tol)
            works.append(_Work(values, channel.model.solver(problem, start)))
            if keep:
                self._keep(key, works[-1])
            yield None
        return works

    def _keep(self, key: object, work: _Work) -> None:
        while sum(kept.values.size for kept in self._kept.values()) > 2 * _KEPT_PIXELS:
            del self._kept[next(iter(self._kept))]
        self._kept[key] = work

    def _lay_canvas(self, request: Request, box: Box, removed: bool) -> None:
        """Start from the last picture where it overlaps, so that nothing flickers."""
        old_box, old = self._box, self._canvas
        if (box, removed) == (old_box, self._removed):
            return
        spans = [box.get(axis, range(length)) for axis, length in enumerate(request.layout.shape)]
        self._canvas = np.full(list(map(len, spans)), np.nan, request.dtype)
        if old_box and removed == self._removed:
            pairs = [nearest_samples(s, old_box.get(axis, s)) for axis, s in enumerate(spans)]
            inside, nearest = zip(*pairs, strict=True)
            self._canvas[np.ix_(*inside)] = old[np.ix_(*nearest)]
        self._box, self._removed = box, removed

    def _draw(self, request: Request, tile: Box, window: Window, works: list[_Work]) -> None:
        layout = request.layout
        samples = window.locate(tuple(tile[axis] for axis in layout.axes))
        place = within(tile, self._box)
        index = {axis: part if axis in layout.axes else part.start for axis, part in place.items()}
        for number, work in enumerate(works):
            image = work.image(request)[samples]
            shown = work.values[samples] - image if self._removed else image
            self._canvas[layout.index(number, index)] = shown
        if layout.alpha:
            taken = {axis: slice(span.start, span.stop, span.step) for axis, span in tile.items()}
            self._canvas[layout.index(-1, place)] = request.image[layout.index(-1, taken)]


def _margins(request: Request, channels: list[Channel]) -> tuple[dict[int, int], bool]:
    """The margin along each smoothed axis, and whether it is as wide as the model asks."""
    layout = request.layout
    wanted = max(channel.model.margin(channel.statistics) for channel in channels)
    if len(layout.axes) == 3:
        wanted = math.ceil(wanted / 2)  # a change spreads over more neighbours, and dies sooner
    # Powers of two keep a window the same while a slider moves, so that its solver can resume.
    margin = min(1 << (wanted - 1).bit_length(), _WIDEST_MARGIN[len(layout.axes)])
    steps = zip(layout.axes, layout.spacing, strict=True)
    return {axis: max(2, math.ceil(margin / step)) for axis, step in steps}, margin >= wanted


def _window(request: Request, tile: Box, margins: dict[int, int]) -> Window:
    axes = request.layout.axes
    core = tuple(range(tile[axis][0], tile[axis][-1] + 1) for axis in axes)
    return Window.around(request.layout, core, tuple(margins.values()), request.model.border)
