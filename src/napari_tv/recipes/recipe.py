"""`Recipe` and `Result`, each of which gives the other."""

import dataclasses
import json
import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from napari_tv.formats import labelled
from napari_tv.models.inverse.observations import Mosaic, Observation
from napari_tv.models.memory import require_memory
from napari_tv.models.microscope.lens import Lens
from napari_tv.models.model import Model
from napari_tv.noise.parameters import Noise
from napari_tv.notes.cures import Audience
from napari_tv.notes.wording import lines_for
from napari_tv.planning import planner
from napari_tv.planning.arguments import from_arguments
from napari_tv.planning.description import Description
from napari_tv.planning.options import Options
from napari_tv.recipes import schema
from napari_tv.recipes.methods import methods_for
from napari_tv.running import number_type
from napari_tv.running.run import run, shortfall
from napari_tv.running.sink import IN_MEMORY, TOO_LARGE, Sink
from napari_tv.solving.arrays import result_dtype
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.loop import Callback, creeping, finish, warn_if_short, within
from napari_tv.solving.plan import Plan
from napari_tv.solving.solution import Solution
from napari_tv.steps import reported
from napari_tv.version import __version__

_PLANNING = 0.6  # of the time, where a model has to be fitted


class Recipe(dict[str, Any]):
    """A model with every value filled in, the axes and their spacing, and the noise's treatment.

    It is a dict of what its JSON file holds. Get one from `Result.recipe` or `Recipe.load`, or
    check such a dict with ``Recipe(fields)``.

    Examples
    --------
    >>> import napari_tv as tv
    >>> recipe = tv.solve([0.0, 0.0, 9.0], tv.ROF(weight=2)).recipe
    >>> recipe["model"], recipe.run([9.0, 0.0, 0.0], tol=1e-3).image.round(2)
    ('ROF', array([7., 1., 1.]))
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__(schema.checked(fields))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a recipe's file. No code is run, and a `ValueError` says what is wrong with it."""
        with open(path, "rb") as file:
            content = file.read(schema.LARGEST + 1)
        try:
            return cls(schema.parsed(content))
        except (OverflowError, TypeError, ValueError) as error:
            raise ValueError(f"cannot use the recipe {os.fspath(path)}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, in place of any file there. A failed write leaves that file be."""
        content = json.dumps(Recipe(self), indent=None if "observation" in self else 2) + "\n"
        if len(content) > schema.LARGEST:
            raise ValueError("the recipe would be over 16 MB: its PSF or its graph is too large")
        path = Path(path)
        partial = path.with_name(f".{path.name}.partial")
        try:
            partial.write_text(content, "ascii")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    @property
    def model(self) -> Model:
        """The model, with its values."""
        return schema.model_in(self)

    @property
    def noise(self) -> Noise | None:
        """What it gives as the `noise` option."""
        return schema.noise_in(self)

    def run(self, image: Any, *, progress: Callback | None = None, **options: Any) -> "Result":
        """Treat `image` the same.

        It takes `solve`'s options but `start`, and each takes the place of the recipe's own. A
        reconstruction takes no `noise`. Axes that both name are matched by name. Others are counted
        from the last, so a recipe from a plane takes a stack plane by plane.
        """
        return restore(image, *following(self, image, options), progress=progress)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Solution):
    """A restored image, and how exact it is.

    Attributes
    ----------
    image : numpy.ndarray
        In the input's shape and units: float64 for float64 input, otherwise float32.
    model : model
        The model with every automatic value filled in: a tuple where there are several channels.
        If they were given different models, its `models` has each one's.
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
    findings : str
        What was assumed of the axes, and what the automatic mode found and did, in plain words.
    """

    @property
    def recipe(self) -> Recipe:
        """How it was made: to save, or to run on other images."""
        return _recipe(self.model, self._layout, self.noise, self._observation, self._optics)

    @property
    def methods(self) -> str:
        """A paragraph for a paper: version, method, values, optics and citations."""
        return methods_for(self.recipe)


def recipe_for(plan: Plan) -> Recipe:
    """A plan as it is saved."""
    return _recipe(plan.full_model, plan.layout, plan.treated_noise, plan.observation, plan.optics)


def with_options_of(recipe: Recipe, options: Options) -> Options:
    """The reverse: `options`, with the recipe's in place of those that are left out."""
    recipe = Recipe(recipe)
    made_on, observation = schema.layout_in(recipe), schema.observation_in(recipe)
    if isinstance(observation, Mosaic):  # whose input lacks the last axis of its result
        shape, dims = made_on.shape[:-1], made_on.dims[:-1]
        made_on = dataclasses.replace(made_on, shape=shape, dims=dims, channel_axis=None)
    return dataclasses.replace(
        options,
        model=recipe.model,
        noise=options.noise or recipe.noise,
        observation=observation,
        made_on=made_on,
        optics=schema.optics_in(recipe) if observation else (),
    )


def following(model: Any, image: Any, keywords: Mapping[str, Any]) -> tuple[Description, Options]:
    """`from_arguments`, for a `model` that may be a recipe."""
    if not isinstance(model, Recipe):
        return from_arguments(image, model, keywords)
    description, options = from_arguments(image, model.model, keywords)
    return description, with_options_of(model, options)


def restore(
    image: Any,
    description: Description,
    options: Options,
    sink: Sink = IN_MEMORY,
    start: Result | None = None,
    progress: Callback | None = None,
) -> Result:
    """Plan and run, for the public function that calls this and whose caller is warned."""
    pixels, model = description.image, options.model
    if not sink.is_lazy:  # before any of it is read
        require_memory(math.prod(pixels.shape) * np.dtype(result_dtype(pixels)).itemsize, TOO_LARGE)
    share = _PLANNING if model is None or (options.blur and model.deconvolves_in_rounds) else 0.0
    planning = creeping(planner.plan(description, options))
    plan = finish(reported(planning, partial(within, 0.0, share)), progress)
    for line in lines_for(plan.notes, Audience.PYTHON):
        if line.is_warning:
            warnings.warn(line.text, UserWarning, stacklevel=3)
    solution = finish(reported(run(plan, sink, start), partial(within, share, 1 - share)), progress)
    warn_if_short(solution.converged, shortfall(solution, plan), depth=2)
    return Result(**vars(solution) | {"_labels": _labels(image, plan)})


def _labels(image: Any, plan: Plan) -> Any:
    """An xarray like one from `tv.read`, with no pixels. It says what type to store a result in."""
    if not labelled.is_ours(image) or image.shape != plan.layout.shape:
        return None
    labels = image.copy(deep=False, data=np.broadcast_to(np.float32(0), image.shape))
    dtype = np.dtype(image.encoding.get("dtype", image.dtype))
    labels.encoding = {} if number_type.why_not(plan, dtype) else {"dtype": dtype}
    return labels


def _recipe(
    model: Model,
    layout: Layout,
    noise: Noise | None,
    observation: Observation | None,
    optics: tuple[Lens, ...],
) -> Recipe:
    has_own_noise = model.measures_noise or observation
    fields = {"version": schema.VERSION, "program": __version__} | schema.fields_of(model)
    fields |= {
        "ndim": len(layout.shape),
        "axes": layout.axes,
        "spacing": layout.spacing,
        "channel_axis": layout.channel_axis,
        "alpha": layout.alpha,
        "noise": None if has_own_noise or noise is None else dataclasses.asdict(noise),
    }
    if layout.dims:
        fields["dims"] = layout.dims
    if not layout.is_calibrated and len(layout.axes) > 2:
        fields["calibrated"] = False
    if layout.channel_axis is not None:
        fields["channels"] = layout.shape[layout.channel_axis]
    if optics:
        fields["optics"] = [lens.known for lens in optics]
    if observation:
        fields["observation"] = observation.record()
    return Recipe(fields)
