"""How the noise's variance grows with brightness: a line through the blocks' finest detail."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_tv.noise.blocks import COARSE, Blocks

Measure = Callable[
    [np.ndarray, float, tuple[int, int]], float
]  # the noise in a spectrum of so great an error

_CALM = 1.3  # times the calmest blocks' coarse detail, which chance gives one block in five
_LEAST_WEIGHT = 0.02  # so that busy blocks still tell the variance at a brightness with no others
_FEWEST = 20  # blocks. Among no more, all count alike
_LOUD = 4.0  # times the variance, which no block of Gaussian noise reaches
_PULSE = 0.5  # of the gain's square, that a tall pulse adds to a block: one of 6 times the gain
_ROUNDS = 5  # of fitting and leaving out
_SURE = 3.0  # standard errors of a slope. One that falls needs twice as many
_LEAST_CHANGE = 0.25  # of the variance, from dark to bright. Texture gives up to so much


class Line(NamedTuple):
    """A variance that changes with brightness, down to a floor."""

    slope: float
    intercept: float
    floor: float

    def at(self, brightness: np.ndarray) -> np.ndarray:
        """The variance at each of these."""
        return np.maximum(self.slope * brightness.astype(float) + self.intercept, self.floor)


def variance_line(blocks: Blocks, band: np.ndarray, shown: Measure) -> Line:
    """At the frequencies of `band`, by its weights. `shown` gives the share that is noise.

    It grows from below, so that a few loud blocks cannot lift it.
    """
    energy = blocks.mean_over(band)
    if not energy.any():
        return Line(0.0, 0.0, 0.0)
    coarse, fine = blocks.near(blocks.mean_over(COARSE & (band == 0))), blocks.near(energy)
    level = float(np.quantile(energy[energy > 0], 0.25))
    line = Line(0.0, level, level)
    least = np.clip(_FEWEST / (len(blocks) * blocks.share), _LEAST_WEIGHT, 1)
    for _ in range(_ROUNDS):
        expected = line.at(blocks.brightness)
        # A photon raises all frequencies alike, and the picture the coarse ones most.
        colour = coarse / np.maximum(fine, expected + 1e-30)
        excess = (colour / max(np.quantile(colour, 0.2), 1) - _CALM).clip(0) / (_CALM - 1)
        weights = np.maximum(1 / (1 + excess**2), least)
        weights *= energy <= _LOUD * np.maximum(expected, level) + _PULSE * line.slope**2
        line = _fitted(blocks, energy, weights, expected, shown)
    return line


def _fitted(
    blocks: Blocks, energy: np.ndarray, calm: np.ndarray, expected: np.ndarray, shown: Measure
) -> Line:
    """By weighted least squares. It is level unless it surely slopes."""

    def mean(weights: np.ndarray) -> float:
        """The noise in a weighted sum of the blocks."""
        terms = weights * energy
        # Each pixel lies in four blocks, which share most of their noise.
        error = np.linalg.norm(terms) / (abs(terms.sum()) + 1e-30) / math.sqrt(blocks.share)
        return float(terms.sum()) * shown(
            np.float32(weights / np.abs(weights).max()) @ blocks.energy, error, blocks.shape
        )

    brightness, usual = blocks.brightness.astype(float), np.average(energy, weights=calm)
    weights = calm / np.square(expected / (usual + 1e-30) + 0.5)
    centre, level = (np.average(it, weights=weights) for it in (brightness, energy))
    lever = weights * (brightness - centre)
    lever /= np.sum(lever * (brightness - centre)) or 1.0
    slope = float(lever @ energy)
    error = 2 * np.linalg.norm(lever * (energy - level - slope * (brightness - centre)))
    change = abs(slope) * np.ptp(np.quantile(brightness[calm > 0], (0.002, 0.998)))
    usual = mean(calm / calm.sum())
    if -2 * _SURE * error <= slope <= _SURE * error or change < _LEAST_CHANGE * level:
        return Line(0.0, usual, usual)
    is_dim = slope * brightness <= np.quantile(slope * brightness[calm > 0], 0.1)
    dim = calm * is_dim / calm[is_dim].sum()
    floor, own = mean(dim), mean(lever * np.sign(slope)) * np.sign(slope)
    if abs(own) < 0.9 * abs(
        slope
    ):  # some of the rise is picture, so the line turns about its dim end
        return Line(own, floor - own * float(dim @ brightness), floor)
    line = Line(slope, level - slope * centre, floor)
    # Few photons are brightest where they are noisiest, which bends the line. Its mean must hold.
    factor = usual / np.average(line.at(brightness), weights=calm)
    return Line(*(float(factor * value) for value in line))
