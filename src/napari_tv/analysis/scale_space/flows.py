"""`flow`, `bregman` and `inverse_scale_space`: an image's whole evolution, as one array."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from napari_tv.analysis.scale_space.evolution import (
    ALPHA_RATIO,
    BREGMAN,
    FLOW,
    Evolution,
    Run,
    Step,
    relaxed,
)
from napari_tv.models.memory import require_memory
from napari_tv.models.model import Model
from napari_tv.planning.arguments import plan_for
from napari_tv.solving.loop import Callback, finish, warn_if_short
from napari_tv.solving.plan import Plan
from napari_tv.solving.residual import checked_sigma
from napari_tv.solving.solution import Progress

FEWER = "Take fewer steps, or a part of the image."


@dataclass(frozen=True, kw_only=True, eq=False)
class ScaleSpace:
    """An image at every step of an evolution.

    Attributes
    ----------
    images : numpy.ndarray
        Along a new first axis: the start, and then the result of each step.
    stop : int or None
        The first step that meets the noise level, so that ``images[stop]`` is the denoised
        image. None if no step does.
    residuals : numpy.ndarray
        RMS(u − f) at each step, over all channels.
    sigma : float
        The noise level, as an RMS over all channels.
    model : model
        The model with every automatic value filled in.
    converged : bool
        Whether every step reached its tolerance.
    """

    images: np.ndarray = field(repr=False)
    stop: int | None
    residuals: np.ndarray = field(repr=False)
    sigma: float
    model: Model
    converged: bool

    def __array__(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a ScaleSpace is not an array: use its .images")


def flow(
    image: Any,
    model: Model | None = None,
    *,
    steps: int,
    sigma: float | Sequence[float] | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> ScaleSpace:
    """The total-variation flow from `image` towards a constant: each step denoises the last.

    The model's weight is the time step. `NonlocalROF` keeps the graph of `image` throughout. The
    stop is the first step whose residual has risen to `sigma`.

    Parameters
    ----------
    image, progress
        As for `solve`.
    model : ROF, SLTV or NonlocalROF, optional
        Left out, it is ``ROF()``. An automatic weight puts the stop well within the run.
    steps : int
        How many steps to take. The result has one image more.
    sigma : float or sequence of float, optional
        The noise level, or one a channel. Left out, it is estimated.
    **options
        `channel_axis`, `axes`, `spacing`, `noise`, `tol` and `max_iter`, as for `solve`. The last
        two apply to each step.

    Examples
    --------
    >>> import napari_tv as tv
    >>> space = tv.flow([0.0, 9.0], tv.ROF(weight=1), steps=3, sigma=1.5, tol=1e-4)
    >>> space.images[:, 0].round(2), space.stop
    (array([0., 1., 2., 3.]), 2)
    """
    return _evolve(FLOW, plan_for(image, model, **options), steps, sigma, progress)


def bregman(
    image: Any,
    model: Model | None = None,
    *,
    steps: int,
    sigma: float | Sequence[float] | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> ScaleSpace:
    """Bregman iteration from a constant towards `image`: each step adds back all that was lost.

    Step 1 is the model's own result, so its weight should be large. The stop is the first step
    whose residual has fallen to `sigma`. It takes the arguments of `flow`.

    Examples
    --------
    >>> import napari_tv as tv
    >>> tv.bregman([1.0, 9.0], tv.ROF(weight=3), steps=2, tol=1e-4).images.round(2)
    array([[5., 5.],
           [4., 6.],
           [1., 9.]])
    """
    return _evolve(BREGMAN, plan_for(image, model, **options), steps, sigma, progress)


def inverse_scale_space(
    image: Any,
    model: Model | None = None,
    *,
    steps: int,
    sigma: float | Sequence[float] | None = None,
    alpha_ratio: float = ALPHA_RATIO,
    progress: Callback | None = None,
    **options: Any,
) -> ScaleSpace:
    """The relaxed inverse scale space from a constant towards `image`: large features come first.

    It is a gradual form of `bregman`, with λ = 1/weight and the weight as the time step. The stop
    is the first step whose residual has fallen to `sigma`. It takes the arguments of `flow`, and
    one more.

    Parameters
    ----------
    alpha_ratio : float
        The paper's α over its λ: above 0, and at most 1/4. A smaller one brings detail back more
        slowly.

    Examples
    --------
    >>> import napari_tv as tv
    >>> space = tv.inverse_scale_space([1.0, 9.0], tv.ROF(weight=3), steps=2, tol=1e-4)
    >>> space.images.round(1)
    array([[5. , 5. ],
           [4.1, 5.9],
           [3.4, 6.6]])
    """
    return _evolve(relaxed(alpha_ratio), plan_for(image, model, **options), steps, sigma, progress)


def _evolve(
    evolution: Evolution, plan: Plan, steps: int, sigma: Any, progress: Callback | None
) -> ScaleSpace:
    space = finish(_collecting(Run(plan, evolution, steps, checked_sigma(sigma, plan))), progress)
    message = "A step stopped short of tol. Raise max_iter or tol."
    warn_if_short(space.converged, message, depth=2)
    return space


def _collecting(run: Run) -> Generator[Progress, None, ScaleSpace]:
    plan = run.plan
    require_memory(run.memory(), FEWER)
    images = np.empty((run.steps + 1, *plan.layout.shape), plan.dtype)
    left = np.empty(len(images))
    for step in run.evolving():
        if isinstance(step, Step):
            images[step.number], left[step.number], last = step.image, step.residual, step
        else:
            yield step
    return ScaleSpace(
        images=images,
        stop=last.stop,
        residuals=left,
        sigma=last.sigma,
        model=last.model,
        converged=last.converged,
    )
