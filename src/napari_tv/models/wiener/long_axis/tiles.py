"""What changes in a film, as a few pictures times a few traces in each of its overlapping tiles.

The traces that stand above the noise are cleaned, and give pictures. Those are cleaned, and give
traces again, as in Buchanan and others' penalised matrix decomposition. The film has the axes
(time, row, column), and its noise is about 1.
"""

import itertools
import math
from collections.abc import Generator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_tv.kernels.pool import in_bursts
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.wiener.long_axis.edge import edge_of, haar, loudness, scale_weights
from napari_tv.models.wiener.long_axis.pictures import cleaned_pictures, cosines, power_of
from napari_tv.models.wiener.long_axis.traces import cleaned_traces
from napari_tv.steps import rescaled

SIDE, STEP = 16, 8  # of the tiles
QUICK_STEP = 12  # which takes under half the time, and loses about 0.4 dB

# The constants are those of least error on synthetic films, spectra and volumes.
_COSINES = 42  # of a tile's lowest, in which its traces are looked for
_HIGHEST_RANK = 24
_FAINTEST = 18.0  # the energy of a first estimate's trace, from which it is refitted
_EVENTS = 4.0, 8.0  # kurtoses between which a trace comes to count as one of events
_SURE_PICTURE = 40.0  # the energy of a picture, from which its height is refitted

_Steps = Generator[float, None, None]  # which yield the fraction done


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
        self._sides = rows, columns = tuple(min(SIDE, length) for length in film.shape[1:])
        self._starts = [_starts(length, step) for length in film.shape[1:]]
        self._corners = np.array(list(itertools.product(*self._starts)))
        self._numbers = np.arange(len(self._corners))
        self._spreads = np.sqrt(self._cut(variance[None], self._numbers).mean(axis=(1, 2)))
        frequencies = np.hypot(*np.ix_(np.arange(rows) / rows, np.arange(columns) / columns))
        self._lowest = np.argsort(frequencies.ravel(), kind="stable")[:_COSINES]
        self._basis = np.kron(cosines(rows), cosines(columns))[self._lowest].T
        self._cost = 12 * len(film) * SIDE**2 + 2**19  # of a tile
        self._factors: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # traces and pictures, in rows
        self._errors = np.zeros((len(self._corners), len(film)), np.float32)

    def factoring(self) -> _Steps:
        """Find each tile's pictures and traces."""
        count, length = self._errors.shape
        basis = self._basis / np.sqrt(power_of(self._noise, *self._sides).ravel()[self._lowest])
        coarse, octaves = np.empty((2, count, length, basis.shape[1]), np.float32)

        def reduce(part: slice) -> None:
            np.matmul(self._cut(self._film, self._numbers[part]), basis, out=coarse[part])
            coarse[part] /= self._spreads[part, None, None]
            octaves[part] = haar(coarse[part])

        yield from rescaled(in_bursts(reduce, count, self._cost), 0.0, 0.3)
        in_time, in_space = scale_weights(octaves)
        weights = np.outer(in_time, in_space)
        edge = edge_of(weights) * loudness(octaves)

        def factor(part: slice) -> None:
            axes, kept = _axes_above(octaves[part] * weights, edge[part])
            if (is_busy := kept.any(axis=1)).any():
                traces = _unit(axes * in_space) @ coarse[part].swapaxes(1, 2)
                self._refine(self._numbers[part][is_busy], traces[is_busy], kept[is_busy])

        yield from rescaled(in_bursts(factor, count, self._cost), 0.3, 0.7)

    def refitting(self, first: np.ndarray) -> _Steps:
        """Find each tile's pictures again, for the traces that a `first` estimate has there.

        A tile that holds only a part of a cell misses its faint spikes, but its neighbours do not.
        """
        self._factors = {}

        def refit(part: slice) -> None:
            numbers = self._numbers[part]
            coarse = self._cut(first, numbers) @ self._basis / self._spreads[part, None, None]
            axes, kept = _axes_above(coarse, _FAINTEST)
            if kept.any():
                traces = _orthonormal(axes @ coarse.swapaxes(1, 2))
                pictures = traces @ self._cut(self._film, numbers)
                spread = self._spread(numbers, kept)
                raw = pictures[kept] / spread
                cleaned = _with_full_events(self._cleaned(raw)[0], raw, traces[kept])
                pictures[kept] = spread * cleaned
                self._keep(numbers, traces, pictures, kept)

        yield from in_bursts(refit, len(self._numbers), self._cost)

    def write(self, out: np.ndarray) -> None:
        """Put the tiles' products in `out`, fading each into the next."""
        taper = np.outer(*(np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in self._sides))
        boxes = [tuple(map(slice, corner, corner + self._sides)) for corner in self._corners]
        total, out[...] = np.zeros(out.shape[1:]), 0
        for box in boxes:
            total[box] += taper
        for number in sorted(self._factors):
            traces, pictures = self._factors[number]
            share = (taper / total[boxes[number]]).astype(np.float32).ravel()
            product = traces.T @ (pictures * share)
            out[:, *boxes[number]] += product.reshape(-1, *self._sides)

    def errors(self) -> np.ndarray:
        """The share of the noise that gets through, in each frame and each square of `STEP`."""
        errors = self._errors.T.reshape(-1, *map(len, self._starts))
        down, across = map(_coverage, self._starts, self._film.shape[1:])
        return down @ errors @ across.T

    def _refine(self, numbers: np.ndarray, traces: np.ndarray, kept: np.ndarray) -> None:
        """From rough traces, to pictures, and back to traces. Those that are not `kept` are 0."""
        film, spread = self._cut(self._film, numbers), self._spread(numbers, kept)
        traces[kept] = cleaned_traces(traces[kept])[0]
        traces -= (traces @ self._common)[..., None] * self._common

        pictures = _orthonormal(traces) @ film
        pictures[kept], picture_shares = self._cleaned(pictures[kept] / spread)
        pictures = _orthonormal(pictures)

        traces = pictures @ film.swapaxes(1, 2)
        spread = spread * self._spread_along(pictures[kept])
        own, trace_shares = cleaned_traces(traces[kept] / spread)
        traces[kept] = own * spread
        self._keep(numbers, traces, pictures, kept)

        errors, when = np.zeros_like(traces), np.square(_unit(own))
        errors[kept] = trace_shares[:, None] / film.shape[2] + picture_shares[:, None] * when
        self._errors[numbers] = errors.sum(axis=1)

    def _keep(
        self, numbers: np.ndarray, traces: np.ndarray, pictures: np.ndarray, kept: np.ndarray
    ) -> None:
        for at in np.flatnonzero(kept.any(axis=1)):
            self._factors[numbers[at]] = traces[at, kept[at]], pictures[at, kept[at]]

    def _cleaned(self, pictures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found, shares = cleaned_pictures(pictures.reshape(-1, *self._sides), self._noise)
        return found.reshape(pictures.shape), shares

    def _spread(self, numbers: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """That of the noise, for each trace that is `kept` in these tiles."""
        return self._spreads[numbers[np.nonzero(kept)[0]], None]

    def _spread_along(self, pictures: np.ndarray) -> np.ndarray | np.float32:
        """That of the noise in a trace, which is more for a smooth picture if neighbours share."""
        if not self._noise.spectrum:
            return np.float32(1)
        rows, columns = self._sides
        spectra = cosines(rows) @ pictures.reshape(-1, rows, columns) @ cosines(columns).T
        power = np.sum(np.square(spectra) * power_of(self._noise, rows, columns), axis=(1, 2))
        return np.sqrt(np.maximum(power, 1e-6))[:, None]

    def _cut(self, film: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """These tiles, each as a matrix with a row for each frame."""
        tiles = np.moveaxis(sliding_window_view(film, self._sides, (1, 2)), 0, 2)
        return tiles[*self._corners[numbers].T].reshape(-1, len(film), math.prod(self._sides))


def _starts(length: int, step: int) -> list[int]:
    return [*range(0, length - SIDE, step), max(length - SIDE, 0)]


def _coverage(starts: list[int], length: int) -> np.ndarray:
    """For each run of `STEP` pixels, the share of each tile in it."""
    middles = np.minimum(np.arange(0, length, STEP) + STEP // 2, length - 1)[:, None]
    covers = (middles >= starts) & (middles < np.add(starts, SIDE))
    return (covers / covers.sum(axis=1, keepdims=True)).astype(np.float32)


def _axes_above(matrices: np.ndarray, edge: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In rows, each one's principal axes of more power than this; and which rows are not 0."""
    powers, axes = np.linalg.eigh(matrices.swapaxes(1, 2) @ matrices)
    rank = min(np.count_nonzero((powers > edge).any(axis=0)), _HIGHEST_RANK)
    kept = powers[:, ::-1][:, :rank] > edge
    return axes[..., ::-1][..., :rank].swapaxes(1, 2) * kept[..., None], kept


def _with_full_events(cleaned: np.ndarray, raw: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """Cleaning lowers a picture. That gives the least error, but an event must keep its height."""
    low, high = _EVENTS
    kurtosis = traces.shape[1] * np.sum(np.square(np.square(traces)), axis=1)
    energy = np.sum(np.square(cleaned), axis=1, dtype=float)
    lost = np.sum(cleaned * (raw - cleaned), axis=1) * energy / (energy**2 + _SURE_PICTURE**2)
    return cleaned * (1 + lost.clip(0) * np.clip((kurtosis - low) / (high - low), 0, 1))[:, None]


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), np.float32(1e-12))


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """The nearest orthonormal rows, in each matrix. Rows of zeros stay as they are."""
    rows = _unit(rows)
    powers, axes = np.linalg.eigh(rows @ rows.swapaxes(1, 2))
    inverse_roots = (powers > 1e-4) / np.sqrt(np.maximum(powers, np.float32(1e-4)))
    return (axes * inverse_roots[:, None]) @ axes.swapaxes(1, 2) @ rows
