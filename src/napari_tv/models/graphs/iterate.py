"""The primal and dual variables of an energy on a graph, and the certificate for them."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_tv.kernels.graphs import iteration as kernels
from napari_tv.kernels.pool import spread, thread_count
from napari_tv.models.graphs.graph import Graph
from napari_tv.models.solver import Problem

_PENALTIES = {"tv": kernels.TV, "smooth": kernels.SMOOTH, "quadratic": kernels.QUADRATIC}
_BURST = 2**22  # edges for one thread: about 20 ms
_SMALLEST_SHARE = 2**16  # edges; less is not worth waking a thread for


@dataclass(frozen=True)
class Energy:
    """½‖u − f‖² + weight·Σ g·φ(|u(x) − u(y)|), but for the image and the graph."""

    weight: float
    penalty: str = "tv"
    epsilon: float = 0.0


class GraphIterate:
    """The image f, the estimate u and the flow p, as flat float64 arrays of (value − centre)/unit.

    Its generators yield whenever they have worked for a burst.
    """

    def __init__(self, problem: Problem, energy: Energy, graph: Graph) -> None:
        self._missing = np.isnan(problem.image).ravel()
        self._pixels = max(1, problem.image.size - int(np.count_nonzero(self._missing)))
        self.f = problem.image.astype(np.float64, order="C").ravel()
        sample = self.f[:: len(self.f) // 1024 | 1]
        self.centre = 0.0 if np.isnan(sample).all() else float(np.nanmedian(sample))
        self.f -= self.centre
        self.f[self._missing] = 0
        self.unit: float = max(float(self.f.max()), -float(self.f.min())) or abs(self.centre) or 1.0
        self.f /= self.unit
        self.u = self.f.copy()
        self._before, self._lag = self.f.copy(), 1.0  # v = u + lag·(u − before)
        self.flow, self.boldness = np.zeros(len(graph.tails)), graph.boldness
        self.edges = (graph.tails, graph.heads, graph.affinities, self.flow)

        self._penalty = _PENALTIES[energy.penalty]
        weight = energy.weight if energy.penalty == "quadratic" else energy.weight / self.unit
        # No flow needs more room than the whole image's worth, and squares must not overflow.
        largest = 2.0 * len(self.f) if self._penalty == kernels.TV else 1e100
        epsilon = min(max(energy.epsilon / self.unit, 1e-100), 1e100)
        self.energy = (min(weight, 1e200), largest, epsilon)
        self._halves = _halves(graph, len(self.f))
        self._work = 0

        # Values are rounded on the way in and out, and v at each edge of its pixel.
        size = abs(self.centre) + self.unit * math.sqrt(self.f @ self.f / self._pixels)
        self.rounding = (np.finfo(problem.dtype).eps / 2 + 16 * np.finfo(float).eps).item() * size

    def start_from(self, image: np.ndarray) -> None:
        """Take `image` as u. `measuring` must follow."""
        self.u[:] = (image.ravel().astype(np.float64) - self.centre) / self.unit
        np.copyto(self.u, self.f, where=np.isnan(self.u) | self._missing)

    def running(self, thetas: np.ndarray, boldness: float) -> Iterator[None]:
        """Sweep once for each θ."""
        lags = np.append(self._lag, 1 / thetas - 1)
        steps, self._lag = np.stack([thetas * lags[:-1], boldness / thetas, thetas], 1), lags[-1]
        sweep = partial(kernels.sweep, self._penalty, self.edges, self.energy, self.u, self._before)
        if len(self.flow) >= 4 * _SMALLEST_SHARE:
            for number in range(len(steps)):
                yield from self._over_bands(partial(sweep, steps[number : number + 1]))
            return
        bands, at_once = np.concatenate(self._halves), _BURST // (len(self.flow) + 1)
        for first in range(0, len(steps), at_once):
            sweep(steps[first : first + at_once], bands)
            yield from self._spent(len(self.flow) * len(steps[first : first + at_once]))

    def remainder(self) -> Generator[None, None, np.ndarray]:
        """v: the image, once the flow has been made feasible and has moved through it."""
        v = self.f.copy()
        yield from self._over_bands(
            partial(kernels.carry, self._penalty, self.edges, self.energy, v)
        )
        return v

    def measuring(self, near: float = 0.0) -> Generator[None, None, tuple[float, np.ndarray]]:
        """A bound on the RMS distance to the minimiser, and the estimate that it is for.

        That is u or, if it proves better, v made flat wherever u's jumps are less than `near`.
        Under a large weight, the least ripple in a flat region would swamp the duality gap.
        """
        v = yield from self.remainder()
        self._before[:], self._lag = 2 * self.u - v, 1.0  # which also sheds the sweeps' rounding
        best = (yield from self._bound(self.u, v)), self.u.copy()
        if not near:
            return best
        parents = np.arange(len(v))
        merge = partial(kernels.merge, self.edges, self.energy, self.u, near / self.unit, parents)
        yield from self._over_bands(merge, threads=1)
        flat = kernels.region_means(v, parents)
        return min(best, ((yield from self._bound(flat, v)), flat), key=lambda pair: pair[0])

    def write(self, values: np.ndarray, out: np.ndarray) -> None:
        """Put `values` in `out`, in the image's units."""
        restored = values * self.unit + self.centre
        restored[self._missing] = np.nan
        out[...] = restored.reshape(out.shape)

    def _bound(self, u: np.ndarray, v: np.ndarray) -> Generator[None, None, float]:
        """As for ROF: ‖u − u*‖ ≤ √(slack + ¼‖u − v‖²) + ½‖u − v‖."""
        sums: list[float] = []

        def add_up(bands: np.ndarray) -> None:
            out = np.empty(len(bands))
            kernels.slack(self._penalty, self.edges, self.energy, u, bands, out)
            sums.extend(out)

        yield from self._over_bands(add_up)
        slack, mismatch = max(math.fsum(sums), 0), float(np.square(u - v).sum())
        bound = math.sqrt(slack + mismatch / 4) + math.sqrt(mismatch) / 2
        return self.unit * bound / math.sqrt(self._pixels) + self.rounding

    def _over_bands(self, work: Callable[[np.ndarray], None], threads: int = 0) -> Iterator[None]:
        """Call `work` on the even bands and then the odd. The threads do not change the result."""
        for half in self._halves:
            edges = int((half[:, 1] - half[:, 0]).sum())
            count = max(1, min(threads or thread_count(), edges // _SMALLEST_SHARE))
            bursts = 1 + edges // (count * _BURST)
            for burst in np.array_split(half, bursts):
                spread(work, np.array_split(burst, count))
                yield from self._spent(edges // (count * bursts))

    def _spent(self, edges: int) -> Iterator[None]:
        self._work += edges
        if self._work >= _BURST:
            self._work = 0
            yield


def _halves(graph: Graph, pixels: int) -> list[np.ndarray]:
    """The even bands and the odd. The even share out the pixels, each taking all it touches."""
    numbers = np.arange(len(graph.ends))
    firsts = np.clip(numbers * graph.band - graph.band // 2, 0, pixels)
    lasts = np.where(numbers + 2 < len(numbers), np.roll(firsts, -2), pixels)
    lasts[1::2] = firsts[1::2]
    bands = np.stack([np.append(0, graph.ends[:-1]), graph.ends, firsts, lasts], axis=1)
    return [bands[::2].copy(), bands[1::2].copy()]
