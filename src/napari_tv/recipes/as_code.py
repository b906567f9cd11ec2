"""A recipe as Python code, and as a command line. Users' names stay text in both."""

import dataclasses
import json
import math
import os
import shlex
import subprocess
from typing import Any

from napari_tv.models.by_channel import ByChannel
from napari_tv.models.function import FunctionModel
from napari_tv.models.model import Model
from napari_tv.models.parameters import flag
from napari_tv.recipes.recipe import Recipe


def as_python(recipe: Recipe, layer: str, *, multiscale: bool = False) -> str:
    """The recipe as Python, for napari's console."""
    _refuse_function(recipe)
    model, observation = recipe.model, recipe.get("observation") or {"function": "denoise"}
    data = "data[0]" if multiscale else "data"
    lines = ["import napari_tv as tv", "", f"image = viewer.layers[{layer!r}].{data}"]
    has_graph = getattr(model, "graph", None) is not None
    if "psfs" in observation or isinstance(model, ByChannel) or has_graph:  # beyond any arguments
        lines += [f"recipe = tv.Recipe({dict(recipe)!r})", "result = recipe.run(image).image", ""]
        return "\n".join(lines)
    lines.append(f"model = tv.{type(model).__name__}({_arguments(_changed(model))})")
    options = {name: recipe[name] for name in ("axes", "spacing")}
    function, positional = observation["function"], "image, model"
    if function == "demosaic":
        options["pattern"] = observation["pattern"]
    elif recipe["channel_axis"] is not None and not recipe["alpha"]:
        options["channel_axis"] = recipe["channel_axis"]
    if function == "deconvolve":
        lines.append(f"psf = {observation['psf']!r}")
        positional = "image, psf, model"
    elif function == "inpaint":
        lines.append("mask = None  # true in the holes, such as a Labels layer's data")
        positional = "image, mask, model"
    noise = f", noise=tv.Noise({_arguments(_changed(recipe.noise))})" if recipe.noise else ""
    call = f"tv.{function}({positional}, {_arguments(options)}{noise})"
    ending = "" if function == "denoise" else ".image"
    return "\n".join([*lines, f"result = {call}{ending}", ""])


def as_command(recipe: Recipe, path: str | None, *, labelled: bool = False) -> str:
    """The recipe as a command for this system's shell. Without a `path` it says INPUT.

    If the file is `labelled`, it says itself what its axes are.
    """
    _refuse_function(recipe)
    fields = _changed(recipe.model)
    has_array = "graph" in fields or isinstance(fields.get("shape"), tuple)
    if "observation" in recipe or "models" in fields or has_array:
        raise ValueError("flags cannot say this: save the recipe, and give it with --recipe")
    source = os.path.abspath(path) if path else "INPUT"
    words = ["napari-tv", "denoise", source, "-o", "denoised/", "--model", recipe["model"].lower()]
    for name, value in fields.items():
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        else:
            words += [flag(name), _text(value)]
    for name, value in _changed(recipe.noise).items() if recipe.noise else ():
        words.append(f"--noise-{name}={_text(value)}")
    letters = ["P" if recipe.model.uses_time else "T"] * recipe["ndim"]
    for axis, letter in zip(reversed(recipe["axes"]), "XYZT", strict=False):
        letters[axis] = letter
    if recipe["channel_axis"] is not None:
        letters[recipe["channel_axis"]] = "S" if recipe["channel_axis"] == len(letters) - 1 else "C"
    is_plane = recipe["ndim"] - (recipe["channel_axis"] is not None) == 2
    if len(recipe["axes"]) == 2 and (is_plane or labelled):
        words.append("--planes")
    elif not labelled:
        words += ["--axes", "".join(letters)]
    if recipe.get("calibrated", True) and not labelled:
        words += ["--spacing", _text(tuple(recipe["spacing"][-3:]))]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _refuse_function(recipe: Recipe) -> None:
    if isinstance(recipe.model, FunctionModel):
        raise ValueError(f"{recipe.model.title} is your own function, so there is no code to copy.")


def _changed(instance: Model | Any) -> dict[str, Any]:
    """The fields that are not at their defaults."""
    values = dataclasses.asdict(instance)
    return {
        f.name: values[f.name] for f in dataclasses.fields(instance) if values[f.name] != f.default
    }


def _arguments(fields: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}=" + ('float("inf")' if value == math.inf else repr(value))
        for name, value in fields.items()
    )


def _text(value: Any) -> str:
    if isinstance(value[0] if isinstance(value, tuple) else value, dict):
        return json.dumps(value, separators=(",", ":"))
    if isinstance(value, tuple):
        return ",".join(map(_text, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
