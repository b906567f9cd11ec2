"""How the noise's variance grows with brightness: a line through the calm blocks' finest detail."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_tv.kernels.blas import one_blas_thread
from napari_tv.noise.blocks import COARSE, Blocks

# The share of a spectrum that is noise, from that spectrum, its relative error and a block's shape.
Shown = Callable[[np.ndarray, float, tuple[int, int]], float]

_CALM = 1.3  # times the calmest blocks' coarse detail, which chance gives one block in five
_LEAST_WEIGHT = 0.02  # so that busy blocks still tell the variance at a brightness with no others
_FEWEST = 20  # blocks. Among no more, all count alike
_LOUD = 4.0  # times the variance, which no block of Gaussian noise reaches
_PULSE = 0.5  # of the gain's square, that a tall pulse adds to a block: one of 6 times the gain
_ROUNDS = 5  # of fitting and leaving out, after which next to no line still moves
_SURE = 3.0  # standard errors of a slope. One that falls needs twice as many
_LEAST_CHANGE = 0.25  # of the variance, from dark to bright. Texture gives up to so much


class VarianceLine(NamedTuple):
    """A variance that changes with brightness, down to a floor."""

    slope: float
    intercept: float
    floor: float

    def at(self, brightness: np.ndarray) -> np.ndarray:
        """The variance at each of these."""
        return np.maximum(self.slope * brightness.astype(float) + self.intercept, self.floor)


def variance_line(blocks: Blocks, band: np.ndarray, shown: Shown) -> VarianceLine:
    """At the frequencies of `band`, by its weights.

    It grows from below, so that a few loud blocks cannot lift it.
    """
    energy = blocks.mean_over(band)
    if not energy.any():
        return VarianceLine(0.0, 0.0, 0.0)
    coarse, fine = blocks.near(blocks.mean_over(COARSE & (band == 0))), blocks.near(energy)
    level = float(np.quantile(energy[energy > 0], 0.25))
    line = VarianceLine(0.0, level, level)
    least = np.clip(_FEWEST / (len(blocks) * blocks.share), _LEAST_WEIGHT, 1)
    for left in reversed(range(_ROUNDS)):
        expected = line.at(blocks.brightness)
        # A photon raises all frequencies alike, and the picture the coarse ones most.
        colour = coarse / np.maximum(fine, expected + 1e-30)
        excess = (colour / max(np.quantile(colour, 0.2), 1) - _CALM).clip(0) / (_CALM - 1)
        calm = np.maximum(1 / (1 + excess**2), least)
        calm *= energy <= _LOUD * np.maximum(expected, level) + _PULSE * line.slope**2
        # A slope that is still in doubt may let in the brighter blocks that bear it out.
        sure = _SURE if left < _ROUNDS / 2 - 1 else _SURE / 2
        line = _fitted(blocks, energy, calm / calm.sum(), expected, shown, sure)
    return line


@one_blas_thread()
def _fitted(
    blocks: Blocks,
    energy: np.ndarray,
    calm: np.ndarray,
    expected: np.ndarray,
    shown: Shown,
    sure: float,
) -> VarianceLine:
    """By least squares, with the weights `calm`. It is level unless it slopes by `sure` errors."""

    def noise_in(weights: np.ndarray) -> float:
        terms = weights * energy
        # Each pixel lies in four blocks, which share most of their noise.
        error = np.linalg.norm(terms) / (abs(terms.sum()) + 1e-30) / math.sqrt(blocks.share)
        scaled = np.float32(weights / np.abs(weights).max() * np.sign(terms.sum()))
        return float(terms.sum()) * shown(
            np.einsum("i,ij", scaled, blocks.energy), error, blocks.shape
        )

    brightness = blocks.brightness.astype(float)
    weights = calm / np.square(expected / (np.sum(calm * energy) + 1e-30) + 0.5)
    centre, level = (np.average(it, weights=weights) for it in (brightness, energy))
    lever = weights * (brightness - centre)
    lever /= np.sum(lever * (brightness - centre)) or 1.0
    slope, mean = float(np.sum(lever * energy)), noise_in(calm)
    error = 2 * np.linalg.norm(lever * (energy - level - slope * (brightness - centre)))
    change = abs(slope) * np.ptp(np.quantile(brightness[calm > 0], (0.002, 0.998)))
    if -2 * _SURE * error <= slope <= sure * error or change < _LEAST_CHANGE * level:
        return VarianceLine(0.0, mean, mean)
    dim = calm * (slope * brightness <= np.quantile(slope * brightness[calm > 0], 0.1))
    dim /= dim.sum()
    floor = noise_in(dim)
    line = VarianceLine(slope, level - slope * centre, floor)
    average = np.sum(calm * line.at(brightness))
    if (share := noise_in(lever) / slope) > 1 - _LEAST_CHANGE / 2 and mean > average / 2:
        # Few photons are brightest where noisiest, which bends the line. Its mean must hold.
        return VarianceLine(*(float(mean / average * value) for value in line))
    # Some of the rise is picture, so the line turns about its dim end.
    slope *= float(np.clip((mean - floor) / max(average - floor, 1e-30), 0, share))
    return VarianceLine(slope, floor - slope * float(np.sum(dim * brightness)), floor)
