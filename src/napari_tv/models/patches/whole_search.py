"""NL-means with the whole image as every pixel's search window: Louchet and Moisan's (54).

With each patch as a row p, times the root of its Gaussian, d² is |p|² + |q|² − 2⟨p, q⟩. So the
distances from some pixels to all others are one product of matrices.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_tv.models.solver import Problem, Solver

_PAIRS = 2**21  # of pixels, in one burst
_FAINTEST = 700.0  # the largest d²/2h². The exponential is slow where it underflows


class WholeSearch(Solver):
    """Averages a few pixels in each burst. It has no image until the last is done."""

    wants_blas_threads = True

    def __init__(self, problem: Problem, h: float | tuple[float, ...], taps: np.ndarray) -> None:
        self.certified, self.gradual = False, False
        plane = (1, *problem.shape)[-2:]  # a signal is an image of one row
        image = problem.image.reshape(-1, *plane)
        self._out = image.reshape(len(image), -1).astype(np.float64)
        wanted = np.zeros(plane, bool)
        wanted[(slice(None), slice(None), *problem.wanted)[-2:]] = True
        self._steps = self._averaging(image, np.broadcast_to(h, len(image)), taps, wanted)

    def advance(self, limit: int) -> None:
        self.fraction = next(self._steps, 1.0)

    def write(self, out: np.ndarray) -> None:
        out[...] = self._out.reshape(out.shape)

    def _averaging(
        self, image: np.ndarray, h: np.ndarray, taps: np.ndarray, wanted: np.ndarray
    ) -> Iterator[float]:
        # A channel that is not smoothed has no say in the others' distances.
        active = np.flatnonzero((h > 0) & ~np.isnan(image).all(axis=(1, 2)))
        if active.size:
            scales = h[active, None]
            centred = self._out[active] - np.nanmedian(self._out[active], axis=1, keepdims=True)
            with np.errstate(over="ignore"):
                scaled = np.clip(centred / scales, -1e15, 1e15)
            patches = _Patches(scaled.reshape(-1, *wanted.shape), taps)
            present, values = 1.0 - np.isnan(centred), np.nan_to_num(centred)
            pixels = np.flatnonzero(wanted.ravel() & present.any(axis=0))
            count = max(1, _PAIRS // wanted.size)
            for first in range(0, len(pixels), count):
                some = pixels[first : first + count]
                weights = patches.similarities(some)
                # A channel at a time: OpenBLAS crashes under Wine on a product with few columns.
                pairs = zip(values, present, strict=True)
                means = np.array([(weights @ value) / (weights @ there) for value, there in pairs])
                self._out[np.ix_(active, some)] += means - centred[:, some]
                yield first / len(pixels)
        self.distance = 0.0


class _Patches:
    """Every pixel's patch, in units of h. The image is mirrored at its border."""

    def __init__(self, image: np.ndarray, taps: np.ndarray) -> None:
        side = len(taps)
        padded = np.pad(image, [(0, 0), *[(side // 2, side // 2)] * 2], "symmetric")
        windows = np.moveaxis(sliding_window_view(padded, (side, side), (1, 2)), 0, 2)
        rows = windows.reshape(image[0].size, -1)
        gaussian = np.tile(np.outer(taps, taps).ravel(), len(image))
        self._shares = gaussian / gaussian.sum()
        self._rows = np.nan_to_num(rows)
        self._present = 1.0 - np.isnan(rows) if np.isnan(image).any() else None
        self._squares = np.square(self._rows)
        self._norms = self._squares @ self._shares

    def similarities(self, pixels: np.ndarray) -> np.ndarray:
        """exp(−d²/2), from each of these pixels to all."""
        distances = (-2 * self._shares * self._rows[pixels]) @ self._rows.T
        if self._present is None:
            distances += self._norms
            distances += self._norms[pixels, None]
        else:  # d² is then the mean over the pairs of pixels that are there
            own = self._shares * self._present[pixels]
            distances += own @ self._squares.T
            distances += (self._shares * self._squares[pixels]) @ self._present.T
            distances /= np.maximum(own @ self._present.T, 1e-100)
        distances[np.arange(len(pixels)), pixels] = 0  # whatever rounding has left
        distances *= -0.5
        return np.exp(np.clip(distances, -_FAINTEST, 0, out=distances), out=distances)
