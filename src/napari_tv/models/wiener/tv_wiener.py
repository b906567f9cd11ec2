"""TV-Wiener: TV, and the second pass that Louchet and Moisan propose at the end of their paper.

TV gives a first estimate, which says which patches are alike. Each group of like patches is then
filtered as one, and the overlapping results are averaged. `passes` has the formulas.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self, cast

from napari_tv.cutting import Division, tiles_for
from napari_tv.models.model import Model
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.parameters import Choice, Record, Strength, Switch
from napari_tv.models.patchwork import Patch, Patchwork
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.unchanged import Unchanged
from napari_tv.models.wiener.candidates import Blend
from napari_tv.models.wiener.long_axis.parameters import LongAxis, blocks_for, long_axis_of
from napari_tv.models.wiener.long_axis.solver import LongAxisSolver, Patches
from napari_tv.models.wiener.solver import Goal, WienerSolver

# Pixels that are solved at once. A stack's tiles have margins along every axis, so they are larger.
LARGEST, LARGEST_STACK = 3 * 2**20, 2**23

_NUMBERS = 24  # that the solver holds for each pixel


@dataclass(frozen=True, kw_only=True)
class TVWiener(Model):
    """TV followed by collaborative filtering, on planes, volumes and time-lapses.

    Parameters
    ----------
    strength : float
        1 aims at the least error. More is smoother, and less leaves some of the noise.
    sigma : float, optional
        The noise's standard deviation. Given alone, the noise is taken to be even and white. Left
        out, all of `profile` is measured.
    color : {"independent", "luma_chroma"}
        "luma_chroma" finds like patches in the luminance of red, green and blue.
    quick : bool
        On a plane, filter fewer and smaller groups. The automatic mode does so on large planes.
    profile, blend, long_axis : optional
        The noise as it was measured, the weights of the estimates that make the result, and how far
        a film's whole length is used. Take them from the `model` of an earlier result. The
        automatic mode fits the last two.

    Examples
    --------
    >>> import napari_tv as tv, numpy as np
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(tv.denoise(noisy, tv.TVWiener(sigma=10)).std() < 1)
    True
    """

    title: ClassVar[str] = "TV-Wiener"
    purpose: ClassVar[str] = "The filter that Automatic uses, without its fitting."
    most_axes: ClassVar[int] = 4
    continuous: ClassVar[bool] = False
    measures_noise: ClassVar[bool] = True
    uses_time: ClassVar[bool] = True
    deconvolves_in_rounds: ClassVar[bool] = True

    strength: float | tuple[float, ...] | None = Strength(
        label="Strength",
        help="1 aims at the least error. More is smoother, and less leaves some of the noise.",
        span=(0.1, 10.0),
    ).field(1.0)
    sigma: float | tuple[float, ...] | None = Strength(
        label="Noise σ",
        help="The standard deviation of the noise, in the image's own units.",
        span=(1e-3, 0.5),
        travel=4.0,
        advanced=True,
    ).field(None)
    color: str = Choice(
        label="Colour",
        help="Take each channel alone (independent), or find like patches in the brightness and "
        "use them for the colour too (luma_chroma), which suits photographs.",
        options=("independent", "luma_chroma"),
        of_channels=True,
    ).field("independent")
    quick: bool = Switch(
        label="Quick",
        help="On a plane, filter fewer and smaller groups. That takes a third less time, and "
        "leaves about 1% more squared error.",
    ).field(False)
    profile: Any = Record(
        label="Noise profile", help="The noise as it was measured, in JSON.", kind=NoiseProfile
    ).field(None)
    blend: Any = Record(
        label="Blend", help="The weight of each estimate, in JSON.", kind=Blend
    ).field(None)
    long_axis: Any = Record(
        label="Long axis", help="Where patches take over from it, in JSON.", kind=LongAxis
    ).field(None)

    def span(self, name: str, intensity_range: float) -> tuple[float, float]:
        return super().span(name, 1.0 if name == "strength" else intensity_range)

    def joins(self, channels: int) -> bool:
        if self.color == "luma_chroma" and channels not in (1, 3):
            raise ValueError(
                f"color 'luma_chroma' needs red, green and blue, but the image has {channels} "
                "channels: give color='independent'"
            )
        return self.color == "luma_chroma" and channels == 3

    def joined(self, channels: list[Self]) -> Self:
        first = channels[0]
        return dataclasses.replace(
            first,
            sigma=tuple(cast(float, channel.sigma) for channel in channels),
            profile=tuple(channel.profile for channel in channels),
        )

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        profile = self.profile
        if profile is None:
            profile = (
                statistics.profile if self.sigma is None else NoiseProfile(cast(float, self.sigma))
            )
        return dataclasses.replace(
            self,
            strength=1.0 if self.strength is None else self.strength,
            sigma=profile.sigma if self.sigma is None else self.sigma,
            profile=profile,
            blend=self.blend or Blend(full=1.0),
            long_axis=self.long_axis or LongAxis(),
        )

    @property
    def profiles(self) -> list[NoiseProfile]:
        if self.profile is None or self.sigma is None:
            return []
        each = self.per_channel(len(self.profile) if isinstance(self.profile, tuple) else 1)
        return [model.profile.with_sigma(model.sigma) for model in each]

    def without_noise(self) -> Self:
        return dataclasses.replace(self, sigma=None, profile=None)

    def margins(self, ndim: int, *, preview: bool = False) -> tuple[int, int]:
        if preview:
            return (64, 0) if ndim < 3 else (32, 3 if ndim == 3 else 1)
        return (128, 0) if ndim < 3 else (40, 14) if ndim == 3 else (64, 6)

    def margin(self, statistics: Statistics) -> int:
        return self.margins(2)[0]

    def memory(self, shape: tuple[int, ...]) -> int:
        pixels = math.prod(shape)
        return _NUMBERS * min(pixels, 2**22 if len(shape) < 3 else LARGEST_STACK) + pixels

    def retained(self, shape: tuple[int, ...]) -> int:
        return 8 * math.prod(shape)

    def goal(self, problem: Problem) -> Goal | None:
        """What its solver is to do with a problem, if anything."""
        profiles = self.profiles
        if not self.strength or not problem.extent or not any(map(_has_noise, profiles)):
            return None
        return Goal(profiles, self.blend, cast(float, self.strength), self.quick)

    def blocks(self, shape: tuple[int, ...], plane: tuple[int, ...]) -> tuple[Division, ...]:
        long = self._long_axis_of(shape, plane)
        return () if long is None else blocks_for(shape, plane, long)

    def solver(self, problem: Problem, start: Start | None = None) -> Solver:
        long = self._long_axis_of(problem.whole or problem.shape, problem.plane)
        if long is None:
            return self._by_patches(start, problem)
        goal = Goal(self.profiles, self.blend, cast(float, self.strength))
        plain = partial(self.edited("strength", 1.0)._by_patches, start)
        patches = Patches(plain, self.long_axis.patch_weights)
        return LongAxisSolver(problem, goal, long, patches, start)

    def _long_axis_of(self, shape: tuple[int, ...], plane: tuple[int, ...]) -> int | None:
        """The one that it uses, if any. Colours that are joined go by patches."""
        is_used = self.long_axis and self.long_axis.handover and self.strength and self.sigma
        return long_axis_of(shape, plane) if is_used and len(self.profiles) == 1 else None

    def _by_patches(self, start: Start | None, problem: Problem) -> Solver:
        shape, ndim = problem.shape, len(problem.shape)
        long_axes = sum(length > 1 for length in shape)
        most = LARGEST if long_axes < 3 else LARGEST_STACK
        if math.prod(shape) <= most:
            return self._whole(start, problem)
        plane, across = self.margins(long_axes)
        in_plane = problem.plane or range(ndim)[-2:]
        margins = [plane if axis in in_plane else across or 1 for axis in range(ndim)]
        patches = [Patch.around(it, margins, shape) for it in tiles_for(shape, margins, most)]
        return Patchwork(problem, patches, partial(self._whole, None))

    def _whole(self, start: Start | None, problem: Problem) -> Solver:
        goal = self.goal(problem)
        return WienerSolver(problem, goal, start) if goal else Unchanged(problem, certified=False)


def _has_noise(profile: NoiseProfile) -> bool:
    return bool(profile.sigma or profile.hot_pixels or profile.impulse_density)
