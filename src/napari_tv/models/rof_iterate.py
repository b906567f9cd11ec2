"""ROF's primal and dual variables in the kernels' layout, and the certificate for them."""

import math
from functools import partial
from typing import Any

import numpy as np

from napari_tv.kernels import rof
from napari_tv.kernels.grid import Grid
from napari_tv.kernels.pool import spread, thread_count
from napari_tv.kernels.wavefront import run_wavefront
from napari_tv.models.base import Problem
from napari_tv.models.rof_scheme import Scheme

_PERIODIC_HALO = 8  # ghost cells, and so the iterations between two wraps
_SMALLEST_SHARE = 2**16  # pixels; less is not worth waking a thread for


class Iterate:
    """The image f, the estimate u and the dual p, holding (value − centre) / weight.

    In these units the weight is 1, so nothing overflows at any intensity scale, and one weight's
    dual is feasible for the next.
    """

    def __init__(
        self,
        problem: Problem,
        weight: float,
        scheme: Scheme,
        centre: float,
        dtype: type[np.floating],
    ) -> None:
        self.dtype = dtype
        self._problem, self._weight, self._scheme, self._centre = problem, weight, scheme, centre
        self._periodic = scheme.boundary == "periodic"
        self._grid = grid = Grid(problem.image.shape, _PERIODIC_HALO if self._periodic else 1)
        self._offsets = tuple(d.direction * grid.strides[d.axis] for d in scheme.differences)
        self._gains = tuple(d.gain for d in scheme.differences)
        # Dirichlet's sum also runs over the ring just outside, so all sides pay for a jump.
        self._ring = int(scheme.boundary == "dirichlet")
        self._rows, self._width = grid.rows(self._ring)
        self._arrays = grid.allocate(2 + len(self._offsets), dtype)
        self._f, self._u, self._p = self._arrays[0], self._arrays[1], self._arrays[2:]

        self._load(problem.image, self._f, self._u)  # first, so that all cores fetch the pages
        grid.fill_ghosts(self._f, np.nan)
        grid.fill_ghosts(self._u, -centre / weight if self._ring else np.nan)
        if self._periodic:
            grid.wrap(self._f)

    def dual(self) -> list[np.ndarray]:
        """Views of the dual's components, each with one ghost cell on every side."""
        if self._periodic:
            self._wrap()
        return [self._grid.view(component, 1) for component in self._p]

    def resume(self, dual: list[np.ndarray], image: np.ndarray | None) -> None:
        """Start from the projection of `dual`, and from `image` or else from f + div p."""
        # No edge crosses a Neumann border, so there the ghost cells keep their zeros.
        ring = int(self._scheme.boundary != "neumann")
        for component, values in zip(self._p, dual, strict=True):
            self._grid.view(component, ring)[...] = values[
                (slice(None) if ring else slice(1, -1),) * values.ndim
            ]
        if image is not None:
            f, u = self._grid.view(self._f), self._grid.view(self._u)
            self._load(image, self._u)
            # The two images may be missing different pixels.
            np.copyto(u, f, where=np.isnan(u + f))
        self.run(np.array([0.0, 1.0 if image is None else 0.0]))

    def run(self, steps: np.ndarray, semi_implicit: bool = False) -> None:
        """Take half-steps of these sizes: dual, primal, dual, primal and so on."""
        steps = steps.astype(self.dtype)
        gains: Any = tuple(self.dtype(gain) for gain in self._gains)
        arguments = (self._f, self._u, self._p, self._offsets, gains, self._scheme.dual_set)
        sweep = partial(rof.sweep, *arguments, semi_implicit)
        if not self._periodic:
            run_wavefront(sweep, steps, self._grid.cells(self._ring), self._offsets)
            return
        # Stale values creep in from the halo's edge by up to one cell a half-step.
        at_once = _PERIODIC_HALO * (1 if min(self._offsets) < 0 else 2)
        for done in range(0, len(steps), at_once):
            self._wrap()
            cells = self._grid.cells(_PERIODIC_HALO)
            run_wavefront(sweep, steps[done : done + at_once], cells, self._offsets)

    def measure(self, pixels: int) -> tuple[float, float]:
        """A bound on the RMS distance from `write`'s image to the minimiser; its rounding part.

        With v = f + div p, the duality gap is at least ½‖u − u*‖² + ½‖v − u*‖², and it equals
        slack + ½‖u − v‖², where slack = Σ|∇u| − ⟨∇u, p⟩. So u* lies in a ball about (u + v)/2,
        and ‖u − u*‖ ≤ √(slack + ¼‖u − v‖²) + ½‖u − v‖. For u = v this is the paper's (28).
        """
        if self._periodic:
            self._wrap()
        epsilon = float(np.finfo(self.dtype).eps)
        arguments = (self._f, self._u, self._p, self._offsets, self._gains, self._scheme.dual_set)
        sums = spread(
            lambda share: rof.gap(*arguments, 1 - 4 * epsilon, self._rows[share], self._width),
            self._shares(len(self._rows)),
        )
        slack, mismatch, size = (sum(column) / pixels for column in zip(*sums, strict=True))
        bound = math.sqrt(max(slack, 0) + mismatch / 4) + math.sqrt(mismatch) / 2
        # Rounding f moves the minimiser by no more than it moves f. Then u is rounded on return.
        magnitude = self._weight * math.sqrt(size)
        rounding = 3 * epsilon * magnitude
        rounding += float(np.finfo(self._problem.dtype).eps) / 2 * (magnitude + abs(self._centre))
        return self._weight * bound + rounding, rounding

    def write(self, out: np.ndarray) -> None:
        """Put u in `out`, in the image's units."""
        u = self._grid.view(self._u)
        precision = np.result_type(u, out)

        def restore(share: slice) -> None:
            if out.dtype == precision:
                np.multiply(u[share], self._weight, out=out[share], dtype=precision)
                out[share] += self._centre
            else:
                out[share] = u[share] * self._weight + self._centre

        spread(restore, self._shares(len(u)))

    def _load(self, image: np.ndarray, *targets: np.ndarray) -> None:
        first, *others = (self._grid.view(target) for target in targets)
        precision = np.result_type(image, first)

        def normalise(share: slice) -> None:
            if first.dtype == precision:
                np.subtract(image[share], self._centre, out=first[share], dtype=precision)
                first[share] *= 1 / self._weight
            else:
                first[share] = (image[share] - self._centre) / self._weight
            for other in others:
                other[share] = first[share]

        spread(normalise, self._shares(len(image)))

    def _shares(self, length: int) -> list[slice]:
        count = max(1, min(thread_count(), length, self._grid.size // _SMALLEST_SHARE))
        return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]

    def _wrap(self) -> None:
        for array in self._arrays[1:]:
            self._grid.wrap(array)
