"""What a solve reports, while it runs and at its end."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from napari_tv.models.inverse.observations import Observation
from napari_tv.models.microscope.lens import Lens
from napari_tv.models.model import Model
from napari_tv.noise.parameters import Noise
from napari_tv.solving.axes.layout import Layout


class ConvergenceWarning(RuntimeWarning):
    """A solve stopped before it reached its tolerance."""


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What a `progress` callback is given after each burst of work.

    Attributes
    ----------
    fraction : float
        A guess at how much is done. It never falls, and is 1 in the last call.
    iterations : int
        The iterations so far on the plane or volume in hand.
    """

    fraction: float
    iterations: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """The fields of `tv.Result`, which describes them, and what its recipe is made from."""

    image: np.ndarray = field(repr=False)
    model: Model
    error_bound: float | None
    converged: bool
    iterations: int
    maps: dict[str, np.ndarray] = field(repr=False)
    noise: Noise | None = None
    findings: str = ""
    _layout: Layout = field(repr=False)
    _observation: Observation | None = field(default=None, repr=False)
    _optics: tuple[Lens, ...] = field(default=(), repr=False)
    _labels: Any = field(default=None, repr=False)  # of the image, if `tv.read` gave it
    _states: tuple[object, ...] = field(repr=False)  # one a piece, for warm starts

    def __array__(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a Result is not an array: use its .image, or call tv.denoise")
