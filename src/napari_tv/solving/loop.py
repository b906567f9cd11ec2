"""The one loop that runs every solver, for Python and the docks alike."""

from collections.abc import Iterator

from napari_tv.models.base import Solver


def iterate(solver: Solver, tol: float, max_iter: int) -> Iterator[float]:
    """Advance `solver` until it is done, yielding after each burst a guess at the fraction done.

    It is done within `tol`, at `max_iter`, or when little but rounding is left. To cancel, stop
    asking for the next value.
    """
    fraction = 0.0
    while solver.iterations < max_iter and not solver.is_settled(tol):
        solver.advance(max_iter)
        # The distance falls roughly as one over the iteration count.
        nearness = tol / solver.distance if solver.distance > tol else 1.0
        fraction = max(fraction, nearness, solver.fraction, solver.iterations / max_iter)
        yield fraction
