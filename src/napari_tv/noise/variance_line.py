"""How the noise's variance grows with brightness: a line through the calm blocks' finest detail."""

import numpy as np

from napari_tv.noise.blocks import ACROSS, DOWN, Blocks

FINE = DOWN + ACROSS >= 8
COARSE = (DOWN + ACROSS > 0) & (DOWN + ACROSS <= 5)

_BINS, _SMALLEST_BIN = 12, 40
_CALM = 0.3  # the share of a bin's blocks that are measured
_SURE = 4.0  # standard errors, beyond which a slope counts


def variance_line(blocks: Blocks, *, level_only: bool = False) -> tuple[float, float]:
    """The slope and intercept, in the blocks' units. The slope is 0 unless it is beyond doubt."""
    brightness, variance, doubt, clipped = _bins(blocks).T
    if (usable := clipped < 0.02).sum() >= max(1, len(usable) / 4):
        brightness, variance, doubt = brightness[usable], variance[usable], doubt[usable]
    level = _fit(np.ones((len(variance), 1)), variance, doubt)[0][0]
    if level_only or len(variance) < 4:
        return 0.0, level
    design = np.stack([brightness, np.ones_like(brightness)], axis=1)
    (slope, intercept), error = _fit(design, variance, doubt)
    ends = slope * brightness[[0, -1]] + intercept
    if abs(slope) < _SURE * error or ends.max() < 1.3 * ends.min():
        return 0.0, level
    return slope, intercept


def _bins(blocks: Blocks) -> np.ndarray:
    """A row for each range of brightness: its mean, variance, relative doubt and clipped share."""
    count, brightness = len(blocks), blocks.brightness
    # Even in number, and even in brightness too, for the bright blocks are often few.
    steps = np.linspace(0, 1, _BINS, endpoint=False)[1:]
    levels = brightness[0] + (steps + 1e-4) * np.ptp(brightness)
    edges = [0]
    for edge in sorted([*(count * steps).astype(int), *np.searchsorted(brightness, levels)]):
        if min(edge - edges[-1], count - edge) >= _SMALLEST_BIN:
            edges.append(edge)
    fine, coarse = (blocks.energy @ np.float32(band / band.sum()) for band in (FINE, COARSE))
    rows = []
    for members in np.split(np.arange(count), edges[1:]):
        ranked = members[np.argsort(coarse[members], kind="stable")]
        calm = ranked[: max(2, round(_CALM * len(ranked)))]
        variance = max(float(fine[calm].mean()), 1e-30)
        # Texture shows as more fine detail in the next blocks. The calm ones then have some too.
        texture = max(0.0, fine[ranked[len(calm) : 2 * len(calm)]].mean() / variance - 1)
        doubt = np.sqrt(0.15 / len(calm) + 0.02**2 + texture**2)
        rows.append((brightness[calm].mean(), variance, doubt, blocks.clipped[members].mean()))
    return np.array(rows, float)


def _fit(design: np.ndarray, variance: np.ndarray, doubt: np.ndarray) -> tuple[np.ndarray, float]:
    """The coefficients, and the first one's standard error. Bins above the fit count for less."""
    expected, weights = variance, 1 / doubt
    for _ in range(12):
        scaled = design * (weights / expected)[:, None]
        inverse = np.linalg.pinv(scaled)
        coefficients = inverse @ (variance * weights / expected)
        expected = np.maximum(design @ coefficients, 0.5 * np.minimum(variance, variance.mean()))
        misses = (variance / expected - 1) / doubt
        weights = 1 / doubt / (1 + (misses / np.where(misses > 0, 3, 12)) ** 2) ** 0.5
    scatter = np.sqrt(np.mean(np.square(misses * doubt * weights)))
    return coefficients, float(np.linalg.norm(inverse[0]) * max(1, scatter))
