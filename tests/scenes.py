"""Synthetic specimens, and the detectors that see them. Each detector gives (frame, its mean)."""

import numpy as np
from scipy.ndimage import gaussian_filter


def _field(random, shape, width):
    field = gaussian_filter(random.normal(size=shape), width)
    return field / field.std()


def nuclei(seed=0, side=128):
    """Textured ovals on a dark ground, from 0 to about 1."""
    random, (y, x), image = np.random.default_rng(seed), np.indices((side, side)), 0
    for _ in range(side**2 // 3000 + 1):
        row, column, height, width = *random.uniform(0, side, 2), *random.uniform(9, 18, 2)
        oval = np.hypot((y - row) / height, (x - column) / width) < 1
        image = np.maximum(image, random.uniform(0.5, 1) * oval)
    return gaussian_filter(image * (1 + 0.2 * _field(random, y.shape, 2)), 1.3).clip(0)


def fibres(seed=0, side=128):
    """Curved lines in a haze, from 0 to about 1."""
    random, image = np.random.default_rng(seed), np.zeros((side, side))
    for _ in range(side // 10):
        turns = random.uniform(0, 6.3) + np.cumsum(_field(random, 400, 20)) / 150
        path = random.uniform(0, side, (2, 1)) + np.cumsum([np.sin(turns), np.cos(turns)], 1) / 4
        np.add.at(image, tuple(path[:, ((path > 0) & (path < side)).all(0)].astype(int)), 1)
    image = gaussian_filter(image, 1.4) + gaussian_filter(image, 8) / 2
    return image / np.percentile(image, 99.5)


def camera(random, photons):
    frame = 3 * random.poisson(photons) + random.normal(200, 4, photons.shape)
    return frame.round().astype(np.uint16), 3 * photons + 200


def counter(random, photons):
    return random.poisson(photons).astype(np.uint16), photons


def emccd(random, photons):
    frame = random.gamma(random.poisson(photons) + 1e-12, 40) + random.normal(300, 6, photons.shape)
    return frame.round().astype(np.uint16), 40 * photons + 300


def pmt(random, photons):
    """Pulses of any height, on a baseline that flickers between 1 and 2."""
    pulses = random.gamma(random.poisson(photons) + 1e-12, 8)
    frame = (pulses + random.uniform(1, 2, photons.shape)).round().astype(np.uint16)
    return frame, 8 * photons + 1.5


def spectrum(bands=12, side=40):
    """A camera's counts of two dyes in neighbouring bands, and their truth."""
    share = np.linspace(0.3, 0.7, bands)[:, None, None]
    photons = 40 * (share * nuclei(0, side) + (1 - share) * nuclei(1, side)) + 2
    return camera(np.random.default_rng(0), photons)
