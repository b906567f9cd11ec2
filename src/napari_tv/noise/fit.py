"""One channel's noise: its level, its growth with brightness, its spectrum and its evenness."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_tv.models.defects import filled
from napari_tv.models.noise_profile import OCTAVES, NoiseProfile, speck_area
from napari_tv.models.planes import blurred, filtered, halved
from napari_tv.models.rule_of_thumb import Content
from napari_tv.noise.blocks import ACROSS, DOWN, FINE, FREQUENCY, SIDE, Blocks
from napari_tv.noise.roughness import growth_of, roughness_of
from napari_tv.noise.spectrum import Bands, bands_of, spectrum_in
from napari_tv.noise.variance_line import variance_line

_FEWEST_BLOCKS = 200
_LOUDEST = 15  # times the noise: a block whose finest detail is above this has a hot pixel
_CALM, _BUSY = 1.3, 4.0  # values of `Bands.busyness`
_LIKELY, _SURE = 1.5, 4.0  # standard errors of a slope
_WHITE = 1.4  # the most that chance sets the quarters of white noise's spectrum apart
_COARSE_SPECKS = 2.0  # pixels that share their noise
_SMOOTH = 6.0  # noise over its roughness, beyond which no camera's is
_FAINT = (
    0.15  # of the noise's power. Real noise leaves about 0.4 in the calmest twentieth of blocks
)
_UNEVEN = 0.2  # the spread of the variance over the field, as a logarithm, that is worth following


@dataclass(frozen=True)
class NoiseFit:
    """The noise, and how the picture stands to it."""

    profile: NoiseProfile
    content: Content | None = None

    @property
    def sigma(self) -> float:
        """The noise's standard deviation, as an RMS over the image."""
        return self.profile.sigma


@dataclass(frozen=True)
class _Line:
    """The variance at some frequencies, in the blocks' units."""

    slope: float
    intercept: float
    floor: float

    def at(self, brightness: np.ndarray) -> np.ndarray:
        return np.maximum(self.slope * brightness.astype(float) + self.intercept, self.floor)


class _Measured(NamedTuple):
    line: _Line
    field: np.ndarray | None  # each block's variance over the line's
    finest: Bands
    tables: np.ndarray  # of the spectrum, over that variance


def fit_noise(stacks: list[np.ndarray], baseline: float | None = None) -> NoiseFit:
    """The noise in these stacks of planes. In few or narrow ones it is taken as even and white.

    `baseline` is the value of a pixel that caught no photon, where there are many of those.
    """
    blocks = Blocks.of(stacks, baseline)
    if blocks is None or len(blocks) < _FEWEST_BLOCKS:
        return NoiseFit(NoiseProfile(_plain_sigma(stacks, baseline)))
    measured = _measured(stacks, blocks, FINE)
    if measured and speck_area(measured.tables[0]) > _COARSE_SPECKS:
        # Such noise has next to nothing at the finest frequencies to tell its growth by.
        power = np.kron(measured.tables[0], np.ones((2, 2))).ravel()
        measured = _measured(stacks, blocks, (FREQUENCY > 2.5) * (FREQUENCY < 7) / power)
    if measured is None:
        return NoiseFit(NoiseProfile(_plain_sigma(stacks, baseline)))
    line, field, finest, tables = measured
    variance = line.at(blocks.brightness) * (1 if field is None else field)
    white, factor = not np.ptp(tables), float(tables[0].mean())
    if white and not line.slope and field is None:
        factor = min(factor, 1.0)
    sigma = math.sqrt(factor * variance.mean()) * blocks.span
    # Where edges are so dense that every block has some, smaller neighbourhoods tell more.
    if not (line.slope or blocks.tailed) and field is None:
        roughness = roughness_of(stacks, 0, 1 + 6 * (len(blocks) > 4000))
        if roughness < sigma * (0.8 if white else 0.2 * math.sqrt(tables.min() / factor)):
            return NoiseFit(NoiseProfile(roughness))
    spectrum = () if white else (tables / tables[0].mean()).ravel().tolist()
    profile = NoiseProfile(
        sigma, spectrum=tuple(float(f"{power:.3g}") for power in spectrum), uneven=field is not None
    )
    if not white and _is_absent(blocks, factor * variance, profile):
        plain = _white(stacks)
        if sigma > _SMOOTH * plain.sigma > 0:
            return NoiseFit(plain)
    if line.slope:
        profile = dataclasses.replace(
            profile,
            gain=float(factor * line.slope * blocks.span),
            offset=float(blocks.low - line.intercept / line.slope * blocks.span),
            floor=float(factor * line.floor * blocks.span**2),
        )
    return NoiseFit(profile, _content(blocks, factor * variance, profile, finest))


def _is_absent(blocks: Blocks, variance: np.ndarray, profile: NoiseProfile) -> bool:
    """Whether the calmest blocks lack this noise, which then is a bright and blurred picture."""
    band, power = (FREQUENCY > 0) & (FREQUENCY < 4), profile.power(SIDE, SIDE).ravel()
    shares = (blocks.energy[:, band] / power[band]).mean(axis=1) / variance
    shares = shares[blocks.clipped < 0.1]
    return bool(shares.size and np.quantile(shares, 0.05) < _FAINT)


def _white(stacks: list[np.ndarray]) -> NoiseProfile:
    """The noise that the smallest neighbourhoods show."""
    gain, offset = growth_of(stacks) or (0.0, 0.0)
    return NoiseProfile(roughness_of(stacks, 0), gain, offset)


def _measured(stacks: list[np.ndarray], blocks: Blocks, band: np.ndarray) -> _Measured | None:
    """The variance at the frequencies of `band`, and the spectrum over that."""
    line = _Line(*variance_line(blocks, band, _LIKELY))
    level = _Line(*variance_line(blocks, band, math.inf)) if line.slope else line
    finest = bands_of(blocks, line.at(blocks.brightness), 0)
    # The picture's texture can grow with brightness too, and falls with it more often than noise.
    # So the less sure a slope is, the calmer the picture must be.
    is_sure = bool(line.slope and variance_line(blocks, band, _SURE)[0])
    most = {(True, True): _BUSY, (False, False): 0.0}.get((is_sure, line.slope > 0), _CALM)
    chosen = line if finest and finest.busyness < most else level
    field, miss = _field(blocks, chosen)
    if chosen.slope:  # noise that is strongest where the picture is bright can pass for shot noise
        alone, other_miss = _field(blocks, level)
        if alone is not None and other_miss < miss:
            chosen, field = level, alone
    if chosen is not line or field is not None:
        finest = bands_of(blocks, chosen.at(blocks.brightness) * (1 if field is None else field), 0)
    if finest is None:
        return None
    tables = spectrum_in([finest, *[None] * (OCTAVES - 1)])
    if np.ptp(tables) and field is None:
        tables = spectrum_in([finest, *_coarser(stacks, blocks, chosen)])
    if blocks.tailed or field is not None or (chosen.slope and not np.ptp(tables)):
        # The calmest blocks of such noise are so in part by chance, at all frequencies at once.
        tables /= np.average(np.kron(tables[0], np.ones((2, 2))).ravel(), weights=band)
    return _Measured(chosen, field, finest, tables)


def without_shared(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Planes with the noise and broad brightness of these, but not the detail that both have."""
    mean = np.add(first, second, dtype=float) / 2
    low = np.fmin.reduce(mean, None)
    span = np.fmax.reduce(mean, None) - low or 1.0
    broad = low + span * blurred(filled((mean - low) / span), 6.0).astype(float)
    return broad + np.subtract(first, second, dtype=float) / math.sqrt(2)


def _plain_sigma(stacks: list[np.ndarray], baseline: float | None) -> float:
    """A robust estimate would miss lone photons."""
    if baseline is None:
        return roughness_of(stacks)
    steps = np.concatenate([np.diff(stack.astype(float), axis=-1).ravel() for stack in stacks])
    steps = steps[~np.isnan(steps)]
    return math.sqrt(np.mean(np.square(steps)) / 2) if steps.size else 0.0


def _field(blocks: Blocks, line: _Line) -> tuple[np.ndarray | None, float]:
    """Each block's variance over the line's, if that varies with place; and the misses' variance.

    Texture varies too. But noise is nearly white everywhere, and even over a few blocks.
    """
    fine, variance = blocks.mean_over(FINE), line.at(blocks.brightness)
    quarters = (np.add(DOWN // 4 * 2, ACROSS // 4) == n for n in range(4))
    near = np.array(
        [blocks.around(blocks.mean_over(q & (FREQUENCY > 2.5))) + 1e-30 for q in quarters]
    )
    expected = blocks.around(variance) + 1e-30
    ratios = blocks.around(fine) / expected + 1e-30
    plain = (near.max(axis=0) < _WHITE * near.min(axis=0)) & (expected > 0.1 * variance.mean())
    plain &= blocks.around(blocks.clipped) < 0.01
    if plain.sum() < max(_FEWEST_BLOCKS, len(blocks) / 5):
        return None, math.inf
    # A block and those round it share no noise, so chance adds nothing to their covariance.
    own, around = np.log(fine / variance + 1e-3 * ratios)[plain], np.log(ratios[plain])
    miss = float(np.var(own - around))
    is_even = miss < 2 * 2 / FINE.sum()  # twice what chance gives
    return ratios if is_even and np.cov(own, around)[0, 1] > _UNEVEN**2 else None, miss


def _coarser(stacks: list[np.ndarray], finest: Blocks, line: _Line) -> list[Bands | None]:
    """The bands of the image at half its size, and so on."""
    planes = [(np.subtract(stack, finest.low, dtype=float) / finest.span) for stack in stacks]
    gaps, planes, octaves = list(map(np.isnan, planes)), list(map(filled, planes)), []
    for level in range(1, OCTAVES):
        planes = list(map(halved, planes))
        gaps = [filtered(gap, np.ones(2), np.ones(2), (0, 0))[..., ::2, ::2] > 0 for gap in gaps]
        blocks = Blocks.of(
            [np.where(gap, np.nan, own) for gap, own in zip(gaps, planes, strict=True)]
        )
        if blocks:
            variance = line.at(blocks.brightness * blocks.span + blocks.low) / blocks.span**2
        octaves.append(bands_of(blocks, variance, level) if blocks else None)
    return octaves


def _content(blocks: Blocks, variance: np.ndarray, profile: NoiseProfile, finest: Bands) -> Content:
    """Each block counts in proportion to its noise's `variance`, as it does in the error."""
    loudness, power = blocks.mean_over(FINE) / variance, profile.power(SIDE, SIDE).ravel()
    ordinary = loudness <= max(_LOUDEST**2, np.median(loudness))

    def amplitude(low: float, high: float) -> float:
        band = (low < FREQUENCY) & (high > FREQUENCY)
        ratios = np.sqrt(blocks.mean_over(band) / (variance * power[band].mean()))
        ratio = np.average(ratios, weights=variance * ordinary)
        return math.log(max(ratio - 0.98, 0) + 0.03)  # noise alone gives 0.98

    return Content(
        detail=amplitude(1.5, 3.5),
        texture=amplitude(3.5, 6.5),
        busyness=math.log(max(finest.busyness, 1)),
        coarseness=math.log(power[0]),
        unevenness=float(np.sqrt(np.mean(np.square(variance))) / variance.mean()),
    )
