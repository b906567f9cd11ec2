"""Adding seeded noise to a clean image, to have something to compare methods on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_tv.models.memory import require_memory
from napari_tv.solving.arrays import read
from napari_tv.solving.plan import Plan


@dataclass(frozen=True)
class Corruption:
    """A kind of noise, and the number that says how much."""

    title: str
    label: str  # of the number
    help: str
    limits: tuple[float, float]
    usual: Callable[[float], float]  # the number to begin with, for an intensity range
    name: str  # for a layer, with a place for the number
    added: Callable[[np.ndarray, float, np.random.Generator], np.ndarray]


def _gaussian(clean: np.ndarray, sigma: float, random: np.random.Generator) -> np.ndarray:
    return clean + random.normal(0, sigma, clean.shape)


def _poisson(clean: np.ndarray, photons: float, random: np.random.Generator) -> np.ndarray:
    dark = min(0.0, np.nanmin(clean))
    gain = (np.nanmax(clean) - dark) / photons or 1.0
    counts = random.poisson(np.nan_to_num(clean - dark) / gain)
    return np.where(np.isnan(clean), np.nan, dark + gain * counts)


def _impulses(clean: np.ndarray, percent: float, random: np.random.Generator) -> np.ndarray:
    values = random.uniform(np.nanmin(clean), np.nanmax(clean), clean.shape)
    return np.where((random.random(clean.shape) < percent / 100) & ~np.isnan(clean), values, clean)


CORRUPTIONS = (
    Corruption(
        "Gaussian",
        "σ",
        "The standard deviation, in the image's own units.",
        (0, 1e300),
        lambda span: float(f"{span / 12.75:.1g}"),
        "Gaussian σ={:g}",
        _gaussian,
    ),
    Corruption(
        "Poisson",
        "Photons",
        "How many photons the brightest pixel gets. Fewer make more noise.",
        (0.01, 1e9),
        lambda span: 30.0,
        "Poisson {:g} photons",
        _poisson,
    ),
    Corruption(
        "Impulses",
        "Per cent",
        "The share of the pixels that get a random value.",
        (0, 100),
        lambda span: 20.0,
        "impulses {:g}%",
        _impulses,
    ),
)
GAUSSIAN = CORRUPTIONS[0]


@dataclass(frozen=True)
class Draw:
    """One draw of some noise. The same seed gives the same noise."""

    kind: Corruption
    amount: float
    seed: int

    def added_to(self, plan: Plan) -> np.ndarray:
        """A plan's image with this noise, neither rounded nor clipped. Alpha gets none."""
        require_memory(5 * 8 * math.prod(plan.layout.shape))
        image = read(plan.original[...]).astype(plan.dtype)
        colours = image[plan.layout.index(slice(plan.layout.channels), {})]
        if np.isnan(colours).all():
            raise ValueError("every pixel is missing, so there is nothing to add noise to")
        random = np.random.default_rng(self.seed)
        colours[...] = self.kind.added(colours.astype(float), self.amount, random)
        return image
