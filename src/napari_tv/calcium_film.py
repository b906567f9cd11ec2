"""A synthetic film of calcium imaging, whose truth is known.

An indicator such as GCaMP stays out of the nucleus, so a neuron is a ring. It brightens at each
spike and then fades, over a neuropil that swells and ebbs more slowly.
"""

import numpy as np
from scipy import ndimage, signal

TIME_STEP = 1 / 30  # seconds

_CELL = 21  # pixels: the side of the square that each neuron has to itself
_RATE = 0.3  # spikes a second
_RISE, _DECAY = 0.04, 0.5  # seconds
_NEUROPIL, _RESTING = 1.5, 2.5  # photons a pixel in each frame


def simulate(size: int = 128, frames: int = 300, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The photons that were counted, as uint16, and their clean mean, as float32. Both are TYX."""
    random = np.random.default_rng(seed)
    clean = _neuropil(size, frames, random)
    count = max(1, size // _CELL)
    for place in np.ndindex(count, count):
        centre = (np.add(place, 0.5) + random.uniform(-0.25, 0.25, 2)) * size / count
        box = tuple(slice(max(0, int(at) - _CELL // 2), int(at) + _CELL // 2 + 1) for at in centre)
        rows, columns = (np.arange(size)[part] - at for part, at in zip(box, centre, strict=True))
        ring = _RESTING * random.uniform(0.6, 1.4) * _ring(rows, columns, random)
        clean[:, *box] += np.multiply.outer(1 + _transients(frames, random), ring)
    return random.poisson(clean).astype(np.uint16), clean


def _neuropil(size: int, frames: int, random: np.random.Generator) -> np.ndarray:
    """A fine mesh on broad patches, all of which waver together."""
    fine, broad = (_smooth_noise((size, size), width, random) for width in (1.5, 12))
    mesh = _NEUROPIL * np.exp(0.15 * fine + 0.2 * broad)
    swell = np.exp(0.08 * _smooth_noise((frames,), 0.7 / TIME_STEP, random))
    return np.multiply.outer(swell.astype(np.float32), mesh.astype(np.float32))


def _smooth_noise(shape: tuple[int, ...], width: float, random: np.random.Generator) -> np.ndarray:
    """Of variance 1, which the blur had divided by 2√π·width along each axis."""
    blurred = ndimage.gaussian_filter(random.normal(size=shape), width, mode="wrap")
    return blurred * (2 * np.sqrt(np.pi) * width) ** (len(shape) / 2)


def _ring(rows: np.ndarray, columns: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A slightly oval one that peaks at 1, at these distances from its centre."""
    radius, stretch, turn = random.uniform((3.5, 1, 0), (5, 1.15, np.pi))
    points = np.add.outer(1j * rows, columns) * np.exp(1j * turn)
    distance = np.hypot(points.real / stretch, points.imag * stretch)
    return np.exp(-0.5 * ((distance - radius) / 1.2) ** 2)


def _transients(frames: int, random: np.random.Generator) -> np.ndarray:
    """ΔF/F in each frame: random spikes, each of which rises quickly and decays slowly."""
    spikes = random.poisson(_RATE * TIME_STEP, frames) * random.uniform(1.5, 4, frames)
    rise, decay = np.exp(-TIME_STEP / np.array([_RISE, _DECAY]))
    return signal.lfilter([1 - rise], np.poly([rise, decay]), spikes)
