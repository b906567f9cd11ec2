"""How a recipe names a user's function. It holds no code, and nothing that it names is imported."""

import keyword
import math
from collections.abc import Mapping
from enum import Enum
from numbers import Integral, Real
from typing import Any

from napari_tv.models.function.function_model import FunctionModel, named_in_recipe

MODEL = "Function"
KEYS = ("name", "module", "arguments")

_MOST_ARGUMENTS = 200


def record_of(model: FunctionModel) -> dict[str, Any]:
    """A recipe's parameters."""
    arguments = {name: _plain(value) for name, value in model.keywords.items()}
    return {"name": model.title, "module": model.module, "arguments": arguments}


def named_in(record: Mapping[str, Any]) -> FunctionModel:
    """The reverse, but for the function itself."""
    name, module, arguments = (record[key] for key in KEYS)
    if not (isinstance(name, str) and isinstance(module, str)):
        raise ValueError("a function's name and module must be text")
    if not isinstance(arguments, Mapping) or len(arguments) > _MOST_ARGUMENTS:
        raise ValueError(
            f"a function's arguments must be up to {_MOST_ARGUMENTS} names with values"
        )
    for key, value in arguments.items():
        if not (isinstance(key, str) and key.isidentifier()) or keyword.iskeyword(key):
            raise ValueError(f"{key!r} cannot be the name of a function's argument")
        if not isinstance(value, int | float | str):
            raise ValueError(f"the argument {key} must be a number, a switch or text")
    return named_in_recipe(name, module, arguments)


def _plain(value: Any) -> bool | int | float | str:
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) and math.isfinite(value) else str(value)
