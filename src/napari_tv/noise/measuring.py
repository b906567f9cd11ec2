"""All that is to be removed from one channel. What could be picture is doubted, and stays in."""

import dataclasses
import math
from collections.abc import Collection, Generator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.models.defects import mended
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.noise.blocks import FINE, SIDE
from napari_tv.noise.fit import fit_noise
from napari_tv.noise.hot_pixels import hot_pixels_of
from napari_tv.noise.impulse_test import ImpulseNoise, impulse_noise_in
from napari_tv.noise.stripes import Stripes, stripes_of

_MORE = 1.15  # the ratio of two estimates of a variance that chance and method do not explain
_FEWEST_IMPULSES = 0.005  # the density that is mended on request, where none is seen


@dataclass(frozen=True)
class Planes:
    """A sample of one channel, with NaN where there are no data."""

    stacks: list[np.ndarray]
    repeats: list[np.ndarray]  # stacks in which one plane follows another; they may be the same
    baseline: float | None  # the value of a pixel that caught no photon, where there are many

    def mended(self, profile: NoiseProfile) -> Self:
        """Without the profile's defects."""
        stacks = repeats = [mended(stack, profile) for stack in self.stacks]
        if self.repeats is not self.stacks:
            repeats = [mended(stack, profile) for stack in self.repeats]
        return dataclasses.replace(self, stacks=stacks, repeats=repeats)

    def noise(self, alone: NoiseProfile | None = None) -> NoiseProfile:
        """From the repeats, unless things move. `alone` is what single planes show, if known."""
        between = fit_noise(self.repeats, self.baseline, repeats=True).profile
        if between.sigma and 0 < self.change(2) < _MORE**0.5 * self.change(1):  # nothing moves
            return between
        alone = alone or fit_noise(self.stacks, self.baseline).profile
        return between if 0 < _finest(between) < _MORE * _finest(alone) else alone

    def stripes(self, axis: int, sigma: float) -> tuple[Stripes, bool]:
        """Those of the lines along an axis, and whether they change from plane to plane."""
        lasting = stripes_of([stack.swapaxes(1, axis) for stack in self.stacks], sigma)
        if self.repeats:  # where the picture that stays is out of the way
            changes = [_changes(stack, 1).swapaxes(1, axis) for stack in self.repeats]
            changing = stripes_of(changes, sigma)
            is_less = lasting.is_shown and lasting.deviation > _MORE * changing.deviation
            if changing.is_shown and not is_less:
                return changing, True
        return lasting, False

    def change(self, lag: int) -> float:
        """Half the mean squared difference of planes that lie so far apart; 0 if there are none."""
        changes = np.concatenate([_changes(stack, lag).ravel() for stack in self.repeats])
        changes = changes[~np.isnan(changes)]
        return float(np.mean(np.square(changes))) if changes.size else 0.0


@dataclass(frozen=True)
class Measured:
    """A channel's noise."""

    profile: NoiseProfile
    impulses: ImpulseNoise | None = None  # those that are to be mended, or the hot pixels
    doubts: tuple[str, ...] = ()  # the defects that it may have, and that stay in


def measuring(
    planes: Planes, alone: NoiseProfile, suspected: float, span: float, mend: Collection[str] | None
) -> Generator[None, None, Measured]:
    """That of these planes, whose noise is `alone` if each is taken alone and nothing is mended.

    So great a share of the pixels is `suspected` to be impulses. `mend` overrules the evidence.
    """

    def is_mended(name: str, is_shown: bool) -> bool:
        if mend is None and not is_shown:
            doubts.append(name)
        return is_shown if mend is None else name in mend

    doubts: list[str] = []
    impulses = impulse_noise_in(planes.stacks, suspected, span)
    if impulses and planes.repeats and planes.change(1) < impulses.power / 2:
        impulses = None  # what stays from plane to plane is picture, or else hot pixels
    yield None
    if not impulses and "impulses" in (mend or ()):
        density = max(suspected, _FEWEST_IMPULSES)
        rest = planes.mended(dataclasses.replace(alone, impulse_density=density)).noise()
        impulses = ImpulseNoise(density, 0.0, rest)
    if impulses and is_mended("impulses", True):
        profile = dataclasses.replace(impulses.rest, impulse_density=impulses.density)
        return Measured(profile, impulses)

    noise, defects = planes.noise(alone), dict[str, Any]()
    yield None
    recur = bool(planes.repeats) and mend is None
    hot = hot_pixels_of(planes.repeats or planes.stacks, noise, recur=recur)
    if (hot.density or mend) and is_mended("hot_pixels", hot.is_shown):
        sharp_spots = hot.sharp_spots and mend is None
        defects = {"hot_pixels": True, "sharp_spots": sharp_spots, "hot_pixels_recur": recur}
    for name, axis in (("row_stripes", 1), ("column_stripes", 2)):
        yield None
        stripes, change = planes.stripes(axis, noise.sigma)
        if stripes.deviation and is_mended("stripes", stripes.is_shown):
            defects |= {name: stripes.deviation, f"{name}_change": change}
    if defects:
        yield None
        first = dataclasses.replace(noise, is_guarded=True, **defects)
        noise = dataclasses.replace(planes.mended(first).noise(), **defects)
    found = ImpulseNoise(hot.density, hot.power, noise) if noise.hot_pixels else None
    return Measured(noise, found, tuple(dict.fromkeys(doubts)))


def _changes(stack: np.ndarray, lag: int) -> np.ndarray:
    return np.subtract(stack[lag:], stack[:-lag], dtype=float) / math.sqrt(2)


def _finest(profile: NoiseProfile) -> float:
    return float(profile.sigma**2 * profile.power(SIDE, SIDE).ravel()[FINE].mean())
