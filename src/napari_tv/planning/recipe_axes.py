"""Where a recipe's axes fall in another image."""

import dataclasses

from napari_tv.notes.kinds import Fact, Note
from napari_tv.planning.options import Options
from napari_tv.solving.axes.dims import longest
from napari_tv.solving.axes.layout import Layout, looks_like_colour


def matched(
    layout: Layout, options: Options, notes: list[Note], *, keeps_channels: bool
) -> tuple[Layout, list[int], dict[int, float]]:
    """With its channels; the axes to smooth along, if the recipe tells; and any steps."""
    made_on = options.made_on
    assert made_on is not None
    is_free = options.axes is None and not options.planes and options.recipe_axes != "unused"
    if is_free and made_on.uses_bands and layout.may_have_bands and not keeps_channels:
        layout = layout.with_bands()
    steps = _by_name(layout, made_on) if is_free else {}
    if options.recipe_axes == "position" and not steps:
        layout = _with_channels_by_position(layout, made_on, options)
        steps = _by_position(layout, made_on) if is_free else {}
        return layout, sorted(steps), steps
    axes = sorted(steps) or (_in_space(layout, made_on, options) if is_free else [])
    axis = made_on.channel_axis
    if layout.channel_axis is None and axis is not None and len(made_on.shape) == len(layout.shape):
        # A recipe that has a value for each band takes them as its channels.
        is_alike = layout.dims[axis] in "QEH" and layout.shape[axis] == made_on.shape[axis]
        if is_alike and axis not in axes:
            layout = dataclasses.replace(layout, channel_axis=axis)
    if len(axes) == 2 and not options.uses_time:
        if len(made_on.axes) > 2:
            notes.append(Fact.RECIPE_WANTS_DEPTH)
        elif _long(layout, "Z"):
            notes.append(Fact.RECIPE_IS_FOR_PLANES)
    return layout, axes, steps


def _by_name(layout: Layout, made_on: Layout) -> dict[int, float]:
    """The recipe's steps along the axes that have its letters; nothing if that leaves a doubt."""
    steps = {made_on.letter(axis): step for axis, step in made_on.steps.items()}
    if "Q" in steps or ("Q" in layout.dims and not set(steps) <= set(layout.dims)):
        return {}
    found = {layout.dims.rindex(it): step for it, step in steps.items() if it in layout.dims}
    return found if len(found) >= min(2, len(steps)) else {}


def _with_channels_by_position(layout: Layout, made_on: Layout, options: Options) -> Layout:
    """The image's own if it names them; or the recipe's, where it has that axis; or colour."""
    shape, own, ndim = layout.shape, made_on.channel_axis, len(made_on.shape)
    count = 0 if own is None else made_on.shape[own]
    axis = layout.channel_axis
    if options.channel_axis is None and not (layout.dims and axis is not None):
        has_axes = len(shape) >= ndim
        if own is not None and has_axes and (own < ndim - 1 or shape[-1] in (count, 3, 4)):
            axis = own - ndim + len(shape)
        else:
            axis = len(shape) - 1 if len(shape) > ndim and looks_like_colour(shape) else None
    dims = layout.dims or (made_on.dims if (len(shape), axis) == (ndim, own) else "")
    if axis is None:
        return dataclasses.replace(layout, channel_axis=None, alpha=False, dims=dims)
    is_rgba = axis == len(shape) - 1 and shape[axis] == 4 and count in (0, 3)
    alpha = made_on.alpha if shape[axis] == count else is_rgba and layout.letter(axis) != "C"
    return dataclasses.replace(layout, channel_axis=axis, alpha=alpha, dims=dims)


def _by_position(layout: Layout, made_on: Layout) -> dict[int, float]:
    """Its steps along axes that are counted from the last, the channels aside."""
    places = [made_on.spatial.index(axis) - len(made_on.spatial) for axis in made_on.axes]
    if -min(places) > len(layout.spatial) and not (layout.dims and len(layout.spatial) > 1):
        raise ValueError(
            f"the recipe smooths along {len(places)} of {len(made_on.spatial)} axes, and the image "
            f"has only {len(layout.spatial)}: give axes"
        )
    steps = zip(places, made_on.spacing, strict=True)
    return {layout.spatial[place]: step for place, step in steps if -place <= len(layout.spatial)}


def _in_space(layout: Layout, made_on: Layout, options: Options) -> list[int]:
    """The plane, and as many others as the recipe has: depth first, and time only if it is safe."""
    dims, own = layout.dims, made_on.axes
    plane = [dims.index(letter) for letter in "YX" if letter in dims]
    if options.uses_time:
        others = [axis for axis in _long(layout, "Q") if axis != made_on.channel_axis]
        bands_and_bins = _long(layout, "E")[-1:] + _long(layout, "H")[-1:]
        across = _long(layout, "Z") + _long(layout, "T")[-1:] + others[::-1]
        across += longest(set(bands_and_bins) - {made_on.channel_axis}, layout.shape, dims, 2)
        return sorted(plane + across[: max(0, len(own) - 2)])
    axis = made_on.channel_axis
    is_alike = len(made_on.shape) == len(dims) and (axis is None or dims[axis] not in "ZYX")
    if is_alike and all(dims[axis] in "ZYXQ" for axis in own):
        return list(own)
    depth = _long(layout, "Z") or _long(layout, "Q")[-1:]
    return sorted(plane + depth) if len(own) == 3 else plane


def _long(layout: Layout, letter: str) -> list[int]:
    return [axis for axis, it in enumerate(layout.dims) if it == letter and layout.shape[axis] > 1]
