"""How the noise is shared out among frequencies, as far as that can be shown.

The noise is white, unless there is evidence that picture could not give. A lens blurs along both
axes, so power that rises along one and is level along the other is noise, as a scanner's is. Power
that rises along both must be as alike all over the calm parts as Gaussian noise is.
"""

from dataclasses import dataclass

import numpy as np

from napari_tv.kernels.blas import one_blas_thread
from napari_tv.models.noise_profile import BANDS
from napari_tv.noise.blocks import ACROSS, COARSE, DOWN, FINE, FINEST, FREQUENCY, SIDE, Blocks

MIDDLE = (FREQUENCY > 2.5) & (FREQUENCY < 5)
HOT = 15**2  # times the variance: a block whose finest detail is above this has a hot pixel

_CALM, _FEWEST = 0.15, 150  # the share of the blocks that are calm; and how many, if there are more
_SURE = 2.5  # standard errors
_GREATEST_ERROR = 0.2  # that is allowed for. Where too few blocks tell, noise is not shown
_LEVEL = 1.4  # the most that power may rise along an axis that is level. Any lens gives over 2
_SLOWEST = 0.35  # by how much a picture's fall slows from band to band, under a PSF of half a pixel
# Resampled, demosaiced and blurred noise rose by under 2 into the coarsest band, or else by under
# half as much as before it. Neuropil rose by nearly 4 in each.
_SLIGHT_RISE = 2.5


@dataclass(frozen=True)
class Bands:
    """The energy of the calm blocks in each band, over the variance that it was divided by."""

    calm: np.ndarray
    fine: float  # the same at the `FINE` cosines
    error: float  # relative, by chance
    busyness: float  # how many times as much the next busier blocks hold, which is 1 for pure noise


@one_blas_thread()
def bands_of(blocks: Blocks, variance: np.ndarray) -> Bands:
    """Those of blocks with this variance."""
    # Dark blocks hold little of the noise, and are the least Gaussian.
    scale = (variance + variance.mean() / 2).astype(np.float32)
    energy, weights = blocks.energy / scale[:, None], variance / scale
    is_hot = energy @ np.float32(FINE / FINE.sum()) > HOT * weights
    nearby = blocks.around(~is_hot * (energy @ np.float32(COARSE / COARSE.sum())))
    nearby /= blocks.around(~is_hot * weights) + 1e-30
    few = max(1, min(max(round(_CALM * len(blocks)), _FEWEST), len(blocks) // 2))
    spectra, odd = np.empty((2, SIDE**2)), (DOWN + ACROSS) % 2 == 1
    # Even and odd cosines are uncorrelated, so each half is measured where the other chose.
    for half in (odd, ~odd):
        coarse, fine = (energy @ np.float32(it / it.sum()) for it in (half & COARSE, half & FINE))
        # A photon raises all frequencies alike, and the picture the coarse ones most.
        colour = coarse / np.maximum(fine, weights)
        busy = nearby + (colour - 2 * np.median(colour)).clip(0)
        order = np.argsort(busy, kind="stable")
        for row, chosen in enumerate((order[:few], order[few : 2 * few])):
            chosen = order if is_hot[chosen].all() else chosen[~is_hot[chosen]]
            spectra[row, ~half] = energy[chosen].sum(axis=0)[~half] / weights[chosen].sum()
    spectra = np.maximum(spectra, 1e-6 * spectra.max() + 1e-30)
    busyness = float(np.mean((spectra[1] / spectra[0])[MIDDLE]))
    return Bands(
        _in_bands(spectra[0]), spectra[0, FINE].mean(), 1 / np.sqrt(few * blocks.share), busyness
    )


def at_cosines(table: np.ndarray) -> np.ndarray:
    """A table of bands, as a block's spectrum."""
    return np.kron(table, np.ones((2, 2))).ravel()


def shown_share(spectrum: np.ndarray, error: float, shape: tuple[int, int]) -> float:
    """The share of a spectrum's finest detail that lies on a floor along one of the axes."""
    spectrum, floors = np.maximum(spectrum, 1e-30, dtype=float), []
    square, error = spectrum.reshape(SIDE, SIDE), min(error, _GREATEST_ERROR)
    for own, length in zip((square, square.T), shape, strict=True):
        rim = own[:, FINEST:].mean(axis=1)
        floor = _floor(rim.reshape(BANDS, 2).mean(axis=1), error, length)
        floors.append(min(floor, rim[FINEST:].min() * (1 + 2 * _SURE * error)))
    floor = max(floors) * (1 + error)
    # The more of the corner is picture, the less surely is the rest noise. At a half, none is.
    sureness = np.clip(3 - 1.5 * square[SIDE // 2 :, SIDE // 2 :].mean() / (floor or 1e-60), 0, 1)
    return float(sureness * min(floor / spectrum[FINE].mean(), 1.0))


def one_way(bands: Bands, shape: tuple[int, int]) -> np.ndarray:
    """The power of noise that is white, or that neighbours share along one axis only."""
    calm, error = bands.calm, min(bands.error, _GREATEST_ERROR)
    for order, rows in zip(((0, 1), (1, 0)), shape, strict=True):
        if (power := _along_rows(calm.transpose(order), error, rows)) is not None:
            # The variance tells the level more closely than the calm blocks do.
            return np.tile(power, (BANDS, 1)).transpose(order) / bands.fine
    return np.ones((BANDS, BANDS))


def rises_both_ways(bands: Bands) -> bool:
    """Whether even the rim of the spectrum rises along each axis."""
    calm = bands.calm
    return bool(min(calm[1, -1], calm[-1, 1]) > (_LEVEL + _SURE * bands.error) * calm[-1, -1])


def levels_off(bands: Bands) -> bool:
    """Whether the rise slows towards the coarsest band.

    Noise is shared only among near pixels, so it is white at coarser scales. Tissue has texture at
    every scale, and its power goes on rising.
    """
    along = np.sqrt(bands.calm[0] * bands.calm[:, 0])
    last, *earlier = along[:-1] / along[1:]
    return bool(last < max(_SLIGHT_RISE, max(earlier) / 2))


def spread_of(blocks: Blocks, variance: np.ndarray, power: np.ndarray) -> float:
    """How much the calmer blocks differ, over what Gaussian noise of this power would give."""
    band = (FREQUENCY > 1.5) & (FREQUENCY < 6)
    each, shares = at_cosines(power)[band], blocks.near(blocks.mean_over(band) / variance)
    low, middle = np.quantile(shares, (0.02, 0.3)) + 1e-30
    # Those lie 1.53 standard deviations apart, and `near` takes in four blocks' pixels.
    chance = 1.53 * np.sqrt(2 * np.sum(each**2) / (4 * each.sum() ** 2))
    return float(np.log(middle / low) / chance)


def _in_bands(spectrum: np.ndarray) -> np.ndarray:
    return spectrum.reshape(BANDS, 2, BANDS, 2).mean(axis=(1, 3))


def _along_rows(table: np.ndarray, error: float, rows: int) -> np.ndarray | None:
    """The power of noise that is independent from row to row, if it surely rises along them."""
    found = np.array([_floor(column, error, rows) for column in table.T])
    found *= table[-1] < (_LEVEL + _SURE * error) * table[1]  # as a slanting line's is not
    finest = table[2:, -1].mean()
    power = np.maximum.accumulate(found[::-1]).clip(finest)[::-1]
    return power if found[-1] > finest / 2 and power[1] > (1.05 + _SURE * error) * finest else None


def _floor(bands: np.ndarray, error: float, length: int) -> float:
    """Where the spectrum along an axis so long would end, by Aitken's extrapolation."""
    _, low, middle, top = bands
    if length == 1:
        return 0.0
    if length < BANDS:  # it has only a sum and a difference, which such a lens sets 1.6 times apart
        return max(top - max(bands[0] - top * (1 + error), 0.0) / _SLOWEST, 0.0)
    fall = middle - top
    if fall <= 0 or low <= max(middle, top * (1 + _SURE * error)):
        return (middle + top) / 2
    return max(top - fall / max((low - middle) / fall - 1, _SLOWEST), 0.0)
