"""The recipes of an image's channels as one recipe, and the reverse."""

import dataclasses
from typing import Any

from napari_tv.models import Model
from napari_tv.models.by_channel import ByChannel
from napari_tv.noise.parameters import Noise, of_channels, per_channel
from napari_tv.recipes import schema
from napari_tv.recipes.recipe import Recipe

_EACH = ("psfs", "cameras")  # of a deconvolution, which has them for each channel
_DIFFER = "these layers differ in method or axes, so one recipe cannot hold them."


def joined(recipes: list[Recipe], axis: int = 0) -> Recipe:
    """The recipe for an image that has the channels that these are for along a new `axis`."""
    if len(recipes) == 1:
        return recipes[0]
    widest = max(recipes, key=lambda it: len(it["axes"]))
    model = _joined([it.model for it in recipes])
    # Beside a model of volumes, one of planes takes each plane.
    alike = [it for it in recipes if len(widest["axes"]) <= it.model.most_axes]
    if len({repr(_shared(it)) for it in alike}) > 1 or widest["channel_axis"] is not None:
        raise ValueError(_DIFFER)
    noises = [recipe.noise or Noise(sigma=0) for recipe in recipes]
    fields = widest | schema.fields_of(model)
    fields |= {
        "version": schema.VERSION,
        "noise": dataclasses.asdict(of_channels(noises)) if widest.noise else None,
        "ndim": widest["ndim"] + 1,
        "axes": [each + (each >= axis) for each in widest["axes"]],
        "channel_axis": axis,
        "channels": len(recipes),
    }
    if dims := widest.get("dims"):
        fields["dims"] = f"{dims[:axis]}C{dims[axis:]}"
    if any("optics" in it for it in recipes):
        fields["optics"] = [it.get("optics", [{}])[0] for it in recipes]
    if "psfs" in widest.get("observation", ()):
        lists = {name: [it["observation"][name][0] for it in recipes] for name in _EACH}
        fields["observation"] = widest["observation"] | lists
    return Recipe(fields)


def split(recipe: Recipe) -> list[Recipe]:
    """A recipe for each channel alone."""
    layout, parts = schema.layout_in(recipe), []
    if (axis := layout.channel_axis) is None:
        return [recipe]
    count = recipe.get("channels", 1) - layout.alpha
    noises = per_channel(recipe.noise, count) if recipe.noise else [None] * count
    models = recipe.model.per_channel(count)
    for number, (model, noise) in enumerate(zip(models, noises, strict=True)):
        own = layout.on_planes() if len(layout.axes) > model.most_axes else layout
        fields = {name: value for name, value in recipe.items() if name != "channels"}
        fields |= schema.fields_of(model) | {
            "noise": noise and dataclasses.asdict(noise),
            "ndim": recipe["ndim"] - 1,
            "axes": [each - (each > axis) for each in own.axes],
            "spacing": own.spacing,
            "channel_axis": None,
            "alpha": False,
        }
        if layout.dims:
            fields["dims"] = layout.dims[:axis] + layout.dims[axis + 1 :]
        if "optics" in recipe:
            fields["optics"] = recipe["optics"][number : number + 1]
        if "psfs" in (seen := recipe.get("observation", {})):
            fields["observation"] = seen | {it: [seen[it][number % len(seen[it])]] for it in _EACH}
        parts.append(Recipe(fields))
    return parts


def _joined(models: list[Model]) -> Model:
    first, own = models[0], models[0].channel_fields()
    if {each.measures_noise for each in models} == {True, False}:
        return ByChannel(models=tuple(models))
    if len({dataclasses.replace(it, **dict.fromkeys(it.channel_fields())) for it in models}) > 1:
        raise ValueError(_DIFFER)
    values: dict[str, Any] = {}
    for name in own:
        each = tuple(getattr(model, name) for model in models)
        # A number that they all share stays one, as it does when they are planned together.
        if None not in each and (len(set(each)) > 1 or not isinstance(each[0], float)):
            values[name] = each
    color = getattr(first, "color", None)
    if color and (color != "auto" or first.joins(len(models))):  # they were restored apart
        values["color"] = "independent"
    return dataclasses.replace(first, **values)


def _shared(recipe: Recipe) -> list[object]:
    """What channels must have in common, beside their kind of model."""
    seen = {name: it for name, it in recipe.get("observation", {}).items() if name not in _EACH}
    return [schema.layout_in(recipe), recipe.noise is None, seen]
