"""A second pass that keeps the pixels judged intact, and predicts the others from them.

Delon, Desolneux, Sutour and Viano suggest one in their section 5.1, and give none. This one goes
round three steps. It fits, block by block, how an intact pixel follows from its 5 × 5 patch. It
weighs each pixel's miss of that prediction against the chance of an impulse. And it replaces each
pixel by its prediction, as far as it is thought damaged. The constants are fitted to photographs.

Damaged pixels that touch are predicted from each other, and a predictor can overshoot. So in each
round they move only as far as lets no ripple among them grow.
"""

import math
from collections.abc import Generator

import numpy as np
from scipy import ndimage

from napari_tv.models.impulses.similarity import filled
from napari_tv.models.intensities import Intensities
from napari_tv.models.planes import blurred

BLOCK = 8  # pixels a side that share a predictor
_REACH = 2
_FITS = 3
# With each fit. Shorter steps need a fourth, which gains 0.15 dB on photographs. A fifth adds none.
_ROUNDS, _ROUNDS_IF_UNSTEADY = 4, 3
# Half of all ripples, in radians a pixel: the other half are the same ones, turned round.
_RIPPLES = np.mgrid[-3:5, 0:5].reshape(2, -1).T * (math.pi / 4)
_RIDGE = 100.0  # draws a predictor towards the mean of the four nearest pixels
_FREEDOM = 4  # of Student's distribution, which an intact pixel's miss is taken to follow
_NEIGHBOURHOOD = 2.5  # pixels, over which the size of the misses is averaged
_SURE = 0.8  # a pixel this likely to be intact is kept exactly


def refining(
    image: np.ndarray, first: np.ndarray, density: float, scale: Intensities, steady: bool
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """From a plane and its `first` result: the better one, and how far each pixel was replaced."""
    out, replaced = image.copy(), np.zeros_like(image)
    (box,) = ndimage.find_objects((image == image).view(np.uint8))
    present, first = image[box] == image[box], filled(first[box].astype(np.float32))
    low, high = min(scale.low, float(first.min())), max(scale.high, float(first.max()))
    values = np.where(present, image[box], first).clip(
        low - 99 * scale.span, high + 99 * scale.span
    )
    level = scale.span / 200  # about a grey level
    odds = _impulse_odds(image[box], first, density, scale, level)
    patches = _Patches(values.shape)

    def intact(misses: np.ndarray, variances: np.ndarray) -> np.ndarray:
        # Student's density for four degrees of freedom.
        likelihood = 0.375 / np.sqrt(variances) * (1 + misses**2 / (_FREEDOM * variances)) ** -2.5
        return present * likelihood / (likelihood + odds)

    rough = np.abs(first - patches.split(first)[0])
    variances = np.square(1.5 * ndimage.uniform_filter(rough, 5) + 5 * level)
    chance = intact(values - first, variances)
    estimate = first + chance * (values - first)
    rounds = _ROUNDS if steady else _ROUNDS_IF_UNSTEADY
    for done in range(_FITS * rounds):
        mean, features = patches.split(estimate)
        if done % rounds == 0:
            predictors = patches.fit(features, values - mean, chance / (variances + 30 * level**2))
            step = patches.safe_step(predictors) if steady else 1.0
            yield done / (_FITS * rounds)
        predicted = (mean + patches.apply(predictors, features)).clip(low, high)
        misses = values - predicted
        # Student's own weights keep a few large misses from widening the distribution.
        squares = chance * (_FREEDOM + 1) * misses**2 / (_FREEDOM + misses**2 / variances)
        variances = (
            0.8 * (_around(squares) + 0.02 * variances) / (_around(chance) + 0.02) + level**2
        )
        chance = intact(misses, variances)
        estimate = step * (predicted + chance * misses) + (1 - step) * estimate
        yield (done + 1) / (_FITS * rounds)
    replaced[box] = present * np.maximum(1 - chance / _SURE, 0)
    out[box] = np.where(replaced[box] > 0, values - replaced[box] * misses, image[box])
    return out, replaced


def _impulse_odds(
    image: np.ndarray, first: np.ndarray, density: float, scale: Intensities, level: float
) -> np.ndarray:
    """The probability density of an impulse with each pixel's value, over the share that is intact.

    Salt and pepper lie at the two ends, and all others are taken to be spread evenly.
    """
    spikes, odds = 0.0, np.zeros(image.shape, np.float32)
    for end in np.array(scale.ends, np.float32):
        at_end, elsewhere = image == end, ~np.isnan(image) & (np.abs(first - end) > 10 * level)
        share = float(at_end[elsewhere].mean()) if elsewhere.any() else 0.0
        if share > density / 20:  # or it is chance, and would differ from tile to tile
            spikes += share
            odds[at_end] = share / level
    even = density / 1000 if spikes > 0.8 * density else density - spikes
    return (odds + even / (scale.high - scale.low)) / (1 - density)


def _around(values: np.ndarray) -> np.ndarray:
    """The Gaussian mean of each pixel's neighbours, without itself."""
    own = 1 / (2 * math.pi * _NEIGHBOURHOOD**2)
    return np.maximum(blurred(values, _NEIGHBOURHOOD) - own * values, 0)


class _Patches:
    """Linear predictors of a pixel from the pairs of opposite pixels round it."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._blocks = tuple(-(-length // BLOCK) for length in shape)
        steps = [(a - _REACH, b - _REACH) for a, b in np.ndindex(2 * _REACH + 1, 2 * _REACH + 1)]
        self._steps = [s for s in steps if s > (0, 0) and np.less(np.abs(s), shape).all()]
        self._is_nearest = [abs(a) + abs(b) == 1 for a, b in self._steps]

    def split(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each pixel's nearest; and each pair's mean less that, by blocks."""
        rows, columns = (BLOCK * count for count in self._blocks)
        pads = [(_REACH, _REACH + n - m) for n, m in zip((rows, columns), self._shape, strict=True)]
        padded = np.pad(image / 2, pads, "reflect")
        pairs = np.empty((len(self._steps), rows, columns), np.float32)
        for pair, (a, b) in zip(pairs, self._steps, strict=True):
            one, other = (
                padded[_REACH + n * a :, _REACH + n * b :][:rows, :columns] for n in (1, -1)
            )
            np.add(one, other, out=pair)
        mean = pairs[self._is_nearest].mean(axis=0)
        pairs -= mean
        return self._cropped(mean), pairs.reshape(-1, self._blocks[0], BLOCK, columns)

    def fit(self, features: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Weighted least squares, over each block and those near it."""
        pads = [(0, -length % BLOCK) for length in self._shape]
        targets, roots = (
            np.pad(a, pads).reshape(features.shape[1:]) for a in (targets, weights**0.5)
        )
        columns = np.concatenate([features, targets[None]]) * roots
        by_block = columns.reshape(*columns.shape[:3], -1, BLOCK).transpose(1, 3, 0, 2, 4)
        by_block = by_block.reshape(*self._blocks, len(columns), -1).astype(np.float64)
        sums = 18 * ndimage.gaussian_filter(
            by_block @ by_block.swapaxes(2, 3), (1.2, 1.2, 0, 0), truncate=2.5
        )
        normal = sums[..., :-1, :-1] + _RIDGE * np.eye(len(features))
        solved = np.linalg.solve(normal, sums[..., :-1, -1:])[..., 0].astype(np.float32)
        return np.moveaxis(solved, -1, 0).repeat(BLOCK, -1)

    def apply(self, predictors: np.ndarray, features: np.ndarray) -> np.ndarray:
        """What they add to the mean."""
        total = np.einsum("kbc,kbrc->brc", predictors, features)
        return self._cropped(total.reshape(-1, total.shape[-1]))

    def safe_step(self, predictors: np.ndarray) -> np.ndarray:
        """The share of the way to its prediction that each pixel may go in one round.

        A predictor multiplies a ripple by some gain g, and a step s does so by 1 − s·(1 − g). That
        stays above −1 while s ≤ 2 / (1 − g). For a checkerboard, g is often below −1.
        """
        of_pairs = np.cos(_RIPPLES @ np.transpose(self._steps))
        of_mean = of_pairs[:, self._is_nearest].mean(axis=1, keepdims=True)
        gains = np.einsum("kbc,rk->bcr", predictors[..., ::BLOCK], of_pairs - of_mean) + of_mean.T
        steps = 2 / (1 - gains.min(axis=-1, initial=-1)).astype(np.float32)
        return self._cropped(steps.repeat(BLOCK, 0).repeat(BLOCK, 1))

    def _cropped(self, image: np.ndarray) -> np.ndarray:
        return image[: self._shape[0], : self._shape[1]]
