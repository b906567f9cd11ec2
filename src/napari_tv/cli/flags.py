"""The flags that describe a model, as its fields declare them."""

import argparse
import json
import zipfile
import zlib
from typing import Any

from scipy import sparse

from napari_tv.models import MODELS, Model
from napari_tv.models.graphs.own_graph import Adjacency
from napari_tv.models.parameters import (
    Choice,
    Count,
    Fraction,
    Parameter,
    Record,
    Strength,
    Switch,
    flag,
)

KINDS = {kind.__name__.lower(): kind for kind in MODELS}


def kind_named(text: str) -> str:
    """The key in `KINDS`, however the name is spelt."""
    return text.lower().replace("-", "").replace("_", "")


def numbers(text: str) -> float | tuple[float, ...]:
    """One number, or several with commas between them."""
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, nor numbers with commas between"
        ) from None
    return values if len(values) > 1 else values[0]


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError("it is not JSON, as a recipe holds it") from None


def _matrix(path: str) -> Any:
    try:
        matrix = sparse.load_npz(path)
        if hasattr(matrix, "check_format"):  # a file's indices are otherwise taken on trust
            matrix.check_format()
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise argparse.ArgumentTypeError(
            f"{path} is not a matrix that scipy.sparse.save_npz wrote"
        ) from None
    return matrix


def add_model_flags(group: Any, kinds: list[str]) -> None:
    """Add a flag for each field of these models."""
    fields: dict[str, dict[str, Parameter]] = {}
    for key in kinds:
        for name, parameter in KINDS[key].parameters().items():
            fields.setdefault(name, {})[key] = parameter
    for name, declared in fields.items():
        first = next(iter(declared.values()))
        options: dict[str, Any] = {"type": float, "metavar": "X"}
        if isinstance(first, Switch):
            options = {"action": argparse.BooleanOptionalAction}
        elif isinstance(first, Choice):
            words = (word for each in declared.values() for word in getattr(each, "options", ()))
            options = {"choices": list(dict.fromkeys(words))}
        elif isinstance(first, Record):
            options = {"type": _json, "metavar": "JSON"}
        elif isinstance(first, Adjacency):
            options = {"type": _matrix, "metavar": "FILE.npz"}
        elif isinstance(first, Count):
            options = {"type": int, "metavar": "N"}
        elif isinstance(first, Strength | Fraction):
            options = {"type": numbers, "metavar": "X[,X...]"}
        group.add_argument(flag(name), dest=f"field_{name}", help=_help(declared), **options)


def _help(declared: dict[str, Parameter]) -> str:
    """Each meaning that a flag has, after the models that give it that meaning."""
    meanings: dict[str, list[str]] = {}
    for key, parameter in declared.items():
        meanings.setdefault(parameter.help, []).append(key)
    text = " ".join(f"[{', '.join(keys)}] {meaning}" for meaning, keys in meanings.items())
    return text.replace("%", "%%")


def model_from(options: argparse.Namespace) -> Model | None:
    """The one that the flags describe."""
    given = {
        name.removeprefix("field_"): value
        for name, value in vars(options).items()
        if name.startswith("field_") and value is not None
    }
    for name in given:
        if options.model is None:
            cure = "cannot be given with --recipe" if options.recipe else "needs --model"
            raise ValueError(f"{flag(name)} {cure}")
        if name not in (own := KINDS[options.model].parameters()):
            raise ValueError(
                f"{options.model} has no {flag(name)}: it takes {', '.join(map(flag, own))}"
            )
    return options.model and KINDS[options.model](**given)
