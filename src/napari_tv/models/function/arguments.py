"""The arguments of a user's function that can be set, as its signature declares them."""

import contextlib
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from numbers import Integral, Real
from pathlib import PurePath
from typing import Any

import numpy as np

from napari_tv.models.parameters import Parameter

CHANNEL_AXIS = "channel_axis"  # scikit-image's name for it. A function that takes it is told

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_TRAVEL = 5  # times its default, up to which a slider goes if no end is declared


@dataclass(frozen=True, kw_only=True)
class Argument(Parameter):
    """One that follows the image. Its `label` is its name in the signature."""

    default: Any
    annotation: Any = None
    advanced: bool = False

    @property
    def numeric(self) -> bool:
        """Whether it is a number that can be varied."""
        is_number = isinstance(self.default, Real) and not isinstance(self.default, bool | Enum)
        is_listed = "choices" in self.options or "Literal" in repr(self.annotation)
        return is_number and math.isfinite(self.default) and not is_listed

    @property
    def whole(self) -> bool:
        """Whether that number is an integer."""
        kind = getattr(self.annotation, "__origin__", self.annotation)
        return self.numeric and isinstance(self.default, Integral) and kind is not float

    @property
    def options(self) -> dict[str, Any]:
        """Those for magicgui, as in ``Annotated[int, {"min": 1, "max": 15}]``."""
        extras = getattr(self.annotation, "__metadata__", ())
        return {key: it[key] for it in extras if isinstance(it, Mapping) for key in it}

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of a number's slider."""
        reach = _TRAVEL * abs(self.default) or (10 if self.whole else 1.0)
        least = -reach if self.default < 0 else 1 if self.whole and self.default else 0
        return self.options.get("min", least), self.options.get("max", reach)

    def checked(self, name: str, value: Any) -> Any:
        """None is the default. A search for a strength may stray, so a number is brought back."""
        value = self.default if value is None else value
        if not self.numeric:
            return value
        number = min(max(float(np.mean(value)), self.limits[0]), self.options.get("max", math.inf))
        return round(number) if self.whole else float(number)


def arguments_of(function: Callable[..., Any], title: str) -> list[Argument]:
    """Those whose default is a number, a switch, a word, a path or a member of an enumeration."""
    signature = signature_of(function)
    try:
        signature.bind(None)
    except TypeError as error:
        raise TypeError(
            f"{title} must take an image alone, and have a default for any other argument: {error}"
        ) from None
    return [
        Argument(
            label=it.name,
            help=f"The argument {it.name} of {title}.",
            default=it.default,
            annotation=None if it.annotation is it.empty else it.annotation,
        )
        for it in list(signature.parameters.values())[1:]
        if it.kind in _BY_NAME
        and it.name != CHANNEL_AXIS
        and isinstance(it.default, Real | str | Enum | PurePath)
    ]


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """A compiled function may have none, and is then taken to need only the image."""
    with contextlib.suppress(Exception):  # an annotation may name what only a type checker sees
        return inspect.signature(function, eval_str=True)
    try:
        return inspect.signature(function)
    except ValueError:
        return inspect.Signature([inspect.Parameter("image", inspect.Parameter.POSITIONAL_ONLY)])
