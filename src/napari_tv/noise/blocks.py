"""An image as overlapping blocks of 8 × 8 pixels, each with its brightness and cosine spectrum."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import maximum_filter

from napari_tv.kernels.blas import one_blas_thread
from napari_tv.models.defects import filled
from napari_tv.models.intensities import usual_ends
from napari_tv.models.planes import filtered

SIDE = 8
# Of each entry of a spectrum: its half-waves down and across a block, and their length together.
DOWN, ACROSS = np.divmod(np.arange(SIDE**2), SIDE)
FREQUENCY = np.hypot(DOWN, ACROSS)
FINEST = 3  # half-waves along each axis, from which optics and straight edges give next to nothing
FINE = np.minimum(DOWN, ACROSS) >= FINEST
COARSE = (DOWN + ACROSS > 0) & (DOWN + ACROSS < 6)

_PEAK = 40  # times the median power nearby, which one in 50,000 of the noise's frequencies exceeds


@dataclass(frozen=True)
class Blocks:
    """The blocks that miss no pixel, and lie away from flat and saturated areas.

    In a narrow plane they are narrower, and their spectra are stretched to the usual size.
    """

    brightness: np.ndarray  # from 0 at `low` to 1 at `low + span`
    energy: np.ndarray  # (block, frequency), in units of span²
    everywhere: np.ndarray  # the brightness of all that hold any data, left out or not
    places: list[np.ndarray]  # for each stack, which of its blocks these are
    shape: tuple[int, int]
    low: float
    span: float

    @classmethod
    def of(
        cls, stacks: list[np.ndarray], baseline: float | None = None, *, repeats: bool = False
    ) -> Self | None:
        """The blocks of these stacks of planes, if they have any.

        Those that are flat at the `baseline` are kept: they caught no photon. Of `repeats`, the
        spectra are those of the differences between neighbouring planes.
        """
        stacks = [_cropped(stack) for stack in stacks if not np.isnan(stack).all()]
        if not stacks:
            return None
        shapes = ((min(it.shape[1], SIDE), min(it.shape[2], SIDE)) for it in stacks)
        shape = max(shapes, key=math.prod)
        stacks = [stack for stack in stacks if np.greater_equal(stack.shape[1:], shape).all()]
        values = np.concatenate([stack[~np.isnan(stack)] for stack in stacks])
        low, high = usual_ends(values)
        if not (span := high - low) > 0 or max(shape) < 2:
            return None

        def scaled(values: Any) -> Any:
            return (np.subtract(values, low, dtype=float) / span).clip(-1e6, 1e6).astype("f4")

        ends = scaled(np.nan if baseline is None else baseline), scaled(values.max())
        each = (_blocks(scaled(stack), shape, *ends, repeats) for stack in stacks)
        *parts, places = zip(*each, strict=True)
        brightness, energy, everywhere = map(np.concatenate, parts)
        found = cls(brightness, energy, everywhere, list(places), shape, low, span)
        return found if energy.any() else None

    def __len__(self) -> int:
        return len(self.brightness)

    @property
    def share(self) -> float:
        """How many of a spectrum's entries are independent, as a share of all."""
        return self.shape[0] * self.shape[1] / SIDE**2

    @property
    def planes(self) -> np.ndarray:
        """The number of each one's plane."""
        counts = np.concatenate([there.sum(axis=(1, 2)) for there in self.places])
        return np.arange(len(counts)).repeat(counts)

    @one_blas_thread()
    def mean_over(self, band: np.ndarray) -> np.ndarray:
        """Each block's mean energy at these frequencies."""
        return self.energy @ np.float32(band / band.sum())

    def near(self, values: np.ndarray) -> np.ndarray:
        """The mean of `values` over each block and those that overlap it."""
        return self._mean(values, [(np.ones(3), np.ones(3))])

    def around(self, values: np.ndarray) -> np.ndarray:
        """The mean of `values` over the blocks that touch each one, and share no pixel with it."""
        ends, inner = np.array([1, 0, 0, 0, 1]), np.array([0, 1, 1, 1, 0])
        return self._mean(values, [(ends, ends + inner), (inner, ends)])

    def _mean(self, values: np.ndarray, taps: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        means, first = [], 0
        for there in self.places:
            grids, own = np.zeros((2, *there.shape), "f4"), values[first : first + there.sum()]
            grids[0][there], grids[1], first = own, there, first + len(own)
            grids = np.pad(grids, ((0, 0), (0, 0), (2, 2), (2, 2)))
            total, count = np.sum([filtered(grids, *it) for it in taps], 0)[..., 2:-2, 2:-2]
            means.append(np.where(count[there] > 0, (total / np.maximum(count, 1))[there], own))
        return np.concatenate(means)


def _cropped(stack: np.ndarray) -> np.ndarray:
    """Without any border that is missing."""
    rows, columns = (np.flatnonzero(~np.isnan(stack).all(axis=rest)) for rest in ((0, 2), (0, 1)))
    return stack[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]


def _blocks(
    stack: np.ndarray, shape: tuple[int, ...], dark: float, top: float, repeats: bool
) -> tuple[np.ndarray, ...]:
    """The first four fields of `Blocks`, for one stack."""

    def cut(planes: np.ndarray) -> np.ndarray:
        windows = sliding_window_view(planes, shape, (1, 2))[:, :: SIDE // 2, :: SIDE // 2]
        return windows.reshape(*windows.shape[:3], -1)

    detail, is_top = stack, stack == top
    if repeats:
        detail, is_top = np.diff(stack, axis=0) / np.sqrt(np.float32(2)), is_top[1:] | is_top[:-1]
        stack = (stack[1:] + stack[:-1]) / 2
    pixels, brightness = cut(detail), cut(stack).mean(axis=-1)
    is_flat = (pixels == pixels[..., :1]).all(axis=-1)
    there = ~maximum_filter(is_flat & (brightness != dark), (1, 5, 5)) & ~np.isnan(brightness)
    is_clipped = cut(is_top).sum(axis=-1) > 1
    if np.isnan(dark) and (there & ~is_clipped).sum() > there.sum() / 4:
        there &= ~is_clipped
    cosines = [fft.dct(np.eye(n), axis=0, norm="ortho")[np.arange(SIDE) * n // SIDE] for n in shape]
    transform = np.kron(*cosines).T.astype(np.float32)
    # The mean says nothing of the noise, and the coarsest wave stands in for it.
    is_mean = np.ptp(transform, axis=0) < 1e-6
    transform[:, is_mean] = transform[:, [np.argmin(is_mean)]]
    with one_blas_thread():
        energy = np.square(cut(_without_peaks(detail))[there] @ transform)
    energy[is_flat[there]] = 0
    parts = cut(stack)[np.isnan(brightness)]
    parts = np.nanmean(parts[~np.isnan(parts).all(axis=1)], axis=1)
    return brightness[there], energy, np.append(brightness[~np.isnan(brightness)], parts), there


def _without_peaks(planes: np.ndarray) -> np.ndarray:
    """Without the frequencies that stand far above those round them, as a lattice's do."""
    if min(planes.shape[1:]) < SIDE:
        return planes
    spectrum, (rows, columns) = (
        fft.dctn(np.nan_to_num(filled(planes.clip(-0.25, 1.25))), axes=(1, 2)),
        planes.shape[1:],
    )
    power = np.square(spectrum)
    cells = np.pad(power, ((0, 0), (0, -rows % SIDE), (0, -columns % SIDE)), "symmetric")
    cells = cells.reshape(len(planes), -1, SIDE, cells.shape[2] // SIDE, SIDE).swapaxes(2, 3)
    usual = np.sort(cells.reshape(*cells.shape[:3], -1))[..., SIDE**2 // 2]
    is_peak = power > _PEAK * usual.repeat(SIDE, 1).repeat(SIDE, 2)[:, :rows, :columns]
    is_peak[:, : rows // SIDE + 1, : columns // SIDE + 1] = False  # any picture has some there
    return planes - fft.idctn(spectrum * is_peak, axes=(1, 2)) if is_peak.any() else planes
