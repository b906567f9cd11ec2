"""Several iterations of a stencil in one pass over memory, in place, on every core.

An iteration is a dual and a primal half-step. Each trails the one before by the stencil's reach,
so the cells it needs are ready and still in the cache. Each thread takes a band whose ends draw
in by that reach at every half-step, so it never waits for a neighbour. The wedges left between
the bands are filled afterwards. No cell is copied or computed twice, and the iterates are those
of a plain loop on any number of threads.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from napari_tv.kernels.jit import inner
from napari_tv.kernels.lanes import LANES
from napari_tv.kernels.pool import spread, thread_count

_SMALLEST_BAND = 16_384  # cells; less is not worth waking a thread for
_CELLS_IN_FLIGHT = 2**18  # between the first half-step and the last: a few MB of cache
_DEEPEST = 64  # iterations in one pass


def run_wavefront(
    sweep: Callable[[np.ndarray, np.ndarray], None],
    steps: np.ndarray,
    cells: range,
    offsets: tuple[int, ...],
    load: int = 1,
) -> None:
    """Call `sweep(steps, spans)` until every half-step in `steps` has covered all `cells`.

    The dual half-step at a cell reads the primal at `offsets` from it, and the primal half-step
    reads the dual at their negatives. A row of `spans` holds a half-step's first cell, its end
    and its lag. `load` is the memory and work of a cell, beside those of plain ROF on a plane.
    """
    bands, wedges = _plan(cells, offsets, load, thread_count())
    at_once = len(bands[0])
    for done in range(0, len(steps), at_once):
        batch = steps[done : done + at_once]
        spread(partial(sweep, batch), bands)
        spread(partial(sweep, batch), wedges)


@inner
def fronts(count: int, spans: np.ndarray, chunk: int) -> range:
    """For a sweep of `count` half-steps: each place of the first, as it goes a chunk at a time."""
    first, last = spans[0, 0], spans[0, 1]
    for h in range(count):
        first = min(first, spans[h, 0] + spans[h, 2])
        last = max(last, spans[h, 1] + spans[h, 2])
    return range(first, last, chunk)


@inner
def cells_at(front: int, h: int, spans: np.ndarray, chunk: int) -> tuple[int, int]:
    """The first cell and the end of what half-step `h` takes there. It may be nothing."""
    start = front - spans[h, 2]
    return max(start, spans[h, 0]), min(start + chunk, spans[h, 1])


@lru_cache(maxsize=32)
def _plan(
    cells: range, offsets: tuple[int, ...], load: int, threads: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The spans of each band and each wedge, for as many half-steps as one pass can take."""
    ahead = -(-max(offsets) // LANES) * LANES
    behind = ahead if min(offsets) < 0 else 0
    reach = ahead + behind
    count = max(1, min(threads, len(cells) // max(_SMALLEST_BAND // min(load, 4), 4 * reach)))
    width = len(cells) // count // LANES * LANES
    seams = [cells.start + band * width for band in range(1, count)]
    depth = min(max(2, _CELLS_IN_FLIGHT // (reach * load)), _DEEPEST)
    if seams:
        # Wedges run side by side too, and a half-step may write scratch values a reach before its
        # span. So that much of each band stays between two wedges.
        depth = min(depth, (width - reach) // (2 * reach))

    iteration, primal = np.divmod(np.arange(2 * depth), 2)
    from_left = (iteration + primal) * reach + (1 - primal) * behind
    from_right = (iteration + primal) * reach + (1 - primal) * ahead
    starts: list[np.ndarray | int] = [cells.start, *(seam + from_left for seam in seams)]
    stops: list[np.ndarray | int] = [*(seam - from_right for seam in seams), cells.stop]

    def spans(start: np.ndarray | int, stop: np.ndarray | int) -> np.ndarray:
        return np.stack(np.broadcast_arrays(start, stop, from_right - ahead), axis=1)

    return list(map(spans, starts, stops)), list(map(spans, stops[:-1], starts[1:]))
