"""A model in a few words, for a layer's name or a line of the command."""

from collections.abc import Callable
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

from napari_tv.models.by_channel import ByChannel
from napari_tv.models.function import FunctionModel
from napari_tv.models.graphs.own_graph import OwnGraph
from napari_tv.models.model import Model
from napari_tv.models.parameters import Record, Symbol
from napari_tv.noise.parameters import Noise

_PLAIN = {
    "neumann": "Nothing outside",
    "dirichlet": "Zeros outside",
    "periodic": "Wrapped round",
    "tv": "Total variation",
    "independent": "Channels apart",
    "joint": "Channels together",
    "luma_chroma": "Brightness and hue",
    "normalized": "Normalised",
    "auto": "Default",
}


def summary(model: Model, noise: Noise | None = None) -> str:
    """A model's name and the settings that differ from its defaults: "ROF weight=14 upwind"."""
    if isinstance(model, ByChannel):
        return "; ".join(map(summary, model.models))
    words = [_term(name, value, "=", str) for name, value in _changed(model).items()]
    name = model.title if isinstance(model, FunctionModel) else type(model).__name__
    return " ".join([name, *words, *_of_noise(noise)])


def caption(model: Model, noise: Noise | None = None, *, symbols: bool = False) -> str:
    """The same in the docks' words: "Total variation (ROF), weight 14, anisotropic".

    With `symbols`, its paper's own follow ours: "weight 14 (λ = 28)".
    """
    words, known = [], model.symbols() if symbols else {}
    for name, value in _changed(model).items():
        label = model.parameters()[name].label.lower()
        term = _term(label, value, " ", lambda it: plainly(it).lower())
        words.append(f"{term} ({equation(known[name], value)})" if name in known else term)
    return ", ".join([model.title, *words, *_of_noise(noise)])


def equation(symbol: Symbol, value: Any) -> str:
    """One of our values, or one a channel, as a paper gives it: "λ = 28"."""
    numbers = (f"{rounded(symbol.value(number)):g}" for number in np.atleast_1d(value))
    return f"{symbol.letter} = {'/'.join(numbers)}".replace("inf", "∞")


def plainly(option: str) -> str:
    """A word that a model's field takes, as the docks say it."""
    return _PLAIN.get(option, option.replace("_", " ").capitalize())


def _changed(model: Model) -> dict[str, Any]:
    return {
        name: getattr(model, name)
        for name, parameter in model.parameters().items()
        if model.uses(name)
        and not isinstance(parameter, Record)
        and getattr(model, name) != getattr(type(model), name)
    }


def _of_noise(noise: Noise | None) -> list[str]:
    return ["shot noise"] if noise and np.any(noise.gain) else []


def _term(label: str, value: Any, between: str, spell: Callable[[str], str]) -> str:
    if isinstance(value, bool):
        return label if value else f"no {label}"
    if isinstance(value, str):
        return spell(value)
    if isinstance(value, OwnGraph):
        return "own graph"
    if isinstance(value, Enum | PurePath):  # which only a user's function takes
        return value.name
    if np.ndim(value) == 2:
        return "mask"
    return label + between + "/".join(f"{rounded(number):g}" for number in np.atleast_1d(value))


def rounded(number: float) -> float:
    """To three significant figures, as strengths are shown and set."""
    return float(f"{number:.3g}")
