"""An image of a file as an xarray, and the reverse.

All that describes it is tied to its coordinates, so that it stays true when the array is sliced.
"""

import re
from typing import Any

import numpy as np

from napari_tv.formats.annotation import OURS
from napari_tv.formats.image_file import RESTORED, Channel, Series, is_restored
from napari_tv.formats.units import in_micrometres, in_seconds
from napari_tv.models.microscope.lens import Lens
from napari_tv.solving.axes.dims import letters_of
from napari_tv.version import __version__

_MICRONS, _SECONDS = "µm", "s"
_UNNAMED = "channel {}"


def is_ours(image: Any) -> bool:
    """Whether it is an xarray from `data_array`. Arithmetic may have dropped its own attributes."""
    return hasattr(image, "coords") and any(
        OURS in it.attrs for it in (image, *image.coords.values())
    )


def data_array(series: Series) -> Any:
    """Its data must be a NumPy or a Dask array."""
    import xarray  # here, as it is slow to import

    dims, coords = _unique(list(series.axes), "{}_{}"), dict[str, Any]()
    is_plain = not series.unit and set(series.sizes.values()) <= {1}  # as most TIFF files say
    steps = ({} if is_plain else series.sizes) | {"T": series.time_step}
    for dim, length in zip(dims, series.data.shape, strict=True):
        if step := steps.get(dim):
            unit = {"units": _SECONDS if dim == "T" else _MICRONS if series.unit else "pixel"}
            places = series.origin.get(dim, 0.0) + step * np.arange(length)
            coords[dim] = (dim, places, unit | {OURS: step})
    channels = series.each_channel()
    names = _unique([it.name or _UNNAMED.format(n) for n, it in enumerate(channels)], "{} ({})")
    named = dict(zip(names, channels, strict=True))
    attrs: dict[str, Any] = {
        OURS: __version__,
        "colors": {name: it.colour for name, it in named.items() if it.colour},
        "limits": {name: it.limits for name, it in named.items() if it.limits},
        "optics": {name: it.lens.known for name, it in named.items() if it.lens.known},
    }
    if series.is_restored:
        attrs[RESTORED] = True
    if "C" in dims or any(attrs[key] for key in ("colors", "limits", "optics")) or channels[0].name:
        coords["C"] = names if "C" in dims else names[0]
    if "S" in dims and series.alpha:
        coords["S"] = [*"RGB"[: series.length("S") - 1], "A"] if series.length("S") > 2 else [*"LA"]
    image = xarray.DataArray(series.data, coords, dims, series.name or None, attrs)
    image.encoding["dtype"] = series.data.dtype
    return image


def series_of(image: Any) -> Series:
    """From any xarray. Only coordinates that are ours, or that name their unit, give sizes."""
    dims = list(map(str, image.dims))
    guessed = letters_of(dims) or f"{'Q' * len(dims)}YX"[-len(dims) :]
    axes = "".join(
        d[0] if re.fullmatch(r"[A-Z](_\d+)?", d) else it
        for d, it in zip(dims, guessed, strict=True)
    )
    pairs = zip(axes, image.dims, strict=True)
    along = {letter: image.coords[dim] for letter, dim in pairs if dim in image.coords}
    steps = {it: _step(along[it]) for it in "TZYX" if it in along}
    units = {it: str(along[it].attrs.get("units", "")) for it in steps}
    lengths = {it: (steps[it], units[it]) for it in "ZYX" if units.get(it)}
    sizes, unit = in_micrometres(lengths)
    origin = {it: float(along[it][0]) * (size / steps[it]) for it, size in sizes.items()}
    names = along.get("C", image.coords.get("C"))
    return Series(
        image.data,
        axes,
        sizes,
        unit,
        alpha="S" in along and along["S"].values[-1] == "A",
        name=str(image.name or ""),
        channels=() if names is None else _channels(np.atleast_1d(names).tolist(), image.attrs),
        origin={letter: place for letter, place in origin.items() if place},
        time_step=in_seconds(steps.get("T", 0.0), units.get("T", "")),
        is_restored=is_restored(image.attrs),
    )


def _step(places: Any) -> float:
    """A multiple of the file's own step is given exactly, whatever rounding the places have."""
    own = float(places.attrs.get(OURS, 0.0))
    if places.size < 2 or places.dtype.kind not in "iuf":
        return own
    step = float(np.median(np.abs(np.diff(places.values.astype(float)))))
    multiple = own * round(step / own) if own else 0.0
    return multiple if np.isclose(step, multiple, 1e-6, 0) else step


def _channels(names: list[Any], attrs: dict[str, Any]) -> tuple[Channel, ...]:
    ours = attrs if OURS in attrs else {}
    colours, limits, optics = (ours.get(key, {}) for key in ("colors", "limits", "optics"))
    channels = []
    for name in names:
        own = "" if re.fullmatch(_UNNAMED.format(r"\d+"), str(name)) else str(name)
        lens = Lens(**optics.get(name, {}))
        channels.append(Channel(own, colours.get(name), limits.get(name), lens=lens))
    return tuple(channels)


def _unique(names: list[str], form: str) -> list[str]:
    """A name that comes again gets a number."""
    counts = [names[: place + 1].count(name) for place, name in enumerate(names)]
    return [form.format(name, n) if n > 1 else name for name, n in zip(names, counts, strict=True)]
