"""What a model's field declares about itself. Validation, controls and docs derive from this."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, cast

import numpy as np

from napari_tv.models.checks import checked_integer, checked_levels, checked_number, checked_switch

# The papers whose symbols are shown beside our values.
LOUCHET = "Louchet and Moisan"
CHAMBOLLE = "Chambolle, Levine and Lucier"
GILBOA = "Gilboa, Darbon, Osher and Chan"
CONDAT = "Condat"
DELON = "Delon, Desolneux, Sutour and Viano"


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """The part that all kinds of field share."""

    label: str
    help: str
    advanced: bool = True
    only_with: tuple[Any, ...] = ()  # another field, and the values without which this is idle
    of_channels: bool = False  # whether it is idle on an image of one channel
    paired: bool = False  # whether its control shares a row with the one before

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
    travel: float = 10.0  # or, in a noisy image: within this factor of the automatic value
    advanced: bool = False

    def checked(self, name: str, value: Any) -> float | tuple[float, ...] | None:
        return checked_levels(name, value)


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
        return checked_switch(name, value)


@dataclass(frozen=True, kw_only=True)
class Count(Parameter):
    """A whole number."""

    limits: tuple[int, int]
    odd: bool = False
    automatic: bool = False  # whether it may be None

    def checked(self, name: str, value: Any) -> int | None:
        if value is None and self.automatic:
            return None
        number, (least, most) = checked_integer(name, value), self.limits
        if not least <= number <= most or (self.odd and number % 2 == 0):
            kind = "an odd number" if self.odd else "a number"
            raise ValueError(f"{name} must be {kind} from {least} to {most}, not {number}")
        return number


@dataclass(frozen=True, kw_only=True)
class Length(Parameter):
    """A number of pixels, which may be infinite."""

    least: float
    automatic: bool = False  # whether it may be None

    def checked(self, name: str, value: Any) -> float | None:
        if value is None and self.automatic:
            return None
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
        if not float(value) >= self.least:
            raise ValueError(f"{name} must be {self.least:g} or more, or math.inf, not {value}")
        return float(value)


@dataclass(frozen=True, kw_only=True)
class Ratio(Parameter):
    """A number with no unit."""

    limits: tuple[float, float]

    def checked(self, name: str, value: Any) -> float:
        number, (least, most) = checked_number(name, value, zero=True), self.limits
        if not least <= number <= most:
            raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {number:g}")
        return number


@dataclass(frozen=True, kw_only=True)
class Fraction(Parameter):
    """A share of the pixels, or one a channel. None is chosen from the data."""

    most: float

    def checked(self, name: str, value: Any) -> float | tuple[float, ...] | None:
        levels = checked_levels(name, value)
        if np.max(levels or 0) > self.most:
            raise ValueError(f"{name} must be a share from 0 to {self.most:g}, not {value}")
        return levels


Mask = tuple[tuple[bool, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Shape(Choice):
    """One of a few words, or a boolean mask about its middle."""

    def checked(self, name: str, value: Any) -> Any:
        if not isinstance(value, np.ndarray | list | tuple):
            return super().checked(name, value)
        mask = np.array(value, object)
        if mask.ndim != 2 or not all(cell in (0, 1) for cell in mask.flat):
            raise ValueError(f"{name} must be a word, or a 2D mask of True and False")
        rows, columns = mask.shape
        if not (rows % 2 and columns % 2 and max(rows, columns) <= 101):
            raise ValueError(f"{name} must have odd sides of at most 101, not {mask.shape}")
        if not mask[rows // 2, columns // 2]:
            raise ValueError(f"{name} must be True in its middle, which is the pixel itself")
        return tuple(tuple(map(bool, row)) for row in mask)


@dataclass(frozen=True)
class Map:
    """Something that a model finds out at each pixel, beside its result."""

    label: str
    help: str


@dataclass(frozen=True)
class Symbol:
    """A paper's name for a field. Its value is `factor` times ours, or that over ours."""

    letter: str
    authors: str
    factor: float = 1.0
    inverse: bool = False

    def value(self, ours: float) -> float:
        """The paper's number for ours."""
        if not self.inverse:
            return self.factor * ours
        return self.factor / ours if ours else math.inf


def flag(name: str) -> str:
    """The command-line flag that sets the field `name`."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Record(Parameter):
    """Named values that were found from the data, or one such set a channel. It has no control."""

    kind: Any  # a frozen dataclass of numbers, switches and tuples of numbers

    def checked(self, name: str, value: Any) -> Any:
        if isinstance(value, list | tuple) and value:
            return tuple(self._checked(name, each) for each in value)
        return None if value is None else self._checked(name, value)

    def _checked(self, name: str, value: Any) -> Any:
        if type(value) is self.kind:
            return value
        fields = {field.name: field for field in dataclasses.fields(self.kind)}
        needed = {key for key, field in fields.items() if field.default is dataclasses.MISSING}
        if not isinstance(value, Mapping) or not needed <= set(value) <= set(fields):
            raise TypeError(f"{name} must be left out, or be that of an earlier result's model")
        checks = {bool: checked_switch, int: checked_integer, float: _finite}
        values = {
            key: checks.get(cast(type, fields[key].type), _all_finite)(f"{name}'s {key}", item)
            for key, item in value.items()
        }
        return self.kind(**values)


def _finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def _all_finite(name: str, values: Any) -> tuple[float, ...]:
    if not isinstance(values, list | tuple):
        raise TypeError(f"{name} must be a list of numbers, not {values!r}")
    return tuple(_finite(name, value) for value in values)
