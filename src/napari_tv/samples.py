"""Sample images for napari's menu: what scikit-image ships offline, and synthetic figures."""

from typing import Any

import numpy as np
from scipy import ndimage, signal
from skimage import data, draw

from napari_tv.calcium_film import TIME_STEP, simulate
from napari_tv.formats.image_file import LENS
from napari_tv.models.inverse.observations import Mosaic
from napari_tv.models.microscope.optics import Optics

LayerData = tuple[np.ndarray, dict[str, Any], str]

TASK = "napari_tv_task"  # in a sample's metadata: the function that it is a sample for


def photograph() -> list[LayerData]:
    """A photograph, and the same with Gaussian noise of σ = 20."""
    clean = data.camera()
    noisy = (clean + np.random.default_rng(0).normal(0, 20, clean.shape)).astype(np.float32)
    return [
        (clean, {"name": "photograph (clean)", "visible": False}, "image"),
        (noisy, {"name": "photograph (noisy)", "contrast_limits": (0, 255)}, "image"),
    ]


def impulses() -> list[LayerData]:
    """A photograph in which 30% of the pixels have random values."""
    clean, random = data.camera(), np.random.default_rng(6)
    noise = random.integers(0, 256, clean.shape, np.uint8)
    damaged = np.where(random.random(clean.shape) < 0.3, noise, clean)
    return [(damaged, {"name": "photograph (impulses)"}, "image")]


def colour() -> list[LayerData]:
    """A colour photograph with Gaussian noise of σ = 20."""
    noisy = data.astronaut() + np.random.default_rng(3).normal(0, 20, (512, 512, 3))
    return [(_in_bytes(noisy), {"name": "astronaut (noisy)"}, "image")]


def blurred() -> list[LayerData]:
    """A photograph from a camera that shook, and the path of a point of light."""
    psf, turn = np.zeros((15, 15)), np.linspace(-1, 1, 400)
    np.add.at(psf, tuple(np.rint([7 + 5 * turn**3, 7 + 5 * turn - 2 * turn**2]).astype(int)), 1)
    psf = ndimage.gaussian_filter(psf, 0.6) / psf.sum()
    image = ndimage.convolve(data.camera().astype(float), psf)
    image += np.random.default_rng(4).normal(0, 2, image.shape)
    settings = {"name": "photograph (blurred)", "metadata": {TASK: "deconvolve"}}
    return [
        (psf, {"name": "PSF", "visible": False}, "image"),
        (_in_bytes(image), settings, "image"),
    ]


def scratched() -> list[LayerData]:
    """A photograph with white scratches, and a mask of them."""
    random, holes = np.random.default_rng(5), np.zeros((300, 451), bool)
    for rows, columns in random.integers(5, [[295], [446]], (9, 2, 3)).tolist():
        points = np.transpose([rows, columns]).ravel().tolist()
        holes[draw.bezier_curve(*points, 1, holes.shape)] = True
    holes = ndimage.binary_dilation(holes, iterations=2)
    image = np.where(holes[..., None], np.uint8(255), data.chelsea())
    return [
        (image, {"name": "cat (scratched)", "metadata": {TASK: "inpaint"}}, "image"),
        (holes.astype(np.uint8), {"name": "holes", "opacity": 0.15}, "labels"),
    ]


def mosaic() -> list[LayerData]:
    """A photograph as a camera's sensor records it, through a GRBG filter."""
    photograph = data.astronaut()
    rows, columns = np.indices(photograph.shape[:2])
    raw = photograph[rows, columns, Mosaic("GRBG").channels_at(rows, columns)]
    return [(raw, {"name": "astronaut (raw)", "metadata": {TASK: "demosaic"}}, "image")]


def cell() -> list[LayerData]:
    """A phase image of a cell, as a camera would record it in dim light."""
    counts = _photographed(0.25 * data.cell(), np.random.default_rng(1))
    settings = {"name": "cell (noisy)", "scale": (0.107, 0.107), "units": ("um", "um")}
    return [(counts, settings | {"contrast_limits": (100, 170)}, "image")]


def volume() -> list[LayerData]:
    """Synthetic nuclei in dim light, sampled three times more coarsely in depth."""
    random = np.random.default_rng(2)
    shape, scale = (32, 192, 192), (0.75, 0.25, 0.25)
    z, y, x = np.ix_(*(np.arange(n) * step for n, step in zip(shape, scale, strict=True)))
    photons = np.full(shape, 2.0)
    for row, column in np.ndindex(4, 4):
        cz, cy, cx = np.array([11.5, 6 + 12 * row, 6 + 12 * column]) + random.uniform(-2, 2, 3)
        rz, ry, rx = random.uniform(3.2, 5, 3)
        inside = ((z - cz) / rz) ** 2 + ((y - cy) / ry) ** 2 + ((x - cx) / rx) ** 2 < 1
        photons[inside] = random.uniform(10, 24)
        photons[(z - cz) ** 2 + (y - cy - 1) ** 2 + (x - cx) ** 2 < 2] = 36
    settings = {
        "name": "nuclei (noisy)",
        "scale": scale,
        "units": ("um",) * 3,
        "axis_labels": ("z", "y", "x"),
        "contrast_limits": (100, 145),
    }
    return [(_photographed(photons, random), settings, "image")]


def filaments() -> list[LayerData]:
    """Threads in a volume, as a confocal microscope would record them at a few dozen photons."""
    random, shape, spacing = np.random.default_rng(0), np.array([16, 160, 160]), (0.16, 0.05, 0.05)
    light = np.zeros(shape)
    for _ in range(40):
        turns = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.025, 400))
        steps = [np.full(400, random.normal(0, 0.02)), np.sin(turns), np.cos(turns)]
        points = np.rint(random.uniform(0.2, 0.8, 3) * shape + np.cumsum(steps, axis=1).T / 2)
        inside = points[((points >= 0) & (points < shape)).all(axis=1)].astype(int)
        np.add.at(light, tuple(inside.T), random.uniform(400, 1200))
    psf = Optics(1.4, 0.52, 1.518, 1.518, 1.0, 0.0).psf(spacing)
    photons = signal.fftconvolve(np.pad(light, 12, "symmetric"), psf, "same")[(slice(12, -12),) * 3]
    settings = {
        "name": "filaments (blurred)",
        "scale": spacing,
        "units": ("um",) * 3,
        "axis_labels": ("z", "y", "x"),
        "metadata": {LENS: {"na": 1.4, "wavelength": 0.52, "immersion": 1.518, "pinhole": 1.0}},
    }
    return [(100 + random.poisson(photons.clip(0) + 1).astype(np.uint16), settings, "image")]


def calcium() -> list[LayerData]:
    """A film of neurons that fire, as a two-photon microscope would count a few photons of it."""
    settings = {
        "name": "calcium (noisy)",
        "scale": (TIME_STEP, 1.0, 1.0),
        "units": ("s", "um", "um"),
        "axis_labels": ("t", "y", "x"),
        "contrast_limits": (0, 16),
    }
    return [(simulate()[0], settings, "image")]


def disc(size: int = 128) -> list[LayerData]:
    """The disc of Chambolle, Levine and Lucier: radius ¼ in the unit square."""
    centres = (np.arange(size) + 0.5) / size - 0.5
    inside = np.hypot(*np.ix_(centres, centres)) <= 0.25
    return [(np.uint8(255) * inside, {"name": "disc"}, "image")]


def square(size: int = 128) -> list[LayerData]:
    """The square of Chambolle, Levine and Lucier: side ½ in the unit square."""
    within = np.abs((np.arange(size) + 0.5) / size - 0.5) <= 0.25
    return [(np.uint8(255) * np.outer(within, within), {"name": "square"}, "image")]


def _in_bytes(image: np.ndarray) -> np.ndarray:
    return np.rint(image).clip(0, 255).astype(np.uint8)


def _photographed(photons: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Counts with shot noise, read noise and an offset of 100."""
    return np.rint(random.poisson(photons) + random.normal(100, 2, photons.shape)).astype(np.uint16)
