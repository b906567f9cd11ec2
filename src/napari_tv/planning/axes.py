"""An image's layout, as far as its description and the options tell it. No pixel is read."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_tv.models.checks import checked_number
from napari_tv.noise.parameters import Noise
from napari_tv.notes.cures import CurableError, Cure
from napari_tv.notes.kinds import Fact, Note, SpacingOfRecipe, UnknownPlanes
from napari_tv.planning import recipe_axes
from napari_tv.planning.description import Description
from napari_tv.planning.options import Options
from napari_tv.solving.axes.dims import LIKE_TIME, longest
from napari_tv.solving.axes.layout import Layout, checked_axes, checked_axis


def layout_for(description: Description, options: Options) -> tuple[Layout, list[Note]]:
    """Which axes are smoothed along, with what spacing, and which holds the channels."""
    shape, notes = tuple(description.image.shape), list[Note]()
    layout = Layout(shape, (), (), description.channel_axis, description.alpha, description.dims)
    if layout.dims and "X" not in layout.dims:
        raise CurableError(f"its axes are {layout.dims}, of which none is X", Cure.NAME_AXES)
    if options.blur:
        layout = _with_depth(layout, options, notes)
    axes = [] if options.axes is None else checked_axes(options.axes, len(shape), options.most_axes)
    steps: dict[int, float] = {}  # those of a recipe
    if options.channel_axis is not None:
        axis = checked_axis("channel_axis", options.channel_axis, len(shape))
        if len(shape) == 1 or axis in axes:
            raise ValueError(
                f"channel_axis {axis} is also an axis to smooth along: "
                "leave it out of axes, or give no channel_axis"
            )
        layout = dataclasses.replace(layout, channel_axis=axis, alpha=False)
    if options.made_on:
        keeps = keeps_channels(description, options)
        layout, found, steps = recipe_axes.matched(layout, options, notes, keeps_channels=keeps)
        axes = axes or found
    if layout.channel_axis in axes:
        layout = dataclasses.replace(layout, channel_axis=None, alpha=False)
    # Some programs save four channels of light as RGBA, so four values of anything go first.
    if layout.alpha and _value_count(options) == shape[layout.channel_axis or 0]:
        layout = dataclasses.replace(layout, alpha=False)
    axes = axes or _usual_axes(layout, options)
    layout = layout.along(_steps(layout, axes, steps, description, options, notes))
    is_calibrated = description.is_calibrated or bool(options.pixel_sizes)
    return dataclasses.replace(layout, is_calibrated=is_calibrated), notes


def keeps_channels(description: Description, options: Options) -> bool:
    """Whether the user has named the channels, or given a value for each, so they are no bands."""
    is_named = description.keeps_channels or options.channel_axis is not None
    return is_named or _value_count(options) > 1


def with_counted_channels(layout: Layout, options: Options) -> Layout:
    """A value for each channel tells how many there are, and so perhaps along which axis."""
    if layout.channel_axis is not None or (count := _value_count(options)) < 2:
        return layout
    taken = layout.plane if options.axes is None and not options.made_on else layout.axes
    found = [a for a in unlabelled(layout) if a not in taken and layout.shape[a] == count]
    if not found:
        return layout
    steps = {axis: step for axis, step in layout.steps.items() if axis != found[-1]}
    return dataclasses.replace(layout.along(steps), channel_axis=found[-1])


def notes_on(layout: Layout, options: Options) -> list[Note]:
    """What a user may not expect of the layout that an image has in the end."""
    notes: list[Note] = [Fact.ALPHA_KEPT] if layout.alpha else []
    is_chosen = options.axes is not None or options.planes or options.made_on or options.blur
    if is_chosen or options.uses_time or not layout.dims or len(layout.axes) > 2:
        return notes
    if any(layout.dims[axis] == "Z" and layout.shape[axis] > 1 for axis in layout.looped):
        return [*notes, Fact.MODEL_TAKES_PLANES]
    if unknown := unlabelled(layout):
        letters = _as_depth(layout, unknown[-1]).replace("Q", "T")
        notes.append(UnknownPlanes(layout.shape[unknown[-1]], letters))
    return notes


def unlabelled(layout: Layout) -> list[int]:
    """The axes of more than a pixel that nothing is known of."""
    return [
        axis for axis in layout.spatial if layout.letter(axis) == "Q" and layout.shape[axis] > 1
    ]


def _as_depth(layout: Layout, axis: int) -> str:
    return f"{layout.dims[:axis]}Z{layout.dims[axis + 1 :]}"


def _value_count(options: Options) -> int:
    """How many channels the model or the noise has a value each for; 0 if they serve any number."""
    noise = vars(options.noise).values() if isinstance(options.noise, Noise) else ()
    counts = [len(value) for value in noise if isinstance(value, tuple)]
    return max([options.model.channel_count() if options.model else 0, *counts])


def _with_depth(layout: Layout, options: Options, notes: list[Note]) -> Layout:
    """A bead or a spacing with three axes says that an unlabelled stack is a volume."""
    is_deep = _bead_axes(options) == 3 or len(options.pixel_sizes) == 3
    is_free = layout.dims and "Z" not in layout.dims and options.axes is None and not options.planes
    if not (is_deep and is_free and (unknown := unlabelled(layout))):
        return layout
    notes.append(UnknownPlanes(layout.shape[unknown[-1]], ""))
    return dataclasses.replace(layout, dims=_as_depth(layout, unknown[-1]))


def _bead_axes(options: Options) -> int:
    return options.blur.beads[0].values.ndim if options.blur and options.blur.beads else 0


def _usual_axes(layout: Layout, options: Options) -> list[int]:
    """The plane, and the longest others that the model takes. With no letters, the last axes."""
    shape, dims = layout.shape, layout.dims
    most = 2 if options.planes or _bead_axes(options) == 2 else options.most_axes
    letters = f"XYZ{LIKE_TIME}" if most > 3 else "XYZ"[:most]
    named = [dims.rindex(letter) for letter in letters if letter in dims]
    named = [axis for axis in named if axis != layout.channel_axis]
    across = [axis for axis in named[2:] if shape[axis] > 1]
    named = named[:2] + longest(across, shape, dims, 2)
    # An axis of one pixel makes no plane, though it does say that an image is no volume.
    ranked = sorted(layout.spatial, key=lambda axis: most == 2 and shape[axis] > 1)
    return sorted(named or ranked[-min(most, 3) :])


def _steps(
    layout: Layout,
    axes: list[int],
    of_recipe: dict[int, float],
    description: Description,
    options: Options,
    notes: list[Note],
) -> dict[int, float]:
    """The pixel sizes along `axes`: as they were asked for, a recipe's, or the image's own."""
    space = [axis for axis in axes if layout.letter(axis) not in LIKE_TIME] or axes
    sizes, typed, made_on = description.sizes, options.pixel_sizes, options.made_on
    across = layout.dims.find("X")
    steps = {axis: sizes.get(axis, sizes.get(across, 1.0)) for axis in space}
    if made_on and not of_recipe and options.axes is None and len(made_on.axes) == len(axes):
        of_recipe = dict(zip(axes, made_on.spacing, strict=True))
    if options.spacing is not None:
        every = range(len(layout.shape))
        # Depth may have given way to longer axes.
        lengths = [axis for axis in every if axis in space or layout.letter(axis) == "Z"]
        choices = [axes, layout.spatial, every, space]
        if options.uses_time:
            choices.append(lengths)
        steps = _checked_spacing(options.spacing, choices)
    elif typed:
        if len(typed) not in (len(space), 3) or len(space) < 2 < len(typed):
            letters = "".join(map(layout.letter, space))
            raise ValueError(f"the spacing has {len(typed)} values for the axes {letters}")
        steps = dict(zip(space, typed[-len(space) :], strict=True))
    elif made_on and made_on.is_calibrated and of_recipe and options.axes is None:
        own, theirs = (np.array([each[axis] for axis in space]) for each in (steps, of_recipe))
        is_other = not np.allclose(theirs / theirs.min(), own / own.min(), 0.05)
        if options.checks_recipe and set(space) <= set(sizes) and is_other:
            notes.append(SpacingOfRecipe(tuple(own.tolist())))
        return of_recipe
    elif (depth := layout.dims.find("Z")) in space and not {depth, across} <= set(sizes):
        steps[depth] = sizes.get(across, 1.0)
        if not options.blur:  # which either has a bead, or cannot do without the sizes
            notes.append(Fact.NO_DEPTH_SPACING)
    # Seconds and wavelengths cannot be compared with a pixel's size.
    finest = min(steps[axis] for axis in space)
    return {axis: finest if layout.letter(axis) in LIKE_TIME else steps[axis] for axis in axes}


def _checked_spacing(spacing: Any, choices: list[Sequence[int]]) -> dict[int, float]:
    """The steps along the first of the `choices` of axes that has as many. That is the smoothed."""
    if np.ndim(spacing) != 1:
        raise TypeError(f"spacing must be a sequence with one number an axis, not {spacing!r}")
    for axes in choices:
        if len(spacing) == len(axes):
            steps = zip(axes, spacing, strict=True)
            return {axis: checked_number("spacing", step) for axis, step in steps}
    raise ValueError(
        f"spacing has {len(spacing)} values: give one for each of the {len(choices[0])} axes "
        "that are smoothed, or one for each axis of the image"
    )
