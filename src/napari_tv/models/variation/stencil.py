"""A scheme's primal and dual variables in the kernels' layout, and the kernels that suit them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_tv.kernels.grid import Grid, round_up
from napari_tv.kernels.lanes import LANES
from napari_tv.kernels.pool import spread, thread_count
from napari_tv.kernels.variation import primal_dual, rof
from napari_tv.kernels.wavefront import run_wavefront
from napari_tv.models.variation.scheme import Scheme

_PERIODIC_HALO = 8  # ghost cells, and so the iterations between two wraps
_SMALLEST_SHARE = 2**17  # of the dual's numbers; less is not worth waking a thread for


class Stencil:
    """Data f, an estimate u, a dual p and, if asked for, a second estimate x. All start as zeros.

    Each has one flat row for each channel, and p for each of its components too.
    """

    def __init__(
        self, scheme: Scheme, shape: tuple[int, ...], dtype: type[np.floating], *, x: bool = False
    ) -> None:
        self._scheme, self._dtype = scheme, dtype
        self.periodic = scheme.boundary == "periodic"
        # Dirichlet's sum also runs over the ring just outside, so all sides pay for a jump.
        self.ring = int(scheme.boundary == "dirichlet")
        self.grid = grid = Grid(shape, _PERIODIC_HALO if self.periodic else scheme.reach)
        self._rows = grid.rows(tuple(slice(-self.ring, length + self.ring) for length in shape))

        channels, layers = scheme.colour.channels, len(scheme.neighbours)
        flux = len(scheme.differences) * channels
        counts = np.array([channels, channels, channels * x, flux * layers, flux])
        arrays = np.split(grid.allocate(counts.sum(), dtype), counts.cumsum()[:-1])
        self.f, self.u, self.x, p, self._flux = arrays
        self.p = p if layers else self._flux
        self._plain = scheme.is_plain and not x

        self._offsets = tuple(d.direction * grid.strides[d.axis] for d in scheme.differences)
        self._gains = tuple(d.gain for d in scheme.differences)
        basis = scheme.colour.basis
        self._form = primal_dual.Form(
            size=grid.size,
            offsets=np.array(self._offsets, np.int64),
            gains=np.array(self._gains, dtype),
            neighbours=np.array([np.dot(n, grid.strides) for n in scheme.neighbours], np.int64),
            behind=round_up(max(self._offsets), LANES),
            groups=np.array(scheme.colour.groups, np.int64),
            radii=np.array(scheme.colour.radii, dtype),
            basis=np.array(() if basis is None else basis, dtype).ravel(),
            dual_set=scheme.dual_set,
        )
        arrays = [self.x, self.f, self.u, self.p, self._flux]
        self.arguments: Any = (*(array.reshape(-1) for array in arrays), self._form)

    def dual(self) -> np.ndarray:
        """A view of p, with one ghost cell on every side."""
        self._wrap()
        return self.grid.view(self.p, 1)

    def set_dual(self, dual: np.ndarray) -> None:
        """Take in what `dual` gave. The next dual half-step makes it feasible."""
        # No edge crosses a Neumann border, so there the ghost cells keep their zeros.
        ring = int(self._scheme.boundary != "neumann")
        inside = (slice(None) if ring else slice(1, -1),) * len(self.grid.shape)
        view = self.grid.view(self.p, ring)
        spread(lambda row: np.copyto(view[row], dual[row][inside]), range(len(view)))

    def denoise(self, steps: np.ndarray, semi_implicit: bool = False) -> None:
        """Take half-steps of these sizes towards the minimiser for f: dual, primal, dual…"""
        if not self._plain:
            return self.run(self._sweep(primal_dual.DENOISE, semi_implicit, 0, 1), steps)
        gains: Any = tuple(map(self._dtype, self._gains))
        arguments = (self.f[0], self.u[0], self.p, self._offsets, gains, self._scheme.dual_set)
        return self.run(partial(rof.sweep, *arguments, semi_implicit), steps)

    def fit(self, steps: np.ndarray, pull: float, relaxation: float) -> None:
        """Take Condat's half-steps on x, for the samples in f."""
        self.run(self._sweep(primal_dual.FIT, False, pull, relaxation), steps)

    def ascend(self, step: float, relaxation: float = 1) -> None:
        """Take one dual half-step from u, and put −L*p in x."""
        self.run(self._sweep(primal_dual.DIVERGE, False, 0, relaxation), np.array([step, 0]))

    def gap(self, shrink: float, box: tuple[slice, ...] = ()) -> tuple[float, ...]:
        """The sums of `rof.gap`, over all pixels or those of a box."""
        self._wrap()
        measure: Any = partial(primal_dual.gap, *self.arguments[1:])
        if self._plain:
            arguments = (self._offsets, self._gains, self._scheme.dual_set)
            measure = partial(rof.gap, self.f[0], self.u[0], self.p, *arguments)
        rows, width = self.grid.rows(box) if box else self._rows
        sums = spread(
            lambda share: measure(float(shrink), rows[share], width), self.shares(len(rows))
        )
        return tuple(map(sum, zip(*sums, strict=True)))

    def slack_of_x(self) -> float:
        """Σ|Lx| − ⟨Lx, p⟩."""
        (x, f, _, p, flux, form), (rows, width) = self.arguments, self._rows
        measure: Any = partial(primal_dual.gap, f, x, p, flux, form)
        return sum(spread(lambda s: measure(1.0, rows[s], width)[0], self.shares(len(rows))))

    def shares(self, length: int) -> list[slice]:
        """A part of range(length) for each thread that is worth waking."""
        count = max(1, min(thread_count(), length, self.p.size // _SMALLEST_SHARE))
        return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]

    def _sweep(self, primal: int, semi_implicit: bool, pull: float, rho: float) -> Any:
        choices: Any = (primal, semi_implicit, self._dtype(pull), self._dtype(rho))
        return partial(primal_dual.sweep, *self.arguments + choices)

    def run(self, sweep: Callable[[np.ndarray, np.ndarray], None], steps: np.ndarray) -> None:
        """Have a kernel take these half-steps over all cells."""
        steps, offsets, form = steps.astype(self._dtype), self._offsets, self._form
        if len(form.neighbours):
            offsets = (form.behind + int(form.neighbours.max()),)
        cells = self.grid.cells(_PERIODIC_HALO if self.periodic else self.ring)
        # Stale values creep in from a periodic halo's edge by up to one cell a half-step.
        at_once = _PERIODIC_HALO * (1 if min(offsets) < 0 else 2) if self.periodic else len(steps)
        for done in range(0, len(steps), at_once):
            self._wrap()
            load = 1 if self._plain else (len(self.p) + 1) // 2
            run_wavefront(sweep, steps[done : done + at_once], cells, offsets, load)

    def _wrap(self) -> None:
        for row in (*self.u, *self.p) if self.periodic else ():
            self.grid.wrap(row)
