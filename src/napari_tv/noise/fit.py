"""One channel's noise: its level, its growth with brightness and its spectrum."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from napari_tv.models.rule_of_thumb import Scene
from napari_tv.noise.blocks import FREQUENCY, Blocks
from napari_tv.noise.roughness import roughness_of
from napari_tv.noise.spectrum import WHITE, Calm, Spectrum, calm_in
from napari_tv.noise.variance_line import FINE, variance_line

_FEWEST_BLOCKS = 200
_LOUDEST = 15  # times the noise: a block whose finest detail is above this has a hot pixel


@dataclass(frozen=True)
class NoiseFit:
    """Its variance is gain·(brightness − offset), or sigma² everywhere if the gain is 0."""

    sigma: float
    gain: float = 0.0
    offset: float = 0.0
    spectrum: Spectrum = WHITE
    scene: Scene | None = None

    def variance(self, brightness: np.ndarray) -> np.ndarray:
        """At each of these brightnesses."""
        if not self.gain:
            return np.full(brightness.shape, self.sigma**2)
        return np.maximum(self.gain * np.subtract(brightness, self.offset, dtype=float), 0)


def fit_noise(stacks: list[np.ndarray]) -> NoiseFit:
    """The noise in these stacks of planes. In few or narrow ones it is taken as even and white."""
    blocks = Blocks.of(stacks)
    if blocks is None or len(blocks) < _FEWEST_BLOCKS:
        return NoiseFit(roughness_of(stacks))
    slope, intercept = variance_line(blocks)
    fine, calm = _beside(blocks, slope, intercept)
    if slope and calm.busyness > 4:  # it was the picture's texture that grew
        slope, intercept = variance_line(blocks, level_only=True)
        fine, calm = _beside(blocks, slope, intercept)
    # The calmest blocks of shot noise are so in part by chance, at all frequencies at once.
    factor = 1.0 if slope and calm.spectrum.is_white else calm.variance
    # Where edges are so dense that every block has some, smaller neighbourhoods tell more.
    sigma = math.sqrt(factor * fine) * blocks.span
    roughness = roughness_of(stacks, 0, 1 + 6 * (len(blocks) > 4000))
    if roughness < (sigma / 1.25 if calm.spectrum.is_white else math.sqrt(fine) * blocks.span / 5):
        return NoiseFit(roughness)
    fit = NoiseFit(sigma, spectrum=calm.spectrum)
    if slope:
        gain, offset = factor * slope * blocks.span, blocks.low - intercept / slope * blocks.span
        fit = dataclasses.replace(fit, gain=float(gain), offset=float(offset))
    variance = factor * _along(blocks, slope, intercept)
    return dataclasses.replace(fit, scene=_scene(blocks, variance, calm))


def _scene(blocks: Blocks, variance: np.ndarray, calm: Calm) -> Scene:
    """Each block counts in proportion to its noise's `variance`, as it does in the error."""

    loudness = blocks.energy @ np.float32(FINE / FINE.sum()) / variance
    ordinary = loudness <= max(_LOUDEST**2, np.median(loudness))

    def amplitude(low: float, high: float) -> float:
        band = (low < FREQUENCY) & (high > FREQUENCY)
        noise = variance * calm.spectrum.energies[band].sum()
        ratios = np.sqrt(blocks.energy @ np.float32(band) / noise)
        ratio = np.average(ratios, weights=variance * ordinary)
        return math.log(max(ratio - 0.98, 0) + 0.03)  # noise alone gives 0.98

    return Scene(
        detail=amplitude(1.5, 3.5),
        texture=amplitude(3.5, 6.5),
        busyness=math.log(max(calm.busyness, 1)),
        coarseness=math.log(calm.spectrum.coarseness),
        unevenness=float(np.sqrt(np.mean(np.square(variance))) / variance.mean()),
    )


def _along(blocks: Blocks, slope: float, intercept: float) -> np.ndarray:
    """Each block's variance on a line."""
    return np.maximum(slope * blocks.brightness.astype(float) + intercept, 1e-30)


def _beside(blocks: Blocks, slope: float, intercept: float) -> tuple[float, Calm]:
    """A variance line's mean, and the calmest blocks as measured against the line."""
    variance = _along(blocks, slope, intercept)
    # Dark blocks hold little of the noise, and are the least Gaussian.
    telling = variance > 0.3 * variance.mean()
    if (unclipped := telling & (blocks.clipped < 0.1)).sum() >= telling.sum() / 4:
        telling = unclipped
    energy = blocks.energy[telling] / variance[telling, None].astype(np.float32)
    return float(variance.mean(dtype=float)), calm_in(energy)
