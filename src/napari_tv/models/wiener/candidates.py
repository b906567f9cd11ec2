"""The estimates that TV-Wiener's result is a blend of.

A patch of 8 × 8 pixels holds too little of a dim, smooth picture to tell it from the noise. So the
passes also run on the image at a half, a quarter and an eighth of its size. Each scale's result is
kept where it differs from the coarser ones by more than leftover noise would.
"""

import dataclasses
import functools
import math
from collections.abc import Collection, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.models.noise_profile import speck_area
from napari_tv.models.planes import blurred, doubled, filtered, halved
from napari_tv.models.wiener import passes
from napari_tv.models.wiener.passes import Scale
from napari_tv.steps import rescaled

_BLURS = {"narrow_blur": 1.0, "blur": 2.5, "wide_blur": 5.0, "widest_blur": 12.0}  # pixels
_SCALES = ("full", "half", "quarter", "eighth")
_TV_WEIGHT, _TV_ITERATIONS = 1.2, 60  # the first in units of σ
_LEFTOVER = 0.025  # of the noise's variance, that the passes leave in a flat plane
_GATE_WIDTH = 5.0  # pixels
_LONE_PHOTONS = 1  # that the passes may take for a spot
_WARINESS = 4.0  # times more is allowed for, where the coarser scale is flat
_SPARSE = 2.0  # photons a pixel
_LEAST_SIDE = 8  # of a plane that the passes run on


@dataclass(frozen=True)
class Blend:
    """The weight of each estimate. Only their ratios matter."""

    full: float = 0.0  # the passes at all scales
    half: float = 0.0  # the same, without the image's own scale
    quarter: float = 0.0
    eighth: float = 0.0
    tv: float = 0.0
    narrow_blur: float = 0.0
    blur: float = 0.0
    wide_blur: float = 0.0
    widest_blur: float = 0.0
    raw: float = 0.0  # the image as it is

    def __post_init__(self) -> None:
        if min(vars(self).values()) < 0 or not any(vars(self).values()):
            raise ValueError("blend must have weights of 0 or more, and one above 0")

    @property
    def weights(self) -> dict[str, float]:
        """Those that are not zero, summing to 1."""
        total = sum(vars(self).values())
        return {name: weight / total for name, weight in vars(self).items() if weight}

    def of(self, estimates: dict[str, np.ndarray]) -> np.ndarray:
        """The blend of these estimates."""
        terms = (np.float32(weight) * estimates[name] for name, weight in self.weights.items())
        return functools.reduce(np.add, terms)


NAMES = tuple(field.name for field in dataclasses.fields(Blend))
LEVELS = len(_SCALES)


def pyramid(finest: Scale, powers: list[np.ndarray]) -> list[Scale]:
    """`finest` and its halves, as far as they are large enough. Each has one of `powers`."""
    scales = [dataclasses.replace(finest, noisy=_without_peaks(finest))]
    for power in powers[1:]:
        last = scales[-1]
        if min(last.noisy.shape[-2:]) < 2 * _LEAST_SIDE - 1:
            break
        quarters = np.full(2, 0.25)
        variance = filtered(last.variance, quarters, quarters, (0, 0))[..., ::2, ::2].copy()
        origin = (*last.origin[:2], *(start // 2 for start in last.origin[2:]))
        step, pulse = last.slice_step / 2, last.pulse / 16
        scales.append(Scale(halved(last.noisy), variance, power, origin, step, pulse))
    return scales


def estimating(
    raw: np.ndarray, scales: list[Scale], names: Collection[str], quick: bool = False
) -> Generator[float, None, dict[str, np.ndarray]]:
    """The estimates with these names. It yields the fraction done."""
    finest, found = scales[0], {}
    for name in names:
        if name == "raw":
            found[name] = raw
        elif name in _BLURS:
            found[name] = blurred(finest.noisy, _BLURS[name])
        elif name == "tv" or min(finest.noisy.shape[-2:]) < _LEAST_SIDE:
            # A slight blur takes the corners off TV's staircases.
            weight = _TV_WEIGHT if name == "tv" else 0.7 * 1.5 ** _SCALES.index(name)
            found[name] = passes.tv_pilot(finest, weight, _TV_ITERATIONS)
            yield 0.0
            found[name] = blurred(found[name], 0.7) if name == "tv" else found[name]
        yield 0.0
    levels = {name: min(_SCALES.index(name), len(scales) - 1) for name in set(names) - set(found)}
    first, merged = min(levels.values(), default=len(scales)), dict[int, np.ndarray]()
    energy: np.ndarray | None = None
    for level in reversed(range(first, len(scales))):
        scale, share = scales[level], 0.25 ** (level - first)
        steps = passes.restoring(scale, passes.tv_pilot(scale), not level, quick)
        yield share / 4
        merged[level] = yield from rescaled(steps, share / 4, share * 0.75)
        yield share
        if level + 1 in merged:
            coarse = doubled(merged[level + 1], scale.noisy.shape)
            detail = merged[level] - coarse
            limit = _leftover(scale, energy)
            energy = blurred(np.square(detail) / scale.variance, _GATE_WIDTH) / scale.typical_power
            merged[level] = coarse + _gated(detail, scale, limit, _GATE_WIDTH)
    for name, level in levels.items():
        found[name] = merged[level]
        for scale in reversed(scales[:level]):
            found[name] = doubled(found[name], scale.noisy.shape)
    return found


def smoothed(image: np.ndarray, scales: list[Scale], amount: float) -> np.ndarray:
    """Without the detail of any scale that is fainter than `amount` times the noise's variance."""
    if min(image.shape[-2:]) < _LEAST_SIDE or len(scales) == 1:
        return passes.tv_pilot(dataclasses.replace(scales[0], noisy=image), amount**0.5, 40)
    half = halved(image)
    detail = image - doubled(half, image.shape)
    coarse = doubled(smoothed(half, scales[1:], amount), image.shape)
    return coarse + _gated(detail, scales[0], amount, 2.0)


def _without_peaks(scale: Scale) -> np.ndarray:
    """The image, with the tallest pulses of sparse photons spread out, lest they pass for spots."""
    if not scale.pulse:
        return scale.noisy
    peaks = (scale.noisy - blurred(scale.noisy, 1.5) - 2 * np.sqrt(scale.variance)).clip(0)
    peaks /= 1 + np.minimum(scale.variance / np.float32(_SPARSE * scale.pulse + 1e-9), 1e3) ** 4
    return scale.noisy - peaks + blurred(peaks, 1.5)


def _leftover(scale: Scale, coarser: np.ndarray | None) -> float | np.ndarray:
    """The share of the noise's variance that the passes may leave, round each pixel.

    `coarser` is the share that the next scale's detail has. Where that has none, detail at this one
    is unlikely to be real.
    """
    share: Any = speck_area(scale.power)
    if coarser is not None:
        near = np.clip(doubled(coarser, scale.noisy.shape) / _LEFTOVER, 0, 1e6)
        share += _WARINESS / (1 + np.square(near))
    share *= _LEFTOVER / min(4, math.prod(scale.noisy.shape[1:3])) ** 0.5
    if not scale.pulse:
        return share
    photons = 2 * np.pi * _GATE_WIDTH**2 * blurred(scale.variance, _GATE_WIDTH) / scale.pulse
    return share + _LONE_PHOTONS / photons


def _gated(detail: np.ndarray, scale: Scale, limit: float | np.ndarray, width: float) -> np.ndarray:
    """`detail` where its mean square nearby exceeds `limit` times the noise's, fading below."""
    ratio = blurred(np.square(detail) / scale.variance, width) / (limit * scale.typical_power)
    ratio = np.square(np.minimum(ratio, 1e6), dtype=np.float32)
    return detail * (ratio / (ratio + 1))
