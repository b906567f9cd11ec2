"""The record of how a result was made."""

import dataclasses
from typing import Any

import numpy as np

from napari_tv.models.base import Model
from napari_tv.models.observations import Observation
from napari_tv.solving.noise import Noise
from napari_tv.solving.result import Result

FORMAT_VERSION = 1


def recipe_of(result: Result, observation: Observation | None = None) -> dict[str, Any]:
    """The model, its resolved values and the part of each axis, in types that JSON holds."""
    layout = result._layout
    return {
        "version": FORMAT_VERSION,
        "model": type(result.model).__name__,
        "parameters": _listed(result.model),
        "axes": list(layout.axes),
        "spacing": list(layout.spacing),
        "channel_axis": layout.channel_axis,
        "alpha": layout.alpha,
        "noise": result.noise and _listed(result.noise),
    } | ({"observation": observation.record()} if observation else {})


def _listed(instance: Any) -> dict[str, Any]:
    fields = dataclasses.asdict(instance).items()
    return {name: list(value) if isinstance(value, tuple) else value for name, value in fields}


def summary(model: Model, noise: Noise | None = None) -> str:
    """A model's name and the settings that differ from its defaults: "ROF weight=14 upwind"."""
    words = [type(model).__name__]
    for field in dataclasses.fields(model):
        value = getattr(model, field.name)
        if value == field.default or not model.uses(field.name):
            continue
        if isinstance(value, str):
            words.append(value)
        elif np.ndim(value) == 2:
            words.append("mask")
        elif isinstance(value, bool):
            words.append(field.name if value else f"no {field.name}")
        else:
            numbers = value if isinstance(value, tuple) else (value,)
            words.append(f"{field.name}=" + "/".join(f"{float(f'{n:.3g}'):g}" for n in numbers))
    return " ".join(words) + " shot noise" * bool(noise and np.any(noise.gain))
