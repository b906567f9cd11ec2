"""Results side by side for a paper: captions, one contrast, and the same detail enlarged."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.analysis.comparison.protocols import AUTOMATIC
from napari_tv.analysis.comparison.table import TableLine, digits
from napari_tv.solving.arrays import read

_PANEL, _GAP, _LINE = 2.4, 0.06, 0.165  # inches: a panel's width, between two, and a line of text
_LETTERS = 33  # in a line of a caption
_INSET, _DETAIL = 0.42, 0.14  # of the shorter side: the inset, and the part that it enlarges
_WIDEST = 2048  # pixels a side, round the detail
_FRAME = "#ffd21f"


@dataclass(frozen=True)
class Framing:
    """Which plane a figure shows, and how."""

    plane: tuple[int, ...]  # the axes that run down and across
    pixel: tuple[int, ...]  # the middle of the detail, along every axis but that of colour
    limits: tuple[float, float]  # the values that are black and white
    aspect: float = 1.0  # a pixel's height over its width

    def cut(self, image: Any) -> tuple[np.ndarray, tuple[int, int]]:
        """Rows, columns and perhaps three colours; and where the detail lies in them."""
        index: list[Any] = list(self.pixel)
        for axis in self.plane:
            first = max(0, min(self.pixel[axis] - _WIDEST // 2, image.shape[axis] - _WIDEST))
            index[axis] = slice(first, first + _WIDEST)
        row, column = (self.pixel[axis] - index[axis].start for axis in self.plane)
        values = read(image[tuple(index)])
        values = values.swapaxes(0, 1) if self.plane[0] > self.plane[1] else values
        return values[..., :3] if values.ndim == 3 else values, (row, column)


def caption_of(line: TableLine) -> list[str]:
    """A panel's name, how its strength was set, and its scores."""
    scores = []
    for key, form in (("psnr", "{} dB"), ("ssim", "SSIM {}")):
        if key in line.means:
            mean, spread = digits(line, key)
            scores.append(form.format(f"{mean} ± {spread}" if spread and key == "psnr" else mean))
    name = line.name.split(", ", 1) if len(line.name) > _LETTERS else [line.name]
    strength = "" if line.strength in ("", AUTOMATIC) else f"({line.strength})"
    return [*name, strength, ", ".join(scores)]


def grid_figure(panels: Sequence[tuple[TableLine, Any]], framing: Framing) -> Any:
    """A matplotlib figure of these lines' images. It reads only the plane that it shows."""
    from matplotlib.figure import Figure

    planes = [framing.cut(image) for _, image in panels]
    captions = [
        [piece for part in caption_of(line) for piece in textwrap.wrap(part, _LETTERS)]
        for line, _ in panels
    ]
    columns = len(panels) if len(panels) <= 4 else max(3, math.ceil(math.sqrt(len(panels))))
    rows, shape = math.ceil(len(panels) / columns), planes[0][0].shape
    tall = _PANEL * min(max(shape[0] * framing.aspect / shape[1], 0.2), 3)
    below = _LINE * max(map(len, captions)) + 2 * _GAP
    width, height = columns * (_PANEL + _GAP) + _GAP, rows * (tall + below) + _GAP
    figure = Figure(figsize=(width, height))
    for place, ((image, detail), caption) in enumerate(zip(planes, captions, strict=True)):
        left = _GAP + place % columns * (_PANEL + _GAP)
        top = height - _GAP - place // columns * (tall + below)
        axes = figure.add_axes((left / width, (top - tall) / height, _PANEL / width, tall / height))
        _draw_panel(axes, image, detail, framing)
        middle, under = (left + _PANEL / 2) / width, (top - tall - _GAP) / height
        look: dict[str, Any] = {"ha": "center", "va": "top", "size": 9}
        figure.text(middle, under, "\n".join(caption), parse_math=False, usetex=False, **look)
    return figure


def _draw_panel(axes: Any, image: np.ndarray, detail: tuple[int, int], framing: Framing) -> None:
    from matplotlib.patches import Rectangle

    (black, white), (rows, columns) = framing.limits, image.shape[:2]
    if image.ndim == 3:  # matplotlib takes colours from 0 to 1, whatever the limits
        image = np.nan_to_num((image - black) / (white - black)).clip(0, 1)
    look = {"vmin": black, "vmax": white, "interpolation": "none", "aspect": framing.aspect}
    axes.imshow(image, "gray", **look)
    axes.set_axis_off()

    shorter = min(rows * framing.aspect, columns)
    high = max(1, round(_DETAIL * shorter / framing.aspect))
    wide = max(1, round(_DETAIL * shorter))
    top = min(max(detail[0] - high // 2, 0), rows - high)
    left = min(max(detail[1] - wide // 2, 0), columns - wide)
    axes.add_patch(Rectangle((left - 0.5, top - 0.5), wide, high, fill=False, color=_FRAME, lw=0.8))
    # The inset lies in the corner that is farthest from the detail.
    across, up = _INSET * shorter / columns, _INSET * shorter / (rows * framing.aspect)
    x = 1 - across if detail[1] <= columns / 2 else 0
    y = 0 if detail[0] <= rows / 2 else 1 - up
    inset = axes.inset_axes((x, y, across, up), xticks=[], yticks=[])
    inset.imshow(image[top : top + high, left : left + wide], "gray", **look)
    inset.spines[:].set(color=_FRAME, linewidth=0.8)
