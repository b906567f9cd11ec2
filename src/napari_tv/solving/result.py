"""What a solve reports, while it runs and at its end."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from napari_tv.models.base import Model
from napari_tv.models.observations import Observation
from napari_tv.solving.layout import Layout
from napari_tv.solving.noise import Noise

if TYPE_CHECKING:
    from napari_tv.solving.recipe import Recipe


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
class Result:
    """A restored image, and how exact it is.

    Attributes
    ----------
    image : numpy.ndarray
        In the input's shape and units: float64 for float64 input, otherwise float32.
    model : model
        The model with every automatic value filled in: a tuple where there are several channels.
    error_bound : float or None
        A proven upper bound on the RMS distance to the exact minimiser, for the worst plane or
        channel. None for a model that has no such proof, or an image that had to go in tiles.
    converged : bool
        Whether every plane and channel reached its tolerance.
    iterations : int
        The most that any plane or channel took.
    maps : dict of str to numpy.ndarray
        What the model found out at each pixel, such as "rare" and "lambda" for `TVMeans`. They
        have no channel axis, and hold the greatest over channels that are solved apart.
    noise : Noise or None
        The noise that it was stabilised for or told of, with every value filled in.
    """

    image: np.ndarray = field(repr=False)
    model: Model
    error_bound: float | None
    converged: bool
    iterations: int
    maps: dict[str, np.ndarray] = field(repr=False)
    noise: Noise | None = None
    _observation: Observation | None = field(default=None, repr=False)
    _layout: Layout = field(repr=False)
    _states: tuple[object, ...] = field(repr=False)  # one a piece, for warm starts

    @property
    def recipe(self) -> "Recipe":
        """How it was made: to save, or to run on other images."""
        from napari_tv.solving.recipe import recipe_of  # a recipe's `run` makes results in turn

        return recipe_of(self.model, self._layout, self.noise, self._observation)

    def __array__(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a Result is not an array: use its .image, or call tv.denoise")
