"""What changes in a film, as a few pictures times a few traces in each of its overlapping tiles.

Noise of 1 in a matrix of T × P reaches a singular value of about √T + √P, so the rank needs no
tuning, as in Veraart and others' MP-PCA. That edge is lower, and fainter things are found, if the
matrix holds only the scales that the film has changes at. The traces that are found so are cleaned,
and give pictures. Those are cleaned, and give traces again, as in Buchanan and others' penalised
matrix decomposition. The film has the axes (time, row, column), and its noise is about 1.
"""

import functools
import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from napari_tv.kernels.pool import in_bursts
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.wiener.long_axis.pictures import cleaned_pictures, cosines, power_of
from napari_tv.models.wiener.long_axis.traces import cleaned_traces
from napari_tv.steps import rescaled

SIDE, STEP = 16, 8  # of the tiles
QUICK_STEP = 12  # which takes under half the time, and loses about 0.4 dB

# The constants are those of least error on synthetic films, spectra and volumes.
_COSINES = 42  # of a tile's lowest, in which its traces are looked for
_HIGHEST_RANK = 24
_OCTAVES = 5  # in time
_LEAST_IN_SPACE, _LEAST_IN_TIME = 0.3, 0.1  # the weight of a scale at which nothing seems to change
_DRAWS, _SURE = 12, 2.0  # of pure noise; and their standard deviations, that the edge lies above
_GATE = 3  # the power by which what lies just above the edge fades out


@dataclass(frozen=True)
class _Factors:
    """Those of one tile."""

    traces: np.ndarray  # in columns
    pictures: np.ndarray  # in rows
    errors: np.ndarray  # in each frame: the share of the noise that gets through


class Tiles:
    """`variance` is the noise's at each pixel, and `common` a unit trace that was taken out."""

    def __init__(
        self,
        film: np.ndarray,
        variance: np.ndarray,
        noise: NoiseProfile,
        common: np.ndarray,
        step: int,
    ) -> None:
        self._film, self._noise, self._common = film, noise, common
        self._sides = tuple(min(SIDE, length) for length in film.shape[1:])
        self._starts = [_starts(length, step) for length in film.shape[1:]]
        self._corners = np.array(list(itertools.product(*self._starts)))
        self._levels = self._cut(variance[None], slice(None)).mean(axis=(1, 2))
        self._factors: dict[int, _Factors] = {}

    def factoring(self) -> Generator[float, None, None]:
        """Find each tile's pictures and traces. It yields the fraction done."""
        count, length, basis = len(self._corners), len(self._film), self._lowest_cosines()
        coarse = np.empty((count, length, basis.shape[1]), np.float32)
        octaves = np.empty_like(coarse)

        def reduce(part: slice) -> None:
            np.matmul(self._cut(self._film, part), basis, out=coarse[part])
            octaves[part] = _haar(coarse[part]) / np.sqrt(self._levels[part, None, None])

        cost = 12 * length * SIDE**2
        yield from rescaled(in_bursts(reduce, count, cost), 0.0, 0.3)
        in_time, in_space = _weights(octaves)
        weights = np.outer(in_time, in_space)
        edge = _edge(weights)

        def factor(part: slice) -> None:
            weighted = octaves[part] * weights
            powers, axes = np.linalg.eigh(weighted.swapaxes(1, 2) @ weighted)
            powers, axes = (it[..., : -_HIGHEST_RANK - 1 : -1] for it in (powers, axes))
            gates = 1 - (edge / np.maximum(powers, edge)) ** _GATE
            if rank := np.count_nonzero(gates.any(axis=0)):
                axes = axes[..., :rank].swapaxes(1, 2) * in_space
                axes /= np.linalg.norm(axes, axis=2, keepdims=True)
                self._refine(part, axes @ coarse[part].swapaxes(1, 2), gates[:, :rank])

        yield from rescaled(in_bursts(factor, count, cost + 2**19), 0.3, 0.7)

    def write(self, out: np.ndarray) -> None:
        """Put the tiles' products in `out`, fading each into the next."""
        taper = np.outer(*(np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in self._sides))
        boxes = [tuple(map(slice, corner, corner + self._sides)) for corner in self._corners]
        total, out[...] = np.zeros(out.shape[1:]), 0
        for box in boxes:
            total[box] += taper
        for number, factors in sorted(self._factors.items()):
            share = (taper / total[boxes[number]]).astype(np.float32).ravel()
            product = factors.traces @ (factors.pictures * share)
            out[:, *boxes[number]] += product.reshape(-1, *self._sides)

    def errors(self) -> np.ndarray:
        """The share of the noise that gets through, in each frame and each square of `STEP`."""
        errors = np.zeros((len(self._film), len(self._corners)), np.float32)
        for number, factors in self._factors.items():
            errors[:, number] = factors.errors
        errors = errors.reshape(-1, *map(len, self._starts))
        down, across = map(_coverage, self._starts, self._film.shape[1:])
        return down @ errors @ across.T

    def _refine(self, part: slice, traces: np.ndarray, gates: np.ndarray) -> None:
        """From rough traces, to pictures, and back to traces. A gate of 0 marks an empty place."""
        numbers = np.arange(len(self._corners))[part][is_busy := gates.any(axis=1)]
        traces, gates = traces[is_busy], gates[is_busy]
        film, kept = self._cut(self._film, numbers), gates > 0
        spread = np.broadcast_to(np.sqrt(self._levels[numbers, None]), kept.shape)[kept][:, None]
        traces[~kept], traces[kept] = 0, cleaned_traces(traces[kept] / spread)[0]
        traces -= (traces @ self._common)[..., None] * self._common

        pictures = _orthonormal(traces) @ film
        own = (pictures[kept] / spread).reshape(-1, *self._sides)
        own, picture_shares = cleaned_pictures(own, self._noise)
        pictures[~kept], pictures[kept] = 0, own.reshape(len(own), -1)
        pictures = _orthonormal(pictures)

        traces = pictures @ film.swapaxes(1, 2)
        spread = spread * self._spread_along(pictures[kept])
        own, trace_shares = cleaned_traces(traces[kept] / spread)
        traces[kept] = own * spread * gates[kept][:, None]

        errors, when = np.zeros_like(traces), np.square(own)
        when /= when.sum(axis=1, keepdims=True) + 1e-12
        errors[kept] = trace_shares[:, None] / film.shape[2] + picture_shares[:, None] * when
        errors = np.einsum("nr,nrt->nt", gates, errors)
        for at, (number, rank) in enumerate(zip(numbers, kept.sum(axis=1), strict=True)):
            self._factors[number] = _Factors(traces[at, :rank].T, pictures[at, :rank], errors[at])

    def _spread_along(self, pictures: np.ndarray) -> np.ndarray | np.float32:
        """That of the noise in a trace, which is more for a smooth picture if neighbours share."""
        if not self._noise.spectrum:
            return np.float32(1)
        rows, columns = self._sides
        spectra = cosines(rows) @ pictures.reshape(-1, rows, columns) @ cosines(columns).T
        power = np.sum(np.square(spectra) * power_of(self._noise, rows, columns), axis=(1, 2))
        return np.sqrt(np.maximum(power, 1e-6))[:, None]

    def _cut(self, film: np.ndarray, which: slice | np.ndarray) -> np.ndarray:
        """These tiles, each as a matrix with a row for each frame."""
        tiles = np.moveaxis(sliding_window_view(film, self._sides, (1, 2)), 0, 2)
        return tiles[*self._corners[which].T].reshape(-1, len(film), math.prod(self._sides))

    def _lowest_cosines(self) -> np.ndarray:
        """In columns, each scaled so that its noise is 1."""
        rows, columns = self._sides
        frequencies = np.hypot(*np.ix_(np.arange(rows) / rows, np.arange(columns) / columns))
        lowest = np.argsort(frequencies.ravel(), kind="stable")[:_COSINES]
        basis = np.kron(cosines(rows), cosines(columns))[lowest]
        return basis.T / np.sqrt(power_of(self._noise, rows, columns).ravel()[lowest])


def _starts(length: int, step: int) -> list[int]:
    return [*range(0, length - SIDE, step), max(length - SIDE, 0)]


def _coverage(starts: list[int], length: int) -> np.ndarray:
    """For each run of `STEP` pixels, the share of each tile in it."""
    middles = np.minimum(np.arange(0, length, STEP) + STEP // 2, length - 1)[:, None]
    covers = (middles >= starts) & (middles < np.add(starts, SIDE))
    return (covers / covers.sum(axis=1, keepdims=True)).astype(np.float32)


def _octave_lengths(length: int) -> list[int]:
    """How many Haar coefficients each octave has, from the finest; and how many are left."""
    lengths: list[int] = []
    while len(lengths) < _OCTAVES and length > 1:
        lengths.append(length - length // 2)
        length //= 2
    return [*lengths, length]


def _haar(tiles: np.ndarray) -> np.ndarray:
    """Along time. A frame that has no partner counts as detail."""
    parts, half = [], np.float32(0.5**0.5)
    for _ in _octave_lengths(tiles.shape[1])[:-1]:
        even = tiles.shape[1] // 2 * 2
        first, second = tiles[:, :even:2], tiles[:, 1:even:2]
        parts += [(first - second) * half, tiles[:, even:]]
        tiles = (first + second) * half
    return np.concatenate([*parts, tiles], axis=1)


def _weights(octaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row and column of a tile's matrix: more, where all tiles have more than noise."""
    count, length, width = octaves.shape
    power, lengths = np.einsum("ntk,ntk->tk", octaves, octaves) / count, _octave_lengths(length)

    def weights(power: np.ndarray, samples: np.ndarray | float, least: float) -> np.ndarray:
        excess = (power - min(1.0, power.min())).clip(0) + 1 / np.sqrt(samples)
        shares = np.sqrt(np.maximum.accumulate(excess / (1 + excess)))
        return np.sqrt(least + (1 - least) * shares / shares[-1]).astype(np.float32)

    # The tiles overlap fourfold, and the broadest third of the cosines tell the octaves best.
    broad = power[:, : math.ceil(width / 3)]
    each = np.array([part.mean() for part in np.split(broad, np.cumsum(lengths)[:-1])])
    in_time = weights(each, np.multiply(lengths, count * broad.shape[1] / 4), _LEAST_IN_TIME)
    finest_first = gaussian_filter1d(power.mean(axis=0), 2)[::-1]
    in_space = weights(finest_first, count * length / 2, _LEAST_IN_SPACE)[::-1]
    return np.repeat(in_time, lengths), in_space


def _edge(weights: np.ndarray) -> np.float32:
    """The square of the greatest singular value that noise has under these weights."""
    noise = _draws(weights.shape) * weights
    tops = np.linalg.eigvalsh(noise.swapaxes(1, 2) @ noise)[:, -1]
    return np.float32(tops.mean() + _SURE * tops.std())


@functools.lru_cache(maxsize=4)
def _draws(shape: tuple[int, ...]) -> np.ndarray:
    # NumPy promises that this generator's numbers never change, so a recipe keeps its result.
    return np.random.RandomState(0).normal(size=(_DRAWS, *shape)).astype(np.float32)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """The nearest orthonormal rows, in each matrix. Rows of zeros stay as they are."""
    rows = rows / np.maximum(np.linalg.norm(rows, axis=2, keepdims=True), np.float32(1e-12))
    powers, axes = np.linalg.eigh(rows @ rows.swapaxes(1, 2))
    inverse_roots = (powers > 1e-4) / np.sqrt(np.maximum(powers, np.float32(1e-4)))
    return (axes * inverse_roots[:, None]) @ axes.swapaxes(1, 2) @ rows
