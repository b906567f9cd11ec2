"""A model in a few words, for a layer's name or a line of the command."""

import dataclasses

import numpy as np

from napari_tv.models.model import Model
from napari_tv.models.parameters import Record
from napari_tv.noise.parameters import Noise


def summary(model: Model, noise: Noise | None = None) -> str:
    """A model's name and the settings that differ from its defaults: "ROF weight=14 upwind"."""
    words = [type(model).__name__]
    for field in dataclasses.fields(model):
        value = getattr(model, field.name)
        if value == field.default or not model.uses(field.name) or _is_record(model, field.name):
            continue
        if isinstance(value, str):
            words.append(value)
        elif np.ndim(value) == 2:
            words.append("mask")
        elif isinstance(value, bool):
            words.append(field.name if value else f"no {field.name}")
        else:
            numbers = value if isinstance(value, tuple) else (value,)
            words.append(f"{field.name}=" + "/".join(f"{rounded(n):g}" for n in numbers))
    return " ".join(words) + " shot noise" * bool(noise and np.any(noise.gain))


def _is_record(model: Model, name: str) -> bool:
    return isinstance(model.parameters()[name], Record)


def rounded(number: float) -> float:
    """To three significant figures, as strengths are shown and set."""
    return float(f"{number:.3g}")
