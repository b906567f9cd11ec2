"""A layer's axes in words, and naming them."""

from typing import Any

from napari_tv.formats.units import in_micrometres
from napari_tv.solving.axes.dims import letters_of
from napari_tv.widgets.viewer import geometry
from napari_tv.widgets.viewer.layer_settings import LayerSettings

DEPTH, TIME, CHANNELS, SEPARATE, UNKNOWN = "Z", "T", "C", "P", "Q"
BANDS, BINS = "E", "H"

LABELS = {
    "X": "x",
    "Y": "y",
    DEPTH: "z",
    TIME: "t",
    BANDS: "lambda",  # for an axis called "wavelength" holds channels
    BINS: "lifetime",
    CHANNELS: "c",
    SEPARATE: "position",
}
_NOUNS = {
    DEPTH: "slices",
    TIME: "frames",
    BANDS: "bands",
    BINS: "bins",
    CHANNELS: "channels",
    SEPARATE: "images",
}


def letters(settings: LayerSettings) -> list[str]:
    """What each of the layer's axes is taken for."""
    layer, roles = settings.layer, settings.roles
    found = list((roles.dims or UNKNOWN * layer.ndim)[: layer.ndim])
    if not roles.dims:
        for axis, letter in zip(reversed(settings.plane()), "XY", strict=False):
            found[axis] = letter
    for place, letter in ((roles.channel_axis, CHANNELS), (settings.depth, DEPTH)):
        unknown = [axis for axis, it in enumerate(found) if it == UNKNOWN]
        if place in unknown and letter not in found:
            found[place] = letter
    return [letter if letter in (*LABELS, UNKNOWN) else SEPARATE for letter in found]


def stacked(settings: LayerSettings) -> dict[int, int]:
    """The length of each axis along which the layer has several planes."""
    shape = geometry.full_resolution(settings.layer).shape
    return {
        a: shape[a] for a, it in enumerate(letters(settings)) if it not in "YX" and shape[a] > 1
    }


def described(settings: LayerSettings) -> str:
    """Such as "24 slices · 0.2 × 0.2 × 1 µm"."""
    layer, known = settings.layer, letters(settings)
    parts = [f"{n:,} {_NOUNS.get(known[axis], 'planes')}" for axis, n in stacked(settings).items()]
    axes = [known.index(letter) for letter in "XYZ" if letter in known]
    lengths = {known[axis]: (abs(layer.scale[axis]), str(layer.units[axis])) for axis in axes}
    sizes, unit = in_micrometres(lengths)
    if unit:
        text = " × ".join(f"{size:.3g}" for size in sizes.values()) + " µm"
        parts.append(text.replace(" ", "\u00a0"))
    elif not parts:
        shape = geometry.full_resolution(layer).shape
        parts.append(" × ".join(str(shape[axis]) for axis in axes[:2]) + " pixels")
    return " · ".join(parts)


def labels(settings: LayerSettings, known: list[str] | None = None) -> tuple[Any, ...]:
    """The layer's axis labels, with one for each axis that is known but has none."""
    own = tuple(settings.layer.axis_labels)
    rows = zip(own, letters_of(own) or UNKNOWN * len(own), known or letters(settings), strict=True)
    return tuple(
        label if letter == UNKNOWN or (letter == before and letter not in "YX") else LABELS[letter]
        for label, before, letter in rows
    )


def name_axis(settings: LayerSettings, axis: int, letter: str) -> None:
    """Label an axis, for the docks and for any file that the layer is saved to.

    An axis that had that part takes this one's.
    """
    known = letters(settings)
    if letter in known and letter != SEPARATE:
        known[known.index(letter)] = SEPARATE if known[axis] == UNKNOWN else known[axis]
    known[axis] = letter
    settings.keeps_channels = CHANNELS in known and (settings.keeps_channels or letter == CHANNELS)
    new = labels(settings, known)
    if new == tuple(settings.layer.axis_labels):  # the choice overrules only a guess
        settings.reset_axes()
    else:
        settings.layer.axis_labels = new
