"""One channel's noise: its level, its growth with brightness and its grain."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from napari_tv.models.rule import Scene
from napari_tv.solving.cells import FREQUENCY, Cells
from napari_tv.solving.grain import WHITE, Calm, Grain, calm_in
from napari_tv.solving.growth import FINE, variance_line
from napari_tv.solving.roughness import roughness_of

_FEWEST_CELLS = 200
_LOUDEST = 15  # times the noise: a cell whose finest detail is above this has a hot pixel


@dataclass(frozen=True)
class NoiseFit:
    """Its variance is gain·(brightness − offset), or sigma² everywhere if the gain is 0."""

    sigma: float
    gain: float = 0.0
    offset: float = 0.0
    grain: Grain = WHITE
    scene: Scene | None = None

    def variance(self, brightness: np.ndarray) -> np.ndarray:
        """At each of these brightnesses."""
        if not self.gain:
            return np.full(brightness.shape, self.sigma**2)
        return np.maximum(self.gain * np.subtract(brightness, self.offset, dtype=float), 0)


def fit_noise(stacks: list[np.ndarray]) -> NoiseFit:
    """The noise in these stacks of planes. In few or narrow ones it is taken as even and white."""
    cells = Cells.of(stacks)
    if cells is None or len(cells) < _FEWEST_CELLS:
        return NoiseFit(roughness_of(stacks))
    slope, intercept = variance_line(cells)
    fine, calm = _beside(cells, slope, intercept)
    if slope and calm.busyness > 4:  # it was the picture's texture that grew
        slope, intercept = variance_line(cells, level_only=True)
        fine, calm = _beside(cells, slope, intercept)
    # The calmest cells of shot noise are so in part by chance, at all frequencies at once.
    factor = 1.0 if slope and calm.grain.is_white else calm.variance
    # Where edges are so dense that every cell has some, smaller neighbourhoods tell more.
    sigma = math.sqrt(factor * fine) * cells.span
    roughness = roughness_of(stacks, 0, 1 + 6 * (len(cells) > 4000))
    if roughness < (sigma / 1.25 if calm.grain.is_white else math.sqrt(fine) * cells.span / 5):
        return NoiseFit(roughness)
    fit = NoiseFit(sigma, grain=calm.grain)
    if slope:
        gain, offset = factor * slope * cells.span, cells.low - intercept / slope * cells.span
        fit = dataclasses.replace(fit, gain=float(gain), offset=float(offset))
    variance = factor * _along(cells, slope, intercept)
    return dataclasses.replace(fit, scene=_scene(cells, variance, calm))


def _scene(cells: Cells, variance: np.ndarray, calm: Calm) -> Scene:
    """Each cell counts in proportion to its noise's `variance`, as it does in the error."""

    loudness = cells.energy @ np.float32(FINE / FINE.sum()) / variance
    ordinary = loudness <= max(_LOUDEST**2, np.median(loudness))

    def amplitude(low: float, high: float) -> float:
        band = (low < FREQUENCY) & (high > FREQUENCY)
        noise = variance * calm.grain.spectrum[band].sum()
        ratios = np.sqrt(cells.energy @ np.float32(band) / noise)
        ratio = np.average(ratios, weights=variance * ordinary)
        return math.log(max(ratio - 0.98, 0) + 0.03)  # noise alone gives 0.98

    return Scene(
        detail=amplitude(1.5, 3.5),
        texture=amplitude(3.5, 6.5),
        busyness=math.log(max(calm.busyness, 1)),
        coarseness=math.log(calm.grain.coarseness),
        unevenness=float(np.sqrt(np.mean(np.square(variance))) / variance.mean()),
    )


def _along(cells: Cells, slope: float, intercept: float) -> np.ndarray:
    """Each cell's variance on a line."""
    return np.maximum(slope * cells.brightness.astype(float) + intercept, 1e-30)


def _beside(cells: Cells, slope: float, intercept: float) -> tuple[float, Calm]:
    """A variance line's mean, and the calmest cells as measured against the line."""
    variance = _along(cells, slope, intercept)
    # Dark cells hold little of the noise, and are the least Gaussian.
    telling = variance > 0.3 * variance.mean()
    if (unclipped := telling & (cells.clipped < 0.1)).sum() >= telling.sum() / 4:
        telling = unclipped
    energy = cells.energy[telling] / variance[telling, None].astype(np.float32)
    return float(variance.mean(dtype=float)), calm_in(energy)
