"""How the noise of neighbouring pixels is correlated, from the spectrum of the calmest blocks.

That spectrum is fitted as noise plus picture. The noise is white, or partly white and partly
blurred, with a correlation of ρ^(k²) between pixels k apart. That is level at low frequencies,
where a picture's spectrum goes on rising.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.fft import dctn, idctn

from napari_tv.noise.blocks import ACROSS, COSINES, DOWN, FREQUENCY, SIDE
from napari_tv.noise.variance_line import COARSE, FINE

_CORRELATIONS = np.arange(17) * 0.05
_LAGS = np.arange(SIDE)
# The energy of each cosine, for a unit of covariance at each lag.
_ENERGIES = np.einsum(
    "ui,uj,ijk->uk", COSINES, COSINES, abs(_LAGS[:, None] - _LAGS)[..., None] == _LAGS
)
_FEWEST_BLOCKS = 400
_FITTED = FREQUENCY > 1
_MIDDLE = (FREQUENCY > 2.5) & (FREQUENCY < 5)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Noise of variance 1."""

    energies: np.ndarray  # the mean energies of a block of it

    @property
    def is_white(self) -> bool:
        """Whether pixels are independent."""
        return not np.ptp(self.energies)

    @property
    def correlation(self) -> float:
        """Between neighbours, along the axis where it is greater."""
        return float(max(self._covariance[0, 1], self._covariance[1, 0]))

    @property
    def coarseness(self) -> float:
        """The variance of a block's mean, over that of white noise."""
        return float(self.energies[0])

    def shaped(self, white: np.ndarray) -> np.ndarray:
        """White noise, given this spectrum along its last two axes."""
        down, across = (
            np.cos(np.pi * np.outer(np.arange(n) / n, _LAGS)) * np.where(_LAGS, 2, 1)
            for n in white.shape[-2:]
        )
        power = np.maximum(down @ self._covariance @ across.T, 0)
        return idctn(dctn(white, axes=(-2, -1)) * np.sqrt(power), axes=(-2, -1))

    @property
    def _covariance(self) -> np.ndarray:
        """Between pixels so many rows and columns apart."""
        inverse = np.linalg.inv(_ENERGIES)
        return inverse @ self.energies.reshape(SIDE, SIDE) @ inverse.T


WHITE = Spectrum(np.ones(SIDE**2))


@dataclass(frozen=True)
class Calm:
    """What the calmest blocks hold."""

    variance: float = 1.0  # of the noise
    spectrum: Spectrum = WHITE
    busyness: float = 1.0  # how many times as much the next blocks hold, which is 1 for pure noise


def calm_in(energy: np.ndarray) -> Calm:
    """The noise in blocks whose `energy` is about 1 at fine frequencies."""
    from scipy.optimize import nnls  # here, as it is slow to import

    if len(energy) < _FEWEST_BLOCKS:
        return Calm()
    calm, busier = _spectra(energy)
    calm = np.maximum(calm, 1e-6 * calm.max() + 1e-30)
    texture = np.maximum(busier - calm, 0)
    picture = [texture, *(np.maximum(FREQUENCY, 1) ** -power for power in (2.0, 4.0))]
    # Frequencies that hold little count for little, as do those of lines along the axes.
    weights = _FITTED / (calm + 0.5 * calm[_MIDDLE].mean()) / np.where(DOWN * ACROSS, 1, 2)

    def fitted(*noises: np.ndarray) -> tuple[np.ndarray, float]:
        design = np.stack([np.ones(SIDE**2), *noises, *picture], axis=1) * weights[:, None]
        return nnls(design, calm * weights, maxiter=100)

    (white, *_), plain = fitted()
    fits = {pair: fitted(_blurred(*pair)) for pair in itertools.product(_CORRELATIONS, repeat=2)}
    pair = min(fits, key=lambda pair: fits[pair][1])
    (floor, amount, *_), miss = fits[pair]
    noise = floor + amount * _blurred(*pair)
    share, busyness = (float(np.mean((part / calm)[_MIDDLE])) for part in (noise, busier))
    # A fine texture is much like such noise, so the busier the blocks, the better the fit must be.
    better = miss < plain * (0.7 if busyness < 1.25 else 0.58)
    if better and share > 0.7 and busyness < 2:
        if max(pair) > 0.4 and busyness < 1.25:
            noise = _nearer(noise, calm, busier / calm)
        if (spectrum := Spectrum(noise / noise.mean())).correlation > 0.08:
            return Calm(float(noise.mean()), spectrum, busyness)
    return Calm(float(min(max(white, 0.7 * calm[FINE].mean()), 1)), WHITE, busyness)


def _nearer(noise: np.ndarray, calm: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """The fitted `noise`, drawn towards the spectrum itself as far as that shows no picture.

    Resampling and compression leave noise of no such neat shape, often with a wide part. A picture
    shows in the `ratios` of the busier blocks to the calm ones: they rise at low frequencies.
    """
    low = _FITTED & (FREQUENCY <= 2)
    rise = ratios[low].mean() / min(ratios[_MIDDLE].mean(), ratios[FINE].mean())
    excess = calm[low].mean() / noise[low].mean()
    trust = np.clip(min((1.3 - rise) / 0.2, (1.7 - excess) / 0.3), 0, 1)
    # The lowest frequencies chose the blocks, so they are extrapolated.
    own = np.where(_FITTED, calm, noise * excess**1.5)
    return noise ** (1 - trust) * own**trust


def _spectra(energy: np.ndarray) -> np.ndarray:
    """The spectrum of the calmest blocks, and that of busier ones.

    Even and odd cosines are uncorrelated, so each half is measured in blocks that the other chose.
    """
    spectra, count = np.empty((2, SIDE**2)), len(energy)
    odd = (DOWN + ACROSS) % 2 == 1
    calmest = max(math.ceil(count / 10), _FEWEST_BLOCKS // 3)
    for half in (odd, ~odd):
        ranked = np.argsort(energy @ np.float32(~_FITTED & COARSE | half & COARSE), kind="stable")
        for row, blocks in enumerate(
            (ranked[:calmest], ranked[calmest:][count // 10 :][: count // 5])
        ):
            spectra[row, ~half] = energy[blocks].mean(axis=0)[~half]
    return spectra


@cache
def _blurred(down: float, across: float) -> np.ndarray:
    """The mean spectrum of a block of blurred noise."""
    return np.outer(*(_ENERGIES @ rho ** (_LAGS**2) for rho in (down, across))).ravel()
