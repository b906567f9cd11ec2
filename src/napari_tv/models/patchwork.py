"""Solving a problem a window at a time, where the whole would take too much memory or work."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from napari_tv.cutting import Tile, tiles_for
from napari_tv.models.solver import Problem, Solver, in_each_channel

_TILE = 3 * 2**24  # numbers that a tile's solver holds: 200 MB in float32
_GRAIN = 8  # tiles start at multiples of this, which is that of every model
LARGEST_WHOLE = 2**26  # numbers, up to which a problem is not worth cutting up


@dataclass(frozen=True)
class Patch:
    """A window to solve, and the part of it to keep."""

    window: Tile
    kept: Tile  # in the window
    only: np.ndarray | bool = True  # which of those pixels

    @classmethod
    def around(cls, core: Tile, margins: Sequence[int], shape: tuple[int, ...]) -> "Patch":
        """The window that holds `core` and margins, as far as an image of `shape` goes."""
        window = tuple(
            slice(max(part.start - margin, 0), min(part.stop + margin, length))
            for part, margin, length in zip(core, margins, shape, strict=True)
        )
        pairs = zip(core, window, strict=True)
        return cls(window, tuple(slice(c.start - w.start, c.stop - w.start) for c, w in pairs))

    @property
    def size(self) -> int:
        """The window's pixels."""
        return math.prod(part.stop - part.start for part in self.window)


def tiles(shape: tuple[int, ...], per_pixel: float, margin: int) -> list[Patch]:
    """Even tiles, for a solver that holds so many numbers a pixel."""
    margins = [margin] * len(shape)
    cores = tiles_for(shape, margins, _TILE / per_pixel, _GRAIN)
    return [Patch.around(core, margins, shape) for core in cores]


class Patchwork(Solver):
    """Solves one patch after another. Its distance is the worst patch's, once the last is done."""

    certified = False

    def __init__(
        self, problem: Problem, patches: list[Patch], solver_for: Callable[[Problem], Solver]
    ) -> None:
        self._problem, self._solver_for = problem, solver_for
        self._out = problem.image.astype(problem.dtype)
        self._maps: dict[str, np.ndarray] = {}
        self._solver: Solver | None = None  # of the first patch that waits
        self._begin(patches, problem.tol)

    def _begin(self, patches: list[Patch], tol: float) -> None:
        self._waiting, self._tol, self._worst = patches, tol, np.zeros(2)
        self.fraction, self._total = 0.0, 1.01 * sum(patch.size for patch in patches)

    def advance(self, limit: int) -> None:
        patch, solver = self._waiting[0], self._solver
        if solver is None:
            image = self._problem.image[in_each_channel(patch.window)]
            starts = np.add(self._problem.origin or 0, [part.start for part in patch.window])
            part = dataclasses.replace(
                self._problem, image=image, tol=self._tol, wanted=(), origin=tuple(starts.tolist())
            )
            self._solver = self._solver_for(part)
        elif solver.iterations < self._problem.max_iter and not solver.is_settled(self._tol):
            solver.advance(self._problem.max_iter)
        else:
            self._keep(patch, solver)
            self._solver, self._waiting = None, self._waiting[1:]
            self._worst = np.maximum(self._worst, (solver.iterations, solver.distance))
            self.fraction += patch.size / self._total
            if not self._waiting:
                self._end(int(self._worst[0]), float(self._worst[1]))

    def write(self, out: np.ndarray) -> None:
        out[...] = self._out
        if self._solver is not None:
            self._paste(self._waiting[0], self._solver, out)

    def maps(self) -> dict[str, np.ndarray]:
        return self._maps

    def _keep(self, patch: Patch, solver: Solver) -> None:
        self._paste(patch, solver, self._out)
        for name, values in solver.maps().items():
            if name not in self._maps:
                self._maps[name] = np.zeros(self._problem.shape, values.dtype)
            self._maps[name][patch.window][patch.kept] = values[patch.kept]

    def _end(self, iterations: int, distance: float) -> None:
        self.iterations, self.distance = iterations, distance
        self.rounding = distance  # no more work can be done

    @staticmethod
    def _paste(patch: Patch, solver: Solver, out: np.ndarray) -> None:
        target = out[in_each_channel(patch.window)]
        solver.write(image := np.empty(target.shape, out.dtype))
        kept = in_each_channel(patch.kept)
        np.copyto(target[kept], image[kept], where=patch.only)


class PlaneByPlane(Patchwork):
    """Solves each plane of a stack alone, for a model that takes only planes."""

    def __init__(self, problem: Problem, solver_for: Callable[[Problem], Solver]) -> None:
        shape, plane = problem.shape, problem.plane
        wanted = problem.wanted or (slice(None),) * len(shape)
        runs = [
            [slice(0, n)] if axis in plane else [slice(at, at + 1) for at in range(n)[wanted[axis]]]
            for axis, n in enumerate(shape)
        ]
        patches = [Patch.around(it, [0] * len(shape), shape) for it in itertools.product(*runs)]

        def flat_solver(part: Problem) -> Solver:
            image = part.image.reshape([shape[axis] for axis in plane])
            steps = [part.spacing[axis] for axis in plane]
            spacing = tuple(step / min(steps) for step in steps)
            origin = tuple(part.origin[axis] for axis in plane)
            flat = dataclasses.replace(part, image=image, spacing=spacing, origin=origin, plane=())
            return solver_for(flat)

        super().__init__(problem, patches, flat_solver)

    def _keep(self, patch: Patch, solver: Solver) -> None:
        self._paste(patch, solver, self._out)

    @staticmethod
    def _paste(patch: Patch, solver: Solver, out: np.ndarray) -> None:
        solver.write(out[patch.window].squeeze())
