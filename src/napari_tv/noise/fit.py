"""One channel's noise: its level, its growth with brightness, its spectrum and its evenness."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from napari_tv.models.noise_profile import BANDS, OCTAVES, NoiseProfile, speck_area
from napari_tv.models.rule_of_thumb import Content
from napari_tv.noise.blocks import ACROSS, DOWN, FINE, FREQUENCY, SIDE, Blocks
from napari_tv.noise.roughness import roughness_of
from napari_tv.noise.spectrum import (
    HOT,
    Bands,
    at_cosines,
    bands_of,
    levels_off,
    one_way,
    rises_both_ways,
    shown_share,
    spread_of,
)
from napari_tv.noise.variance_line import VarianceLine, variance_line

_FEWEST_BLOCKS = 200  # that tell how the noise varies, or what the picture is like
# The spread of the calm blocks over that of Gaussian noise. Resampled and demosaiced noise gave 1.3
# to 2.1, and grass and gravel over 2.6.
_SURELY_NOISE, _MAYBE_NOISE = 2.1, 2.6
_ALIKE = 1.18  # `Bands.busyness`, which was under 1.17 for such noise
_PICTURE = 4.0  # times the noise, that the blocks' means must vary by. A speckle alone gives 1 to 3
_STEEPEST = 4.0  # rise over the last band, that is followed further. A picture's can be any
_GAUSSIAN = 8  # photons a pixel, from which shot noise is nearly Gaussian
_UNEVEN = 0.2  # the spread of the variance over the field, as a logarithm, that is worth following
_PLANES_DIFFER = 2.0  # the ratio of two planes' variances that is worth following
_WHITE = 1.4  # the most that chance sets the quarters of white noise's spectrum apart


@dataclass(frozen=True)
class NoiseFit:
    """The noise, and how the picture stands to it."""

    profile: NoiseProfile
    content: Content | None = None
    doubted: NoiseProfile | None = None  # correlated noise that it may be, if that is not picture

    @property
    def sigma(self) -> float:
        """The noise's standard deviation, as an RMS over the image."""
        return self.profile.sigma


def fit_noise(
    stacks: list[np.ndarray], baseline: float | None = None, *, repeats: bool = False
) -> NoiseFit:
    """The noise in these stacks of planes; or between their planes, if those are `repeats`.

    `baseline` is the value of a pixel that caught no photon, where there are many of those.
    """
    blocks = Blocks.of(stacks, baseline, repeats=repeats)
    if blocks is None or len(blocks) * SIDE**2 < sum(np.sum(~np.isnan(it)) for it in stacks) / 8:
        # Missing pixels or flat parts have left next to no whole block.
        return NoiseFit(NoiseProfile(roughness_of(stacks) if stacks and not repeats else 0.0))
    rough, doubted = bands_of(blocks, np.ones(len(blocks))), None
    if len(blocks) * blocks.share >= _FEWEST_BLOCKS and rises_both_ways(rough):
        # Such noise has next to nothing at the finest frequencies to tell its growth by.
        band = (FREQUENCY > 2.5) * (FREQUENCY < 7) / at_cosines(rough.calm)
        line = variance_line(blocks, band, lambda *_: 1.0)
        variance = line.at(blocks.brightness)
        variance += 1e-6 * variance.mean()
        bands = bands_of(blocks, variance)
        power = bands.calm
        spread = spread_of(blocks, variance, power) if rises_both_ways(bands) else math.inf
        found = _described(blocks, line, variance, bands, power)
        # A speckle is as even as noise, and is told from it only by there being nothing else.
        picture = SIDE**2 * blocks.brightness.var() / (power[0, 0] * variance.mean())
        photons = variance.mean() / (line.slope**2 * power.mean() * speck_area(power) + 1e-30)
        spread = spread if photons > _GAUSSIAN else math.inf
        is_even = spread < _SURELY_NOISE and bands.busyness < _ALIKE
        if is_even and picture > _PICTURE and levels_off(bands):
            return found
        doubted = found.profile if spread < _MAYBE_NOISE else None
    return dataclasses.replace(_on_the_floor(blocks), doubted=doubted)


def _on_the_floor(blocks: Blocks) -> NoiseFit:
    """The noise that is white, or shared along one axis only."""
    line, fine = variance_line(blocks, FINE, shown_share), blocks.mean_over(FINE)
    levels = _plane_levels(blocks, fine, line.at(blocks.brightness))
    if levels is not None:
        even = dataclasses.replace(
            blocks, energy=blocks.energy / levels.astype(np.float32)[:, None]
        )
        line = variance_line(even, FINE, shown_share)
    variance = line.at(blocks.brightness) * (1 if levels is None else levels)
    if not variance.any():
        return NoiseFit(NoiseProfile(0.0))
    variance += 1e-6 * variance.mean()
    field = _field(blocks, fine, variance)
    variance *= 1 if field is None else field
    bands = bands_of(blocks, variance)
    power = one_way(bands, blocks.shape)
    if variance.mean() > _GAUSSIAN * line.slope**2 and not np.ptp(power):
        # The calm blocks tell white, Gaussian noise more closely.
        power *= min(1.0, bands.fine * (1 + bands.error))
    varies = {"uneven": field is not None, "by_plane": levels is not None and field is None}
    return _described(blocks, line, variance, bands, power, **varies)


def _described(
    blocks: Blocks,
    line: VarianceLine,
    variance: np.ndarray,
    bands: Bands,
    power: np.ndarray,
    **varies: bool,
) -> NoiseFit:
    """`variance` is that of each block, which `power` spreads over the frequencies."""
    factor = float(power.mean())
    scale = factor * variance.mean() / line.at(blocks.brightness).mean() * blocks.span**2
    sigma = math.sqrt(scale * line.at(blocks.everywhere).mean())
    profile = NoiseProfile(sigma, spectrum=_spectrum(power), **varies)  # type: ignore[arg-type]
    if line.slope:
        profile = dataclasses.replace(
            profile,
            gain=float(scale * line.slope / blocks.span),
            offset=float(blocks.low - line.intercept / line.slope * blocks.span),
            floor=float(scale * line.floor),
        )
    if len(blocks) * blocks.share < _FEWEST_BLOCKS:
        return NoiseFit(profile)
    return NoiseFit(profile, _content(blocks, factor * variance, profile, bands))


def _spectrum(power: np.ndarray) -> tuple[float, ...]:
    """As a profile holds it. Below a block's lowest band, its rise halves with each octave."""
    if not np.ptp(power):
        return ()
    tables, half = [power / power.mean()], BANDS // 2
    rises = np.clip([power[0, 0] / power[1, 0], power[0, 0] / power[0, 1]], 1, _STEEPEST)
    for octave in range(1, OCTAVES):
        down, across = (np.repeat([rise ** (0.5**octave), 1], half) for rise in rises)
        tables.append(np.kron(tables[-1][:half, :half], np.ones((2, 2))) * np.outer(down, across))
    return tuple(float(f"{value:.3g}") for value in np.ravel(tables))


def _plane_levels(blocks: Blocks, fine: np.ndarray, variance: np.ndarray) -> np.ndarray | None:
    """For each block, its plane's variance over the line's; if the planes differ in that."""
    planes, telling = blocks.planes, (variance > variance.mean() / 2)
    ratios, levels = fine / (variance + 1e-30), np.ones(planes[-1] + 1)
    counted = np.flatnonzero(np.bincount(planes[telling]) * blocks.share >= _FEWEST_BLOCKS / 4)
    for plane in counted:
        levels[plane] = np.median(ratios[telling & (planes == plane)])
    if not len(counted) or not 0 < _PLANES_DIFFER * levels[counted].min() < levels[counted].max():
        return None
    # Where photons are few, a median is that of the read noise or of a pulse, as chance has it.
    is_steady = np.std(np.log(ratios / levels[planes] + 1e-3)[telling]) < 1
    return levels[planes] if is_steady else None


def _field(blocks: Blocks, fine: np.ndarray, variance: np.ndarray) -> np.ndarray | None:
    """Each block's variance over the line's, if that varies with place.

    Texture varies too. But noise is nearly white everywhere, and even over a few blocks.
    """
    expected, seen = blocks.around(variance), blocks.around(fine) + 1e-30
    quarters = ((n == DOWN // 4 * 2 + ACROSS // 4) & (FREQUENCY > 2.5) for n in range(4))
    each = np.array([blocks.around(blocks.mean_over(quarter)) for quarter in quarters])
    plain = (each.max(axis=0) < _WHITE * each.min(axis=0)) & (expected > 0.1 * variance.mean())
    if plain.sum() < max(_FEWEST_BLOCKS, len(blocks) / 5):
        return None
    # A block and those round it share no noise, so chance adds nothing to their covariance.
    ratios = seen / expected
    own, around = np.log(fine / variance + 1e-3 * ratios)[plain], np.log(ratios[plain])
    is_even = np.var(own - around) < 2 * 2 / FINE.sum()  # twice what chance gives
    return ratios if is_even and np.cov(own, around)[0, 1] > _UNEVEN**2 else None


def _content(blocks: Blocks, variance: np.ndarray, profile: NoiseProfile, bands: Bands) -> Content:
    """Each block counts in proportion to its noise's `variance`, as it does in the error."""
    loudness, power = blocks.mean_over(FINE) / variance, profile.power(SIDE, SIDE).ravel()
    ordinary = loudness <= max(HOT, np.median(loudness))

    def amplitude(low: float, high: float) -> float:
        band = (low < FREQUENCY) & (high > FREQUENCY)
        ratios = np.sqrt(blocks.mean_over(band) / (variance * power[band].mean()))
        ratio = np.average(ratios, weights=variance * ordinary)
        return math.log(max(ratio - 0.98, 0) + 0.03)  # noise alone gives 0.98

    return Content(
        detail=amplitude(1.5, 3.5),
        texture=amplitude(3.5, 6.5),
        busyness=math.log(max(bands.busyness, 1)),
        coarseness=math.log(power[0]),
        unevenness=float(np.sqrt(np.mean(np.square(variance))) / variance.mean()),
    )
