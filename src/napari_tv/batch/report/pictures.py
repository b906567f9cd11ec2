"""Small pictures of raw, result and removed."""

import base64
import io
import math
from typing import Any

import numpy as np
from PIL import Image

from napari_tv.batch.report.parts import CheckedParts
from napari_tv.batch.report.record import Triptych
from napari_tv.solving.axes.layout import Layout

_SIDE, _CLOSE = 256, 64  # pixels a side: of a picture at most, and of a close view
_QUALITY = 80  # of JPEG, at which grain still looks like grain
_SPREADS = 3  # standard deviations of what was removed, from grey to white
_NOUNS = {"T": "frame", "Z": "slice", "C": "channel", "E": "band", "H": "bin", "P": "position"}


def pictures_of(
    parts: CheckedParts,
    whole: Layout,
    worst: tuple[int, ...] | None,
    channels: list[str],
    *,
    with_removed: bool = True,
) -> tuple[Triptych, ...]:
    """The plane that has the `worst` place, and that place from close by; or else a middle plane.

    `whole` is the image's layout, and `channels` are the names of its channels.
    """
    layout = parts.layout
    if len(layout.plane) < 2:
        return ()
    middle = (0 if axis == layout.channel_axis else n // 2 for axis, n in enumerate(layout.shape))
    place = worst or tuple(middle)
    index: list[Any] = [slice(None) if a in layout.plane else at for a, at in enumerate(place)]
    planes = [it[*index] for it in (parts.raw, parts.result, parts.expected)]
    axis = layout.channel_axis
    is_colour = axis is not None and layout.letter(axis) == "S" and layout.channels == 3
    if axis is not None and is_colour:
        colours = [(*index[:axis], colour, *index[axis + 1 :]) for colour in range(3)]
        planes = [
            np.stack([it[each] for each in colours], -1)
            for it in (parts.raw, parts.result, parts.expected)
        ]
    where = _where(whole, parts.in_image(place), channels, is_colour)
    height, width = planes[0].shape[:2]
    if (height, width) != tuple(whole.shape[axis] for axis in whole.plane):
        where.append(f"a part of {height} × {width} pixels")
    # Pixels are left out and not averaged, for a mean would hide the noise.
    step = math.ceil(max(height, width) / _SIDE)
    small = [plane[::step, ::step] for plane in planes]
    if worst is None:
        return (_triptych(small if with_removed else small[:2], ", ".join(where), ()),)
    row, column = (place[axis] for axis in layout.plane)
    words = ", ".join(
        [*where, "with a ring round the worst place" if where else "the ring marks the worst place"]
    )
    overview = _triptych(small, words, ((row + 0.5) / height, (column + 0.5) / width))
    if max(height, width) <= 2 * _CLOSE:
        return (overview,)
    top, left = (
        max(0, min(at - _CLOSE // 2, n - _CLOSE)) for at, n in ((row, height), (column, width))
    )
    near = [plane[top : top + _CLOSE, left : left + _CLOSE] for plane in planes]
    mark = (row - top + 0.5) / near[0].shape[0], (column - left + 0.5) / near[0].shape[1]
    return overview, _triptych(near, "the worst place, enlarged", mark)


def place_in_words(whole: Layout, place: tuple[int, ...], channels: list[str]) -> str:
    """Such as "x = 3, y = 40, slice 7"."""
    pixel = [f"{name} = {place[a]}" for name, a in zip("xy", whole.plane[::-1], strict=False)]
    return ", ".join([*pixel, *_where(whole, place, channels, is_colour=False)])


def _where(whole: Layout, place: tuple[int, ...], names: list[str], is_colour: bool) -> list[str]:
    """Which plane it is, counted from 0 as in napari."""
    words = []
    for axis, at in enumerate(place):
        is_channel = axis == whole.channel_axis
        if axis in whole.plane or whole.shape[axis] == 1 or (is_channel and is_colour):
            continue
        noun = "channel" if is_channel else _NOUNS.get(whole.letter(axis), "plane")
        name = names[at] if is_channel and at < len(names) else ""
        words.append(f"{noun} {at} ({name})" if name else f"{noun} {at}")
    return words


def _triptych(planes: list[np.ndarray], where: str, mark: tuple[float, ...]) -> Triptych:
    """Of raw, the result, and perhaps what raw is expected to be."""
    raw, result, *expected = (plane.astype(float) for plane in planes)
    values = np.concatenate([it[np.isfinite(it)] for it in (raw, result)])
    low, high = np.quantile(values, (0.001, 0.999)) if values.size else (0.0, 0.0)
    images = [_jpeg(raw, low, high), _jpeg(result, low, high)]
    caption = f"{where[0].upper()}{where[1:]}. " if where else ""
    caption += f"Raw and result are both shown from {_number(low)} to {_number(high)}"
    if expected:
        removed = np.nan_to_num(raw - expected[0])
        reach = _SPREADS * math.sqrt(np.mean(np.square(removed))) or 1.0
        images.append(_jpeg(removed, -reach, reach))
        caption += f", and the difference from −{_number(reach, 2)} to {_number(reach, 2)}"
    return Triptych(tuple(images), f"{caption}.", mark)


def _jpeg(values: np.ndarray, low: float, high: float) -> str:
    levels = np.nan_to_num((values - low) / (high - low or 1)).clip(0, 1)
    content = io.BytesIO()
    # The blocks of a JPEG would show in a picture that is enlarged.
    quality = _QUALITY if max(values.shape) > _SIDE // 2 else 98
    Image.fromarray(np.rint(255 * levels).astype(np.uint8)).save(content, "JPEG", quality=quality)
    return base64.b64encode(content.getvalue()).decode()


def _number(value: float, figures: int = 3) -> str:
    return f"{float(f'{value:.{figures}g}'):g}"
