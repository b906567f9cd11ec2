"""The ways in which an image may have been observed, and the solver for each."""

import hashlib
import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from napari_tv.models.inverse import measured_psf
from napari_tv.models.inverse.blur_fit import BlurFit
from napari_tv.models.inverse.reconstruction import Fit, Reconstruction, Units
from napari_tv.models.inverse.sampling_fit import SamplingFit
from napari_tv.models.patchwork import LARGEST_WHOLE, Patch, Patchwork, tiles
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.unchanged import Unchanged
from napari_tv.models.variation.base import Variation
from napari_tv.models.variation.scheme import Scheme

PATTERNS = ("GRBG", "RGGB", "BGGR", "GBRG")

_BLOCK = 16  # pixels a side. No regulariser ties holes in blocks that do not touch.
_OVERHEAD = 10_000  # of a patch, in the pixels that take as long to solve
_TILE_MARGIN = 32  # pixels, where no block is wholly missing


class Observation(ABC):
    """An operator A. Its data are an image with NaN for each value that was not observed."""

    verb: ClassVar[str]  # the public function's name
    adjective: ClassVar[str]  # for a result

    def of_channel(self, index: int | slice) -> "Observation":
        """The same for one channel, or for those that are joined."""
        return self

    def solver(self, model: Any, problem: Problem, start: Start | None) -> Solver:
        """A solver that has not yet iterated."""
        scheme, missing = model.scheme_for(problem), np.isnan(problem.image)
        exact = self.keeps_samples(model)
        if missing.all() or not scheme.differences or (exact and not missing.any()):
            return Unchanged(problem, certified=False)
        weight, blank = float(np.mean(model.weight or 0)), self.blank(missing)
        return Reconstruction(problem, weight, scheme, self.fit, start, exact=exact, blank=blank)

    def keeps_samples(self, model: Variation) -> bool:
        """Whether each observed value is that of the result."""
        return not model.weight

    def fit(self, data: np.ndarray, weight: float, scheme: Scheme, scale: Units) -> Fit:
        """Its side of the iteration."""
        return SamplingFit(data, weight, scheme)

    def noise(self, statistics: Statistics) -> float:
        """The noise level whose weight for denoising suits it. These are fitted to best PSNRs."""
        return statistics.sigma

    def record(self) -> dict[str, Any]:
        """Its part of a recipe."""
        return {"function": self.verb}

    def blank(self, missing: np.ndarray) -> np.ndarray | bool:
        """Which values come back as NaN."""
        return False

    @property
    @abstractmethod
    def margin(self) -> int:
        """How many pixels from a cut its own part of the problem still shows."""


@dataclass(frozen=True)
class Sampling(Observation):
    """Each value was observed as it is, or not at all."""

    def solver(self, model: Variation, problem: Problem, start: Start | None) -> Solver:
        scheme, pixels = model.scheme_for(problem), math.prod(problem.shape)
        missing = np.isnan(problem.image).reshape(problem.channels, *problem.shape)
        patches = _around_holes(missing.any(axis=0), scheme) if self.keeps_samples(model) else []
        if patches and sum(patch.size + _OVERHEAD for patch in patches) < pixels / 2:
            return Patchwork(problem, patches, partial(self._tiled, model, None))
        return self._tiled(model, start, problem)

    def _tiled(self, model: Variation, start: Start | None, problem: Problem) -> Solver:
        numbers, whole = model.scheme_for(problem).numbers, partial(super().solver, model)
        if numbers * math.prod(problem.shape) > LARGEST_WHOLE and not problem.wanted:
            present = ~np.isnan(problem.image).reshape(problem.channels, *problem.shape)
            if all(_blocks_with(channel).all() for channel in present):
                margin = _TILE_MARGIN + model.margin_in(problem.extent)
                patches = tiles(problem.shape, numbers, margin)
                return Patchwork(problem, patches, partial(whole, start=None))
        return whole(problem, start)


@dataclass(frozen=True)
class Holes(Sampling):
    """Some pixels were lost."""

    verb: ClassVar[str] = "inpaint"
    adjective: ClassVar[str] = "inpainted"
    margin: ClassVar[int] = 128


@dataclass(frozen=True)
class Mosaic(Sampling):
    """Each pixel saw one of red, green and blue, through a Bayer filter."""

    verb: ClassVar[str] = "demosaic"
    adjective: ClassVar[str] = "demosaiced"
    margin: ClassVar[int] = 16

    pattern: str  # the colours of the first two pixels of the first row, and of the second

    def __post_init__(self) -> None:
        if not isinstance(self.pattern, str) or self.pattern.upper() not in PATTERNS:
            options = ", ".join(map(repr, PATTERNS))
            raise ValueError(f"pattern must be one of {options}, not {self.pattern!r}")
        object.__setattr__(self, "pattern", self.pattern.upper())

    def channels_at(self, rows: Any, columns: Any) -> np.ndarray:
        """Which channel was seen at these pixels."""
        cell = np.array(["RGB".index(letter) for letter in self.pattern]).reshape(2, 2)
        return cell[rows % 2, columns % 2]

    def noise(self, statistics: Statistics) -> float:
        return 0.45 * statistics.sigma

    def record(self) -> dict[str, Any]:
        return super().record() | {"pattern": self.pattern}

    def blank(self, missing: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce(missing)


@dataclass(frozen=True, eq=False, repr=False)
class Convolution(Observation):
    """The image was blurred."""

    verb: ClassVar[str] = "deconvolve"
    adjective: ClassVar[str] = "deconvolved"

    psf: np.ndarray  # in float64, with a sum of 1

    def __repr__(self) -> str:
        """NumPy's would leave most values out, and Dask tells tasks apart by this."""
        return f"{type(self).__name__}({hashlib.sha256(repr(self.record()).encode()).hexdigest()})"

    def margins(self) -> list[int]:
        """How many pixels from a cut the result differs visibly, along each of the PSF's axes."""
        widths = measured_psf.widths_of(self.psf)
        spans = zip(self.psf.shape, widths, strict=True)
        return [length // 2 + math.ceil(4 * width) for length, width in spans]

    def keeps_samples(self, model: Variation) -> bool:
        return False

    def fit(self, data: np.ndarray, weight: float, scheme: Scheme, scale: Units) -> Fit:
        return BlurFit(self.psf, data, weight, scheme)

    def noise(self, statistics: Statistics) -> float:
        # With no noise at all, rounding and any error in the PSF would be amplified without end.
        sigma = max(statistics.sigma, statistics.range / 1000)
        relative = sigma / statistics.range if statistics.range else 0.0
        return sigma * min(1.0, 3 * relative**0.5 * float(np.linalg.norm(self.psf)) ** 0.4)

    def record(self) -> dict[str, Any]:
        return super().record() | {"psf": self.psf.tolist()}

    def blank(self, missing: np.ndarray) -> np.ndarray:
        return missing

    @property
    def margin(self) -> int:
        return 16 + max(self.psf.shape)


def _blocks_with(marked: np.ndarray) -> np.ndarray:
    """Whether each block holds a marked pixel."""
    for axis, length in enumerate(marked.shape):
        marked = np.logical_or.reduceat(marked, np.arange(0, length, _BLOCK), axis)
    return marked


def _around_holes(missing: np.ndarray, scheme: Scheme) -> list[Patch]:
    """A patch for each cluster of holes, which can be filled with no regard to the others."""
    clusters, _ = ndimage.label(_blocks_with(missing), np.ones((3,) * missing.ndim))
    patches = []
    for number, blocks in zip(itertools.count(1), ndimage.find_objects(clusters)):
        ends = zip(blocks, missing.shape, strict=True)
        core = tuple(slice(_BLOCK * part.start, min(_BLOCK * part.stop, n)) for part, n in ends)
        patch = Patch.around(core, [scheme.reach] * missing.ndim, missing.shape)
        own = clusters[np.ix_(*(np.arange(part.start, part.stop) // _BLOCK for part in core))]
        patches.append(Patch(patch.window, patch.kept, own == number))
    return patches
