"""What a model's field declares about itself. Validation, controls and docs derive from this."""

import dataclasses
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """The part that all kinds of field share."""

    label: str
    help: str
    advanced: bool = True

    def field(self, default: Any) -> Any:
        """A dataclass field that carries this declaration."""
        return dataclasses.field(default=default, metadata={"parameter": self})

    def checked(self, name: str, value: Any) -> Any:
        """`value` in its plain Python form, or an error that says what `name` accepts."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Strength(Parameter):
    """A number in the image's own units, or one a channel. None is chosen from the data."""

    span: tuple[float, float]  # the useful values, as fractions of the intensity range
    advanced: bool = False

    def checked(self, name: str, value: Any) -> float | tuple[float, ...] | None:
        if value is None:
            return None
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list | tuple) and value:
            return tuple(checked_number(name, item, zero=True) for item in value)
        return checked_number(name, value, zero=True)


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    """One of a few words."""

    options: tuple[str, ...]

    def checked(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in self.options:
            options = ", ".join(map(repr, self.options))
            raise ValueError(f"{name} must be one of {options}, not {value!r}")
        return str(value)


@dataclass(frozen=True, kw_only=True)
class Switch(Parameter):
    """On or off."""

    def checked(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {value!r}")
        return bool(value)


def checked_number(name: str, value: Any, *, zero: bool = False) -> float:
    """`value` as a finite float above zero, or at zero too if `zero` is set."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        least = "0 or more" if zero else "above 0"
        raise ValueError(f"{name} must be a finite number, {least}, not {number:g}")
    return number
