"""Where what was removed from one channel is more than noise. It needs no model of that noise.

What was removed is scaled by its own spread at each brightness. Noise is then alike everywhere, so
picture shows in three ways: as a spot under some blur, as a patch of more power than the raw image
has at its finest scale, or by staying from plane to plane. Planes lie along the first axis.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from napari_tv.analysis.evidence.widespread import is_more_than_noise
from napari_tv.cutting import runs_of
from napari_tv.models.defects import filled
from napari_tv.models.planes import BRIGHTNESS_WIDTH, CORNER, blurred, box, filtered, gaussian
from napari_tv.noise.audit import Audit

_WIDTHS, _DURATIONS = (1.0, 2.0, 4.0), (4, 16)  # pixels; and planes, beside single ones
_SURE, _OF_PIXELS = 6.5, 2**18  # standard deviations, in an image of so many pixels
_RIM = 0.5  # of that, down to which the pixels round a place belong to it
_LEVELS, _FEWEST = 24, 1000  # of brightness, at which the spread is measured; and pixels for each
_SAMPLE = 2**16  # pixels that a spread is measured on
_CLIP = 5.0  # spreads, beyond which a value adds no more to one
_LONE, _SHARE = (
    5.0,
    0.08,
)  # spreads; and of a lone pixel's height, that those beside it have at most
_PATCH, _FAR_MORE = 13, 3.0  # pixels a side; and times the usual power, in both senses
_CALM_SIDE, _CALM, _OF_THE_MEAN = 9, 0.25, 0.83  # a quantile of squares; where it lies for noise
_SMEARED = 4.0  # times less skewed, that photons are once their blur is taken off, if a scan smears
_CHANCE = 1.4  # the ratio of two levels' variances that chance can give
_STAYS = 0.25  # the correlation between planes. A camera's fixed pattern gave up to 0.12
_SHIFT = 0.25  # of the spread, by which the mean may move


@dataclass(frozen=True)
class Excess:
    """What one channel has lost."""

    heights: np.ndarray  # over 1 at the heart of each place, and 0 where there is none
    lone_pixels: int = 0  # that were removed, and are not counted
    is_widespread: bool = False  # whether picture was lost all over it
    stays: bool = False  # whether it is much the same from plane to plane
    shift: float = 0.0  # by how much the mean has fallen, if that is more than slight


def finding_excess(
    raw: np.ndarray, restored: np.ndarray, *, planes_follow: bool
) -> Generator[None, None, Excess]:
    """Either may have NaN. If the `planes_follow` each other, they are also taken together."""
    present = ~(np.isnan(raw) | np.isnan(restored))
    removed = np.subtract(raw, restored, where=present, out=np.zeros(raw.shape))
    if not (unit := float(np.abs(removed).max())):
        return Excess(np.zeros(raw.shape, np.float32))
    is_rounded = np.ptp(restored[present]) > 0 and not np.any(_sample(removed) % 1)
    middle = np.median(_sample(raw[present]))
    raw = np.nan_to_num(filled(((raw - middle) / unit).clip(-1e9, 1e9).astype(np.float32)))
    removed = (removed / unit).astype(np.float32)
    down, across = (CORNER if n > len(CORNER) else np.ones(1) for n in raw.shape[1:])
    corner = filtered(raw, down, across)
    spread, skew = _spreads(blurred(raw - removed, BRIGHTNESS_WIDTH), removed, corner, present)
    scaled = removed / spread
    lone = _lone_in(scaled, skew)
    scaled[lone] = 0
    yield None

    sure = math.sqrt(_SURE**2 + 2 * math.log(max(raw.size / _OF_PIXELS, 1)))
    slack = np.float32(0.5 / unit if is_rounded else 0) / spread
    heights = _patches(scaled, corner / spread * present, skew)
    for width in _WIDTHS:
        smooth = blurred(scaled, width)
        heights = np.maximum(heights, _spots(smooth, skew, slack, width, sure))
        for duration in _DURATIONS if planes_follow else ():
            if len(raw) >= duration:
                heights = np.maximum(heights, _lasting(smooth, skew, slack, width, sure, duration))
        yield None
    heights *= maximum_filter(heights > 1, (1, 7, 7)) & (heights > _RIM) & present

    clipped = scaled.clip(-_CLIP, _CLIP)
    own = np.s_[:: max(1, raw.size // _OF_PIXELS)]
    audit = Audit.of(raw[own], (raw - scaled * spread)[own], present[own])
    is_widespread = not audit.passed or is_more_than_noise(
        raw, clipped * spread, present, planes_follow
    )
    stays = planes_follow and np.sum(clipped[1:] * clipped[:-1]) > _STAYS * np.sum(present)
    # The first mean is blind to hot pixels, and the second is fair to sparse photons.
    means = np.mean(clipped[present]), np.mean(removed) / np.sqrt(np.mean(np.square(removed)))
    is_shifted = np.abs(means).min() > _SHIFT + sure / math.sqrt(present.sum())
    shift = unit * float(np.mean(removed[present])) if is_shifted else 0.0
    return Excess(heights, int(lone.sum()), is_widespread, bool(stays), shift)


def _sample(values: np.ndarray) -> np.ndarray:
    # An odd step meets every column.
    return values.ravel()[:: values.size // _SAMPLE | 1]


def _spread_of(values: np.ndarray) -> float:
    """Their RMS, but for a few far greater ones. A median would miss sparse photons."""
    squares = np.square(values, dtype=float)
    power = squares.mean()
    for _ in range(4):
        power = np.minimum(squares, _CLIP**2 * power).mean()
    return math.sqrt(power)


def _spreads(
    brightness: np.ndarray, removed: np.ndarray, corner: np.ndarray, present: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each pixel's brightness: the noise's spread, and its skewness.

    The spread is at least that of the raw image's finest detail, or else a denoiser that removes
    next to nothing would be judged by trifles.
    """
    levels, lost, finest = (_sample(it[present]) for it in (brightness, removed, corner))
    # A photon keeps some of its skewness in this, and a spot that was removed does not.
    sharp = _sample((removed - blurred(removed, 1.0))[present])
    count = min(max(len(levels) // _FEWEST, 1), _LEVELS)
    # The brightest few pixels have their own level, as a sparse picture's noise is all there.
    order = np.argsort(levels, kind="stable")
    *parts, top = np.array_split(order, count)
    parts += np.array_split(top, [3 * len(top) // 4]) if count > 4 else [top]
    middles = [levels[part].mean(dtype=float) for part in parts]
    spreads = np.array([max(_spread_of(lost[it]), _spread_of(finest[it])) for it in parts])
    spreads = np.maximum(spreads, max(_spread_of(lost), 1e-9) / 10)
    cubes = [
        min(_skewness(lost[it], spread), _SMEARED * _skewness(sharp[it], spread))
        for it, spread in zip(parts, spreads, strict=True)
    ]
    # Beyond the last level, the variance goes on rising if the finest detail's plainly has so far.
    low, high = (_spread_of(finest[parts[n]]) ** 2 for n in (0, -1))
    rise = max(high - _CHANCE * low, 0) / max(middles[-1] - middles[0], 1e-9)
    rise *= spreads[-1] ** 2 / (high or 1.0)
    end = max(float(brightness.max()), middles[-1]) + 1e-9
    variances = np.append(spreads**2, spreads[-1] ** 2 + rise * (end - middles[-1]))
    spread = np.sqrt(np.interp(brightness, [*middles, end], variances)).astype(np.float32)
    return spread, np.interp(brightness, middles, np.clip(cubes, 0, None)).astype(np.float32)


def _skewness(values: np.ndarray, spread: float) -> float:
    return float(np.mean(((values - values.mean()) / spread).clip(-2 * _CLIP, 2 * _CLIP) ** 3))


def _lone_in(scaled: np.ndarray, skew: np.ndarray) -> np.ndarray:
    """Hot pixels and impulses, round which a lens would have spread some light."""
    lone = np.abs(scaled) > _LONE + 2 * skew  # where photons are few, the skewness is one's height
    planes, rows, columns = np.nonzero(lone)
    beside = [
        scaled[
            planes, _inside(rows + down, lone.shape[1]), _inside(columns + across, lone.shape[2])
        ]
        for down, across in ((-1, 0), (1, 0), (0, -1), (0, 1))
    ]
    own = scaled[lone]
    lone[lone] = np.median(beside, axis=0) * np.sign(own) < 1 + _SHARE * np.abs(own)
    return lone


def _inside(places: np.ndarray, length: int) -> np.ndarray:
    return (length - 1 - np.abs(length - 1 - np.abs(places))).clip(0)


def _spots(
    smooth: np.ndarray, skew: np.ndarray, slack: np.ndarray, width: float, sure: float
) -> np.ndarray:
    """The height of a blurred image, over what noise could reach. Rounding explains its `slack`."""
    # The mirror at an edge adds to a blur's variance.
    white = np.outer(*(_passed(length, width) for length in smooth.shape[1:]))
    scaled = smooth / np.sqrt(white)
    shared = max(_calm_spread(scaled, width), 1.0)  # which is more, if neighbours share their noise
    # By Cornish and Fisher's expansion, for the long tail of single photons.
    tail = (sure**2 - 1) / 6 * (4 / 3) * shared * float(np.sqrt(white.min()))
    beyond = (np.abs(smooth) - slack).clip(0) / np.sqrt(white)
    return beyond / (np.float32(shared) * (sure + np.float32(tail) * skew * (scaled > 0)))


def _calm_spread(smooth: np.ndarray, width: float) -> float:
    """That of a blurred image in its calmer parts, as lost picture would add to that of all."""
    step = int(2 * width)  # at which its pixels are nearly independent
    few = smooth[:: max(1, smooth.size // (step**2 * _SAMPLE)), ::step, ::step]
    powers = filtered(np.square(few), box(_CALM_SIDE), box(_CALM_SIDE))
    return min(math.sqrt(np.quantile(powers, _CALM) / _OF_THE_MEAN), _spread_of(few))


def _lasting(
    smooth: np.ndarray,
    skew: np.ndarray,
    slack: np.ndarray,
    width: float,
    sure: float,
    duration: int,
) -> np.ndarray:
    """The same for runs of so many planes."""
    runs = runs_of(len(smooth), duration)
    roots = [np.float32(math.sqrt(len(smooth[run]))) for run in runs]
    sums = np.stack([smooth[run].sum(axis=0) / root for run, root in zip(runs, roots, strict=True)])
    heights = _spots(sums, skew[::duration] / roots[0], slack[::duration] * roots[0], width, sure)
    return heights.repeat(duration, axis=0)[: len(smooth)]


def _passed(length: int, width: float) -> np.ndarray:
    """At each pixel along an axis, the share of white noise's variance that a blur passes."""
    taps = gaussian(width)
    near = min(length, 2 * len(taps))
    shares = np.sum(np.square(filtered(np.eye(near), taps, np.ones(1))), axis=1)
    return np.insert(shares, near // 2, np.full(length - near, shares[near // 2]))


def _patches(scaled: np.ndarray, corner: np.ndarray, skew: np.ndarray) -> np.ndarray:
    """The power round each pixel, over what noise can have. Texture has little in the corner."""
    taps = box(_PATCH)
    lost, floor = (filtered(np.square(it), taps, taps) for it in (scaled, corner))
    usual, usual_floor = (max(float(np.median(_sample(it))), 1e-12) for it in (lost, floor))
    usual = max(min(usual, 1.0), usual_floor)
    louder = np.maximum(floor / np.float32(usual_floor), 1)  # where the noise is uneven
    return lost / (np.float32(_FAR_MORE * usual) * louder * (1 + skew))
