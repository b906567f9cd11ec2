"""A function as a model: one dataclass for each function, with a field for each argument."""

import dataclasses
import functools
import inspect
import math
import threading
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np
from scipy.ndimage import distance_transform_edt

from napari_tv.models.function.arguments import CHANNEL_AXIS, Argument, arguments_of, signature_of
from napari_tv.models.model import Model
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics

_EVERYWHERE = 2**30  # pixels: nothing tells how far a function looks, so it is never given a tile
_ONE_AT_A_TIME = threading.RLock()  # a function need not be safe to call from two threads
_RAISED_BY = "It was raised by the function "  # begins the note on a function's own error
_ASKED_BY_NAME = ("color", "scheme", "long_axis")  # fields that other code looks for in any model
_KINDS: weakref.WeakValueDictionary[int, type["FunctionModel"]] = weakref.WeakValueDictionary()


@dataclass(frozen=True, kw_only=True)
class FunctionModel(Model):
    """The function gets a whole plane or volume, with all its channels, as floats."""

    function: ClassVar[Callable[..., Any] | None] = None  # None where a recipe only names it
    module: ClassVar[str] = ""
    most_axes: ClassVar[int] = 4

    @classmethod
    def arguments(cls) -> dict[str, Argument]:
        """Its `parameters`."""
        return cast(dict[str, Argument], cls.parameters())

    @classmethod
    def strengths(cls) -> list[str]:
        return [name for name, argument in cls.arguments().items() if argument.numeric][:1]

    @property
    def keywords(self) -> dict[str, Any]:
        """What the function is called with."""
        return {it.label: getattr(self, name) for name, it in self.arguments().items()}

    def span(self, name: str, intensity_range: float) -> tuple[float, float]:
        least, most = self.arguments()[name].limits
        return (least if least > 0 else most / 1000), most

    def joins(self, channels: int) -> bool:
        return channels > 1

    def margins(self, ndim: int, *, preview: bool = False) -> tuple[int, int]:
        return _EVERYWHERE, _EVERYWHERE

    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        self.require_function()
        return self

    def require_function(self) -> None:
        """Refuse one that came from a recipe."""
        if self.function is None:
            raise ValueError(
                f"this recipe names the function {self.title!r}, and a recipe never runs a "
                "function: call it yourself, or register it and choose it in a dock"
            )

    def margin(self, statistics: Statistics) -> int:
        return _EVERYWHERE

    def memory(self, shape: tuple[int, ...]) -> int:
        return 6 * math.prod(shape)

    def solver(self, problem: Problem, start: Start | None = None) -> Solver:
        return _Call(self, problem)

    def called(self, image: np.ndarray, channel_axis: int | None) -> np.ndarray:
        """The function's result. It sees a copy, in which the nearest pixel fills a missing one."""
        function = cast(Callable[..., Any], type(self).function)
        keywords, missing = self.keywords, np.isnan(image)
        if missing.all():
            return image
        if CHANNEL_AXIS in signature_of(function).parameters:
            keywords[CHANNEL_AXIS] = channel_axis
        try:
            with _ONE_AT_A_TIME:
                returned = function(_filled(image, missing, channel_axis), **keywords)
        except Exception as error:
            error.add_note(f"{_RAISED_BY}{self.title}")
            raise
        return np.where(missing, np.nan, self._checked(returned, image.shape))

    def _checked(self, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
        result = np.asarray(returned)
        if result.dtype.kind not in "biuf":
            kind = result.dtype if isinstance(returned, np.ndarray) else type(returned).__name__
            raise ValueError(f"{self.title} must return an image of real numbers, not {kind}")
        if result.shape != shape:
            raise ValueError(f"{self.title} must return an image of {shape}, not of {result.shape}")
        if not np.isfinite(result).all():
            raise ValueError(f"{self.title} returned NaN or infinity, for an image that had none")
        return result


class _Call(Solver):
    certified = gradual = False
    wants_blas_threads = True

    def __init__(self, model: FunctionModel, problem: Problem) -> None:
        self._model, self._problem, self._image = model, problem, problem.image

    def advance(self, limit: int) -> None:
        image, place = self._problem.image, self._problem.channel_place
        if image.ndim == len(self._problem.shape):
            self._image = self._model.called(image, None)
        else:
            self._image = np.moveaxis(
                self._model.called(np.moveaxis(image, 0, place), place), place, 0
            )
        self.iterations, self.distance = 1, 0.0

    def write(self, out: np.ndarray) -> None:
        out[...] = self._image


def is_function(model: Any) -> bool:
    """Whether this was given as a function, and not as a model or a model's class."""
    return callable(model) and not isinstance(model, type)


def model_for(function: Callable[..., Any]) -> FunctionModel:
    """The model that calls `function` with its defaults."""
    kind = _KINDS.get(id(function))  # a kind holds its function, so no other can get that id
    if kind is None:
        named = function.func if isinstance(function, functools.partial) else function
        title = getattr(function, "title", None)
        if not isinstance(title, str):
            title = getattr(named, "__name__", type(named).__name__)
        about = (inspect.getdoc(named) or "").split("\n")[0] or "Your own function."
        module = getattr(named, "__module__", None) or ""
        kind = _kind(title, module, arguments_of(function, title), about, staticmethod(function))
        _KINDS[id(function)] = kind
    return kind()


def named_in_recipe(title: str, module: str, keywords: Mapping[str, Any]) -> FunctionModel:
    """A model that says what was called, and that cannot be run."""
    kind = _named_kind(title, module, tuple(keywords))
    return kind(**dict(zip(kind.parameters(), keywords.values(), strict=True)))


def raiser_of(error: BaseException) -> str | None:
    """The title of the function that raised this, if a user's function did."""
    notes = [note for note in getattr(error, "__notes__", ()) if note.startswith(_RAISED_BY)]
    return notes[-1].removeprefix(_RAISED_BY) if notes else None


@functools.lru_cache(64)
def _named_kind(title: str, module: str, names: tuple[str, ...]) -> type[FunctionModel]:
    """With no defaults, so that each value counts as one that was set."""
    arguments = [Argument(label=name, help="", default=None) for name in names]
    return _kind(title, module, arguments, "", None)


def _kind(
    title: str, module: str, arguments: list[Argument], purpose: str, function: Any
) -> type[FunctionModel]:
    shared = {"title": title, "module": module, "purpose": purpose, "function": function}
    fields, taken = [], {*dir(FunctionModel), *shared, *_ASKED_BY_NAME, "self", "cls"}
    for argument in arguments:
        name = argument.label
        while name in taken:
            name += "_"
        taken.add(name)
        fields.append((name, Any, argument.field(argument.default)))
    return dataclasses.make_dataclass(
        "Function", fields, bases=(FunctionModel,), namespace=shared, frozen=True, kw_only=True
    )


def _filled(image: np.ndarray, missing: np.ndarray, channel_axis: int | None) -> np.ndarray:
    if not missing.any():
        return image.copy()
    steps = [image.size if axis == channel_axis else 1 for axis in range(image.ndim)]
    nearest = distance_transform_edt(missing, steps, return_distances=False, return_indices=True)
    return image[tuple(nearest)]
