"""How the noise is shared out among frequencies, from the calmest blocks at three scales.

The calmest blocks hold noise and what little picture they have. Busier ones hold the same noise and
more picture, so their excess shows how much to take off. From the finest band to the coarsest, the
power is let rise only as far as that leaves no doubt. Noise levels off towards coarse bands, where
a picture rises ever faster. So noise that is white in the fine bands is so in all.
"""

from dataclasses import dataclass

import numpy as np

from napari_tv.models.noise_profile import BANDS, OCTAVES
from napari_tv.models.planes import HALVING
from napari_tv.noise.blocks import ACROSS, COARSE, DOWN, FINE, FREQUENCY, SIDE, Blocks, ranked

_FEWEST_BLOCKS = 100
_PICTURE = 4.0  # how fast the calm blocks' share of noise falls with the busier ones' excess
_LEVELLING = 0.6  # noise rises over an octave by at most this power of its rise so far
_BEYOND_EDGES = 1.8  # 1 for noise that was blurred along each axis in turn
_MIDDLE = (FREQUENCY > 2.5) & (FREQUENCY < 5)
_STEEPEST = 3.5  # the most that noise rises over the last octave, in all directions at once


@dataclass(frozen=True)
class Bands:
    """The energy in each band of one scale, over the variance that it was divided by."""

    calm: np.ndarray
    busier: np.ndarray
    error: float  # relative, by chance
    busyness: float  # how many times as much the busier blocks hold, which is 1 for pure noise

    @property
    def noise(self) -> np.ndarray:
        """What is left of the calm blocks without their picture."""
        excess = np.clip(self.busier / self.calm - 1 - self.error, 0, 5)
        return self.calm * np.exp(-excess * (0.5 + _PICTURE * excess))


def bands_of(blocks: Blocks, variance: np.ndarray, level: int) -> Bands | None:
    """The bands of an image that was halved `level` times, if it has enough blocks."""
    # Dark blocks hold little of the noise, and are the least Gaussian.
    telling = variance > 0.3 * variance.mean()
    if (unclipped := telling & (blocks.clipped < 0.1)).sum() >= telling.sum() / 4:
        telling = unclipped
    if (count := int(telling.sum())) < _FEWEST_BLOCKS:
        return None
    energy = blocks.energy / variance[:, None].astype(np.float32)
    nearby = blocks.around(energy @ np.float32(COARSE))[telling]
    spectra, energy, odd = np.empty((2, SIDE**2)), energy[telling], (DOWN + ACROSS) % 2 == 1
    few = min(max(count // 8, 130), count // 3)
    # Even and odd cosines are uncorrelated, so each half is measured where the other chose.
    for half in (odd, ~odd):
        own = energy @ np.float32(half & COARSE)
        order = ranked(nearby + 8 * own)
        for row, chosen in enumerate(
            (order[:few], order[few:][count // 10 :][: max(few, count // 5)])
        ):
            spectra[row, ~half] = energy[chosen].mean(axis=0)[~half]
    spectra = np.maximum(spectra, 1e-6 * spectra[0, 1:].max() + 1e-30)
    if blocks.tailed:  # a block that caught more photons has more at all frequencies
        spectra[1] *= min(1, spectra[0, FINE].mean() / spectra[1, FINE].mean())
    busyness = float(np.mean((spectra[1] / spectra[0])[_MIDDLE]))
    spectra[:, 0] = spectra[:, [1, SIDE]].mean(axis=1)
    calm, busier = (spectra / _response(level)).reshape(2, BANDS, 2, BANDS, 2).mean(axis=(2, 4))
    return Bands(calm, busier, 1 / np.sqrt(few), busyness)


def spectrum_in(octaves: list[Bands | None]) -> np.ndarray:
    """The noise's power in each octave's bands, over the variance that they were divided by."""
    finest, half = octaves[0], BANDS // 2
    assert finest is not None
    # The finest bands have the least picture, so they are measured together while they agree.
    corner = finest.noise[half:, half:]
    level = float(corner[corner < corner.min() * (1.1 + 4 * finest.error)].mean())
    level = max(level, 0.6 * finest.calm.min())
    tables = np.full((OCTAVES, BANDS, BANDS), level)
    for octave, (table, bands) in enumerate(zip(tables, octaves, strict=True)):
        if octave:  # each band starts from the one that it is a quarter of
            table[...] = np.kron(tables[octave - 1, :half, :half], np.ones((2, 2)))
        for row, column in sorted(np.ndindex(BANDS, BANDS), key=sum, reverse=True):
            finer = [*table[row + 1 : row + 2, column], *table[row, column + 1 : column + 2]]
            least = max([table[row, column], *finer])
            # The coarsest quarter is the next octave's to measure.
            if bands and (max(row, column) >= half or (octave == OCTAVES - 1 and row + column)):
                found = min(bands.noise[row, column], _most(table, finest, octave, row, column))
                least = found if found > least * (1.05 + 2.5 * bands.error) else least
            table[row, column] = least
    # A smooth picture goes on rising, where noise has long levelled off.
    last = tables[-1]
    if min(last[0, 1] / last[0, 2:].mean(), last[1, 0] / last[2:, 0].mean()) > _STEEPEST:
        return spectrum_in([finest, *[None] * (OCTAVES - 1)])
    for octave in reversed(range(OCTAVES - 1)):
        quarters = tables[octave + 1].reshape(half, 2, half, 2)
        tables[octave, :half, :half] = quarters.mean(axis=(1, 3))
    return tables


def _most(table: np.ndarray, finest: Bands, octave: int, row: int, column: int) -> float:
    """The most that a band of an octave's table can hold, by how the noise rises in finer ones.

    The last row and column of the first octave have the least picture, and show that for each axis.
    """
    level = finest.calm[-1, -1]
    downs, acrosses = (
        np.maximum(edge / level, 1) for edge in (finest.calm[:, -1], finest.calm[-1])
    )
    if not octave:
        inner = max(row, column) < BANDS - 1
        return level * (downs[row] * acrosses[column]) ** _BEYOND_EDGES if inner else np.inf
    down, across = downs[0] ** _LEVELLING, acrosses[0] ** _LEVELLING
    start = table[row, column]
    return min(
        start * (start / level) ** _LEVELLING,
        down * table[row + 1, column] if row < BANDS - 1 else np.inf,
        across * table[row, column + 1] if column < BANDS - 1 else np.inf,
    )


def _response(level: int) -> np.ndarray:
    """The spectrum of a block of white noise that was halved so many times."""
    gains = np.abs(np.fft.rfft(HALVING, 4 * SIDE)) ** 2
    along = (gains[:SIDE] + gains[:SIDE:-1]) if level else np.ones(SIDE)
    return np.outer(along, along).ravel() / 4**level
