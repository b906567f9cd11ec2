"""How the noise's variance grows with brightness: a line through the calm blocks' finest detail."""

import numpy as np

from napari_tv.noise.blocks import COARSE, SIDE, Blocks, ranked

_BINS, _SMALLEST_BIN = 12, 40


def variance_line(blocks: Blocks, band: np.ndarray, sure: float) -> tuple[float, float, float]:
    """The slope, the intercept and the least variance, in the blocks' units.

    It is measured at the frequencies of `band`, by its weights. A slope of fewer than `sure`
    standard errors is 0.
    """
    brightness, variance, doubt, clipped = _bins(blocks, band).T
    if (usable := clipped < 0.02).sum() >= max(1, len(usable) / 4):
        brightness, variance, doubt = brightness[usable], variance[usable], doubt[usable]
    level = _fit(np.ones((len(variance), 1)), variance, doubt)[0][0]
    if sure == np.inf or len(variance) < 4:
        return 0.0, level, level
    design = np.stack([brightness, np.ones_like(brightness)], axis=1)
    (slope, intercept), error = _fit(design, variance, doubt)
    ends = slope * brightness[[brightness.argmin(), brightness.argmax()]] + intercept
    if abs(slope) < sure * error or ends.max() < 1.25 * ends.min():
        return 0.0, level, level
    return slope, intercept, max(ends.min(), variance.min())


def _bins(blocks: Blocks, band: np.ndarray) -> np.ndarray:
    """A row for each range of brightness: its mean, variance, relative doubt and clipped share."""
    fine, coarse, count = (
        blocks.mean_over(band),
        blocks.mean_over(COARSE & (band == 0)),
        len(blocks),
    )
    # A block goes by its neighbours' brightness, unless its own is higher beyond its noise.
    own = blocks.brightness - 4 * np.sqrt(fine) / SIDE
    order = ranked(keys := np.maximum(blocks.around(blocks.brightness), own))
    # Even in number, and even in brightness too, for the bright blocks are often few.
    steps = np.linspace(0, 1, _BINS, endpoint=False)[1:]
    ordered, skip = np.sort(keys), min(_SMALLEST_BIN, count) // 2
    levels = ordered[0] + (steps + 1e-4) * (ordered[-1 - skip] - ordered[0])
    edges = [0]
    for edge in sorted([*(count * steps).astype(int), *np.searchsorted(ordered, levels)]):
        if min(edge - edges[-1], count - edge) >= _SMALLEST_BIN:
            edges.append(edge)
    # A lone photon raises all frequencies alike, and the picture the coarse ones most.
    own = np.maximum(coarse - 4 * fine, 0) if blocks.tailed else 3 * coarse
    busy, rows = blocks.around(coarse) + own, []
    for members in np.split(order, edges[1:]):
        members = np.sort(members)
        calm, busier = np.array_split(members[ranked(busy[members])], 3)[:2]
        calm = calm if len(calm) else members
        variance = max(float(fine[calm].mean()), 1e-30)
        # Texture shows as more fine detail in the next blocks. The calm ones then have some too.
        texture = max(0.0, fine[busier].mean() / variance - 1)
        doubt = np.sqrt(
            2 * max(fine[calm].var() / variance**2, 0.07) / len(calm) + 0.02**2 + texture**2
        )
        if fine[calm].mean() > 1e-12:  # it is 0 where no photon fell at all
            rows.append(
                (blocks.brightness[calm].mean(), variance, doubt, blocks.clipped[members].mean())
            )
    return np.array(rows or [(0, max(fine.mean(), 1e-30), 1, 0)], float)


def _fit(design: np.ndarray, variance: np.ndarray, doubt: np.ndarray) -> tuple[np.ndarray, float]:
    """The coefficients, and the first one's standard error. Bins above the fit count for less."""
    expected, weights = variance, 1 / doubt
    for _ in range(12):
        # Over this, a miss is about the logarithm of the ratio, on either side.
        scales = weights / np.sqrt(expected * variance)
        inverse = np.linalg.pinv(design * scales[:, None])
        coefficients = inverse @ (variance * scales)
        expected = np.maximum(design @ coefficients, 0.5 * np.minimum(variance, variance.mean()))
        misses = np.log(variance / expected) / doubt
        weights = 1 / doubt / (1 + (misses / np.where(misses > 0, 3, 12)) ** 2) ** 0.5
    scatter = np.sqrt(np.mean(np.square(misses * doubt * weights)))
    return coefficients, float(np.linalg.norm(inverse[0]) * max(1, scatter))
