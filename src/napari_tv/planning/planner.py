"""`plan`: the one way from an image, and what was asked for it, to what is done."""

from collections.abc import Generator

from napari_tv.models import TVWiener
from napari_tv.models.microscope.lens import Lens
from napari_tv.notes.kinds import Fact, Note
from napari_tv.planning import axes, deconvolution, guess, mismatch, reconstruction
from napari_tv.planning.automatic import choice
from napari_tv.planning.description import Description
from napari_tv.planning.options import Options
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.plan import Plan


def plan(description: Description, options: Options) -> Generator[None, None, Plan]:
    """Guess the axes, measure the noise, choose, and check. It yields after each burst of work.

    With a model that is named, and nothing to guess, no pixel is read.
    """
    layout, notes = _layout(description, options)
    image, fellows = description.image, description.fellows
    if fellows is not None:
        image, layout = fellows, layout.stacked(fellows.shape[0])
    if description.is_restored and not options.reconstructs:
        notes.append(Fact.ALREADY_RESTORED)
    optics = options.optics or description.lenses(layout.channels)
    found = Plan(
        image,
        options.model or TVWiener(),
        layout,
        [known.mending(options.mend) for known in description.statistics(layout)],
        options.tol,
        options.max_iter,
        optics=optics if set(optics) != {Lens()} else (),
        notes=tuple(notes),
    )
    if options.checks_recipe and options.made_on:
        found = found.with_notes(*mismatch.notes_on(found, options))
    if options.blur:
        found = yield from deconvolution.plan(found, description, options)
    elif options.observation:
        found = reconstruction.plan(found, options)
    elif options.model is None:
        found = yield from choice.plan(found, options)
    else:
        found = found.with_noise(options.noise)
    if fellows is not None:
        found = found.on(description.image, found.layout.unstacked()).changed(states=())
    return found.stronger(options.strength)


def _layout(description: Description, options: Options) -> tuple[Layout, list[Note]]:
    """The pixels are asked too, unless the result has to be just as the caller wrote it."""
    layout, notes = axes.layout_for(description, options)
    model, image = options.model, description.image
    if options.guesses_axes != "never" and not (options.reconstructs or options.made_on):
        keeps = options.planes or (options.axes is not None and options.guesses_axes != "always")
        if model is None or model.uses_time:
            if not (keeps or axes.keeps_channels(description, options)):
                layout = guess.guess_bands(image, layout, notes)
            layout = guess.guess_axes(image, layout, notes, keep_axes=keeps)
        elif options.guesses_channels and not (keeps or model.channel_count()):
            layout = guess.guess_channels(image, layout, notes)
    layout = axes.with_counted_channels(layout, options)
    return layout, [*notes, *axes.notes_on(layout, options)]
