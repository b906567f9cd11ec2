"""A problem, and what every solver of one provides."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.models.intensities import Intensities

SMALL_STACK = 2**18  # pixels, up to which a stack's preview is its very result


@dataclass(frozen=True)
class Problem:
    """One signal, plane or volume to restore. Joined channels lie along a first axis."""

    image: np.ndarray  # float32 or float64, NaN where a pixel is missing; never written to
    spacing: tuple[float, ...]  # along each axis, the smallest being 1
    tol: float
    dtype: type[np.floating]  # of the result
    max_iter: int
    wanted: tuple[slice, ...] = ()  # if given, no other pixel of the result is looked at
    guide: np.ndarray | None = None  # what patches are compared in, if not `image`
    # For a model that `replays`: the image before a small change, and the iterations that it took.
    replay: tuple[np.ndarray, int] | None = None
    # For such a model too: the whole channel's, so that a window goes the way of the whole.
    scale: Intensities | None = None
    plane: tuple[int, ...] = ()  # the two most finely sampled axes, if not the last two
    channel_place: int = 0  # where joined channels lie among the axes, as the image was given
    origin: tuple[int, ...] = ()  # where a window starts in the whole, along each axis
    whole: tuple[int, ...] = ()  # the shape of the whole, if this is a window
    is_preview: bool = False  # whether a quicker result will do, as long as it looks the same

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one channel."""
        return self.image.shape[-len(self.spacing) :]

    @property
    def channels(self) -> int:
        """How many are joined."""
        return len(self.image) if self.image.ndim > len(self.spacing) else 1

    @property
    def extent(self) -> float:
        """The widest span of any channel's values."""
        axes = tuple(range(-len(self.spacing), 0))
        spans = np.fmax.reduce(self.image, axes, float) - np.fmin.reduce(self.image, axes, float)
        return float(np.fmax.reduce(spans, None, initial=0))


def in_each_channel(box: tuple[slice | int, ...]) -> Any:
    """The index of `box` in a problem's image, whether or not it joins channels."""
    return (..., *box)


@dataclass(frozen=True)
class Start:
    """Where an earlier solver of the same kind of model, on the same shape, left off."""

    image: np.ndarray
    state: Any


class Solver(ABC):
    """Short bursts of work on one problem. The loop in `solving` decides when to stop."""

    iterations: int = 0
    # How far it is from done, in the units of `tol`, when last measured.
    distance: float = np.inf
    # The part of `distance` that is rounding, which no further iteration can remove.
    rounding: float = 0.0
    # Whether `distance` is a proven bound on the RMS distance to the exact minimiser.
    certified: bool = True
    # Whether it has an image to show before it is done.
    gradual: bool = True
    # How much of its work is done, where `distance` does not tell.
    fraction: float = 0.0
    # Whether BLAS keeps its own threads: for large products off our pool, or a user's code.
    wants_blas_threads: bool = False

    @abstractmethod
    def advance(self, limit: int) -> None:
        """Work for some tens of milliseconds at most, and not past iteration `limit`.

        `distance` must describe the present image if it is within `tol`, and at `limit`.
        """

    @abstractmethod
    def write(self, out: np.ndarray) -> None:
        """Put the present image in `out`."""

    def is_settled(self, tol: float) -> bool:
        """Whether further iterations are needless, or could not reach `tol`."""
        if self.distance <= tol or math.isnan(self.distance):
            return True
        return self.rounding > 0.9 * tol and self.distance <= 1.1 * self.rounding

    def state(self) -> Any:
        """What a later solver needs, beside the image, to go on from here."""
        return None

    def maps(self) -> dict[str, np.ndarray]:
        """Each of the model's `maps`, in the shape of one channel."""
        return {}
