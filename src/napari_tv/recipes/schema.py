"""What a recipe may hold. All of it is checked here, and none of it is run."""

import dataclasses
import json
import math
from collections.abc import Collection, Mapping
from typing import Any

from napari_tv.models import MODELS, Model
from napari_tv.models.by_channel import ByChannel
from napari_tv.models.checks import checked_integer, checked_number, checked_switch
from napari_tv.models.function import FunctionModel
from napari_tv.models.inverse.observations import Convolution, Holes, Mosaic, Observation
from napari_tv.models.microscope.lens import Lens
from napari_tv.models.microscope.observation import Microscope
from napari_tv.models.parameters import Length
from napari_tv.noise.parameters import Noise
from napari_tv.recipes import functions
from napari_tv.solving.arrays import checked_image
from napari_tv.solving.axes.dims import checked_dims
from napari_tv.solving.axes.layout import Layout, checked_axes

VERSION = 4
LARGEST = 16_000_000  # bytes

_NEEDED = ("version", "model", "parameters", "axes", "spacing")
_SINCE = {"dims": 2, "calibrated": 2, "program": 4, "optics": 4}  # the version that brought each
_MICROSCOPE = ("function", "psfs", "cameras")  # an observation of version 3
_DEFAULTS = {"channel_axis": None, "alpha": False, "noise": None}
_OBSERVATIONS = {"demosaic": {"pattern"}, "inpaint": set(), "deconvolve": {"psf"}}


def parsed(content: bytes) -> Any:
    """The JSON in a file of UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    if len(content) > LARGEST:
        raise ValueError("it is over 16 MB, which no recipe is")
    try:
        return json.loads(content, object_pairs_hook=_once_each)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON: {error.msg} at line {error.lineno}") from None
    except UnicodeDecodeError:
        raise ValueError("it is not text in UTF-8 or UTF-16") from None
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def checked(fields: Any) -> dict[str, Any]:
    """The fields in JSON's types, with those that were left out filled in."""
    if not isinstance(fields, Mapping) or "version" not in fields:
        raise ValueError("it is no recipe, for it has no version")
    if not 1 <= (version := checked_integer("version", fields["version"])) <= VERSION:
        cure = "update napari-tv" if version > VERSION else "there is no such version"
        raise ValueError(
            f"its version is {version}, and this program reads up to {VERSION}: {cure}"
        )
    newer = [name for name, since in _SINCE.items() if version >= since]
    known = (*_NEEDED, *_DEFAULTS, "ndim", "channels", "observation", "job", *newer)
    _only("the recipe", fields, known, _NEEDED)
    fields = _migrated(fields, version)
    for name, default in _DEFAULTS.items():
        fields.setdefault(name, default)
    model, channel_axis = model_in(fields), fields["channel_axis"]
    for name in ("axes", "spacing"):
        if not isinstance(fields[name], list | tuple) or not fields[name]:
            raise ValueError(f"{name} must be a list of numbers, not {fields[name]!r}")
    used = [checked_integer("axes", axis) for axis in (*fields["axes"], channel_axis or 0)]
    ndim = checked_integer("ndim", fields.setdefault("ndim", max(used) + 1))
    if not 0 <= min(used) <= max(used) < ndim <= 64 or len(fields["spacing"]) != len(used) - 1:
        raise ValueError("axes must lie from 0 to ndim − 1, and spacing have a number for each")
    if "dims" in fields:
        fields["dims"] = checked_dims(fields["dims"], ndim)
    needed = 4 if isinstance(model, ByChannel | FunctionModel) else 1 + model.measures_noise
    if version < needed:
        raise ValueError(f"{fields['model']} needs version {needed}")
    if channel_axis in checked_axes(fields["axes"], ndim, model.most_axes):
        raise ValueError(f"channel_axis {channel_axis} is also an axis to smooth along")
    checked_integer("channels", fields.get("channels", 1))
    checked_switch("alpha", fields["alpha"])
    checked_switch("calibrated", fields.get("calibrated", True))
    for name in ("job", "program"):
        if not isinstance(fields.get(name, ""), str):
            raise ValueError(f"{name} must be text")
    observation_in(fields)
    optics_in(fields)
    noise, layout = noise_in(fields), layout_in(fields)
    fields |= fields_of(model) | {"noise": noise and dataclasses.asdict(noise)}
    return _plain(fields | {"axes": layout.axes, "spacing": layout.spacing})


def _migrated(fields: Mapping[str, Any], version: int) -> dict[str, Any]:
    """A copy, in which a parameter that came later has the value that keeps the old result."""
    parameters = fields["parameters"]
    if version < 4 and fields["model"] == "RNLp" and isinstance(parameters, Mapping):
        parameters = {"steady": False, **parameters}
    return {**fields, "parameters": parameters}


def model_in(fields: Mapping[str, Any]) -> Model:
    """The model that the fields describe."""
    if isinstance(names := fields["model"], list | tuple):
        if not isinstance(each := fields["parameters"], list | tuple) or len(each) != len(names):
            raise ValueError("parameters must be a list, with an entry for each model")
        parts = ({"model": it, "parameters": own} for it, own in zip(names, each, strict=True))
        return ByChannel(models=tuple(map(_one_model, parts)))
    return _one_model(fields)


def fields_of(model: Model) -> dict[str, Any]:
    """The reverse."""
    if isinstance(model, ByChannel):
        each = list(map(fields_of, model.models))
        return {name: [own[name] for own in each] for name in ("model", "parameters")}
    if isinstance(model, FunctionModel):
        return {"model": functions.MODEL, "parameters": functions.record_of(model)}
    return {"model": type(model).__name__, "parameters": dataclasses.asdict(model)}


def _one_model(fields: Mapping[str, Any]) -> Model:
    if fields["model"] == functions.MODEL:
        _only("the parameters of a function", fields["parameters"], functions.KEYS, functions.KEYS)
        return functions.named_in(fields["parameters"])
    kinds = {kind.__name__: kind for kind in MODELS}
    if not isinstance(fields["model"], str) or fields["model"] not in kinds:
        raise ValueError(f"model must be one of {', '.join(kinds)}, not {fields['model']!r}")
    kind, values = kinds[fields["model"]], fields["parameters"]
    declared = kind.parameters()
    _only(f"the parameters of {kind.__name__}", values, declared)
    endless = [
        name for name in values if isinstance(declared[name], Length) and values[name] == "inf"
    ]
    return kind(**dict(values) | dict.fromkeys(endless, math.inf))


def noise_in(fields: Mapping[str, Any]) -> Noise | None:
    """The noise that the fields describe, if they do."""
    if fields.get("noise") is None:
        return None
    _only("noise", fields["noise"], [field.name for field in dataclasses.fields(Noise)])
    return Noise(**fields["noise"])


def layout_in(fields: Mapping[str, Any]) -> Layout:
    """That of the image which it was made on. Only the channels' length is known, if that."""
    axis, is_calibrated = fields["channel_axis"], fields.get("calibrated", True)
    shape = tuple(fields.get("channels", 0) if it == axis else 1 for it in range(fields["ndim"]))
    layout = Layout(shape, (), (), axis, fields["alpha"], fields.get("dims", ""), is_calibrated)
    steps = (checked_number("spacing", step) for step in fields["spacing"])
    return layout.along(dict(zip(map(int, fields["axes"]), steps, strict=True)))


def optics_in(fields: Mapping[str, Any]) -> tuple[Lens, ...]:
    """Each channel's, if the fields give them."""
    if not isinstance(optics := fields.get("optics", ()), list | tuple):
        raise ValueError("optics must be a list, with an entry for each channel")
    for own in optics:
        _only("optics", own, vars(Lens()))
    return tuple(
        Lens(**{name: checked_number(name, value, zero=True) for name, value in own.items()})
        for own in optics
    )


def observation_in(recipe: Mapping[str, Any]) -> Observation | None:
    """What it undoes, if that is more than noise."""
    if "observation" not in recipe:
        return None
    fields = recipe["observation"]
    if recipe["version"] > 2 and isinstance(fields, Mapping) and "psfs" in fields:
        _only("observation", fields, _MICROSCOPE, _MICROSCOPE)
        if fields["function"] != "deconvolve":
            raise ValueError(f"psfs are for deconvolve, not for {fields['function']!r}")
        return Microscope.from_record(fields)
    _only("observation", fields, ("function", "pattern", "psf"), ("function",))
    if not isinstance(function := fields["function"], str) or function not in _OBSERVATIONS:
        raise ValueError(f"function must be one of {', '.join(_OBSERVATIONS)}, not {function!r}")
    names = ("function", *_OBSERVATIONS[function])
    _only("observation", fields, names, names)
    if "pattern" in fields:
        return Mosaic(fields["pattern"])
    return Convolution(checked_image(fields["psf"], "psf")) if "psf" in fields else Holes()


def _only(where: str, fields: Any, known: Collection[str], needed: Collection[str] = ()) -> None:
    if not isinstance(fields, Mapping):
        raise ValueError(f"{where} must be names with values, not {fields!r}")
    if unknown := [name for name in fields if name not in known]:
        raise ValueError(f"unknown field {unknown[0]!r} in {where}, which takes {', '.join(known)}")
    if lacking := [name for name in needed if name not in fields]:
        raise ValueError(f"{where} lacks the field {lacking[0]!r}")


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"it has the field {name!r} twice")
        fields[name] = value
    return fields


def _plain(value: Any) -> Any:
    """JSON has no tuples, and no infinity."""
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return "inf" if isinstance(value, float) and value == math.inf else value
