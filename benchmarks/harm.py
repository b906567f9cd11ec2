"""How often the automatic mode does harm, on seeded scenes that are easily taken for noise."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial
from skimage import data

import napari_tv as tv
from benchmarks.measuring import Row, rms

Random = np.random.Generator

SEEDS = range(5000, 5600)  # none of which any constant was chosen on
HARM, WEAKNESS = 0.5, 1.5  # dB below the raw data, and below the best blur


class Exposure(NamedTuple):
    """An image with its truth."""

    image: np.ndarray
    truth: np.ndarray
    dark: float  # what a pixel reads with no light
    words: str

    @property
    def dims(self) -> str:
        return "TYX"[-self.image.ndim :]


def molecules(random: Random, side: int) -> np.ndarray:
    """From a handful of points to one in every twenty pixels."""
    is_lit = random.random((side, side)) < 10 ** random.uniform(-3, -1.3)
    return is_lit * random.uniform(0.4, 1, is_lit.shape) + 1e-6 * np.eye(side)


def membranes(random: Random, side: int) -> np.ndarray:
    """The walls between cells."""
    centres = random.uniform(0, side, (random.integers(6, 200), 2))
    distances = spatial.KDTree(centres).query(np.indices((side, side)).transpose(1, 2, 0), 2)[0]
    return np.exp(-np.square(distances[..., 1] - distances[..., 0]))


def vesicles(random: Random, side: int) -> np.ndarray:
    """Small rings."""
    y, x = np.indices((side, side))
    rings = zip(
        *random.uniform(0, side, (2, count := random.integers(4, 80))),
        random.uniform(2, 7, count),
        strict=True,
    )
    return sum(np.exp(-2 * (np.hypot(y - a, x - b) - radius) ** 2) for a, b, radius in rings)


def striations(random: Random, side: int) -> np.ndarray:
    """Regular bands, as in muscle. Half of them run along the rows or the columns."""
    angle = random.choice([0, np.pi / 2, *random.uniform(0, np.pi, 2)])
    places = np.tensordot([np.cos(angle), np.sin(angle)], np.indices((side, side)), 1)
    return np.abs(np.sin(np.pi * places / random.uniform(4, 12))) ** random.choice([1, 8])


def grain(random: Random, side: int) -> np.ndarray:
    """A speckle, which is as even and as Gaussian as noise."""
    return ndimage.gaussian_filter(random.normal(size=(side, side)), random.uniform(0.5, 3))


def photograph(random: Random, side: int) -> np.ndarray:
    """Part of one of scikit-image's."""
    image = random.choice([data.camera, data.gravel, data.moon, data.coins, data.cell])()
    top, left = (random.integers(length - side) for length in image.shape)
    return image[top : top + side, left : left + side].astype(float)


SPECIMENS = (molecules, membranes, vesicles, striations, grain, photograph)


def detected(random: Random, photons: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, str]:
    """The image, its mean, its dark level and the detector's name."""
    name, counts = random.choice(["counter", "sCMOS", "EMCCD", "PMT"]), random.poisson(photons)
    if name == "counter":
        return counts.astype(float), photons, 0.0, name
    if name == "sCMOS":
        return np.rint(random.normal(3.0 * counts + 200, 4)), 3 * photons + 200, 200.0, name
    if name == "EMCCD":
        pulses = random.gamma(counts + 1e-9, 30)
        return np.rint(random.normal(pulses + 300, 9)), 30 * photons + 300, 300.0, name
    pulses = random.normal(random.gamma(2 * counts + 1e-9, 4), 1)
    return *(ndimage.gaussian_filter1d(it, 0.55) for it in (pulses, 8 * photons)), 0.0, name


def exposure(seed: int, side: int = 128) -> Exposure:
    """One specimen, lens, light and detector. A third have a defect, and a third are films."""
    random, specimen = np.random.default_rng(seed), SPECIMENS[seed % len(SPECIMENS)]
    width, peak = random.uniform(0.5, 1.6), 10 ** random.uniform(0, 4)
    picture = ndimage.gaussian_filter(specimen(random, side), width)
    photons = peak * ((picture - picture.min()) / np.ptp(picture) + 10 ** random.uniform(-2, 0))
    if random.random() < 1 / 3:
        drift, half = random.choice([0, 0.4, 1]), side // 2
        frames = (ndimage.shift(photons, (0, drift * t), order=1, mode="wrap") for t in range(8))
        photons = np.stack([frame[:half, :half] for frame in frames])
    image, truth, dark, detector = detected(random, photons)
    defect, sigma = random.choice(["hot pixels", "stripes", *["no defect"] * 4]), rms(image, truth)
    if defect == "hot pixels":
        image[..., random.random(image.shape[-2:]) < 0.001] += 40 * sigma + np.ptp(truth)
    elif defect == "stripes":
        image += random.normal(0, 0.6 * sigma, (*image.shape[:-1], 1))
    words = f"{specimen.__name__}, PSF {width:.1f}, {peak:.3g} photons, {detector}, {defect}"
    return Exposure(image.astype(np.float32), truth, dark, words)


def gains(scene: Exposure, result: np.ndarray) -> tuple[float, float]:
    """In dB: over the raw data, and over the Gaussian blur that is best for the truth."""
    image, truth = scene.image, scene.truth
    widths = itertools.product((0, 1, 3)[: 2 * image.ndim - 3], (0, 0.5, 0.7, 1, 1.5, 2.5, 4, 8))
    blurs = (ndimage.gaussian_filter(image, (t, s, s)[-image.ndim :]) for t, s in widths)
    errors = np.array([rms(image, truth), min(rms(blur, truth) for blur in blurs)])
    return tuple(20 * np.log10(errors / rms(result, truth)))


def rows() -> Iterator[Row]:
    """Over all `SEEDS`."""
    scenes = map(exposure, SEEDS)
    raw, blur = np.transpose([gains(it, tv.denoise(it.image, dims=it.dims)) for it in scenes])
    harmed, weak = np.mean(raw < -HARM), np.mean(blur < -WEAKNESS)
    yield Row("Worse than the raw data", f"{harmed:.1%}", "1%", harmed <= 0.01)
    yield Row("The worst, over the raw data", f"{raw.min():+.1f} dB", "−3 dB", raw.min() >= -3)
    yield Row("Well below the best blur", f"{weak:.1%}", "12%", weak <= 0.12)
    yield Row(
        "The mean, over the best blur", f"{blur.mean():+.1f} dB", "+2.5 dB", blur.mean() >= 2.5
    )
