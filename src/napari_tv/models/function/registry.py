"""`register`: the functions that the docks list among their methods."""

import weakref
from collections.abc import Callable
from typing import Any, TypeVar

from napari_tv.models.function.function_model import FunctionModel, is_function, model_for

Function = TypeVar("Function", bound=Callable[..., Any])

_KINDS: dict[str, type[FunctionModel]] = {}
_WATCHERS: list[weakref.WeakMethod[Callable[[], None]]] = []


def register(function: Function) -> Function:
    """List your own denoiser in the Denoise, Compare and Influence map docks, and return it.

    It works as a decorator, before or after a dock opens. A function takes the place of an
    earlier one of the same name.

    Parameters
    ----------
    function : callable
        It takes an image, and returns it denoised. Each further argument needs a default, and
        gets a control from magicgui. A number gets a slider, whose ends you can declare as in
        ``Annotated[int, {"min": 1, "max": 15}]``. The first number counts as its strength.

    Examples
    --------
    >>> import napari_tv as tv
    >>> from scipy.ndimage import uniform_filter
    >>> @tv.register
    ... def box(image, size: int = 5):
    ...     return uniform_filter(image, size)
    """
    if not is_function(function):
        raise TypeError(f"function must take an image and return it denoised, not be {function!r}")
    kind = type(model_for(function))
    _KINDS[kind.title] = kind
    _WATCHERS[:] = [watcher for watcher in _WATCHERS if watcher()]
    for watcher in _WATCHERS:
        if tell := watcher():
            tell()
    return function


def registered() -> tuple[type[FunctionModel], ...]:
    """In the order in which they came."""
    return tuple(_KINDS.values())


def watch(method: Callable[[], None]) -> None:
    """Have this method called after each `register`, for as long as its object lives."""
    _WATCHERS.append(weakref.WeakMethod(method))
