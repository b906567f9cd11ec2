"""A figure for a paper: raw, result and removed at one contrast, with a scale bar."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.analysis.evidence.traces import Traces

_PANEL = 3.0  # inches across
_TRACE = 2.0  # inches high
DOTS_AN_INCH = 300


@dataclass(frozen=True, eq=False)
class Panels:
    """One plane, in grey or in colour. Each has rows, columns, and perhaps three colours."""

    raw: np.ndarray
    result: np.ndarray
    limits: tuple[float, float]  # the values that are black and white
    title: str = ""
    pixel: tuple[float, ...] = (1.0, 1.0)  # its height and its width
    unit: str = "px"
    blurred: np.ndarray | None = None  # a deconvolution's result, blurred again


def figure_of(panels: Panels, traces: Traces | None = None, region: int = 0) -> Any:
    """A matplotlib figure, with one `region`'s trace below if there are `traces`.

    What was removed has a scale that is as wide as the others', with zero as its middle grey.
    """
    from matplotlib.figure import Figure

    (low, high), (rows, columns) = panels.limits, panels.raw.shape[:2]
    height, width = rows * panels.pixel[0], columns * panels.pixel[1]
    heights = [_PANEL * min(max(height / width, 0.3), 2) + 1, *([_TRACE] if traces else [])]
    figure = Figure(figsize=(3 * _PANEL, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), 3, height_ratios=heights)
    removed, name = panels.raw - panels.result, "Removed"
    if panels.blurred is not None:
        removed, name = panels.raw - panels.blurred, "Raw less reblurred result"
    shown = (
        ("Raw", panels.raw, low),
        ("Result", panels.result, low),
        (name, removed, (low - high) / 2),
    )
    for place, (title, image, black) in enumerate(shown):
        axes = figure.add_subplot(grid[0, place], title=title, xticks=[], yticks=[])
        _draw_plane(axes, image, (black, black + high - low), (0, width, height, 0))
        if place == 0:
            _draw_scale_bar(axes, width, panels.unit)
    if traces:
        _draw_trace(figure.add_subplot(grid[1, :]), traces, region)
    figure.suptitle(panels.title, parse_math=False, usetex=False)
    return figure


def bar_length(width: float) -> float:
    """The longest of 1, 2, 5, 10 … that takes at most a third of `width`."""
    power = 10.0 ** math.floor(math.log10(width / 3))
    return max(n * power for n in (1, 2, 5) if n == 1 or n * power <= width / 3)


def _draw_plane(axes: Any, image: np.ndarray, limits: tuple[float, float], extent: Any) -> None:
    black, white = limits
    if image.ndim == 3:  # matplotlib takes colours from 0 to 1, whatever the limits
        image = np.nan_to_num((image - black) / (white - black)).clip(0, 1)
    drawn = axes.imshow(image, "gray", vmin=black, vmax=white, extent=extent, interpolation="none")
    below = axes.inset_axes((0.04, -0.08, 0.92, 0.04))
    axes.figure.colorbar(drawn, cax=below, orientation="horizontal")


def _draw_scale_bar(axes: Any, width: float, unit: str) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

    length = bar_length(width)
    look = {"color": "white", "size_vertical": width / 80, "pad": 0.3, "borderpad": 0.4, "sep": 3}
    bar = AnchoredSizeBar(axes.transData, length, f"{length:g} {unit}", "lower right", **look)
    bar.patch.set(facecolor="black", edgecolor="none", alpha=0.6)
    axes.add_artist(bar)


def _draw_trace(axes: Any, traces: Traces, region: int) -> None:
    axes.plot(traces.positions, traces.raw[region], color="0.65", linewidth=0.8, label="Raw")
    axes.plot(traces.positions, traces.result[region], "tab:orange", linewidth=1.2, label="Result")
    axes.set_title(traces.names[region], loc="left", parse_math=False, usetex=False)
    axes.set_xlabel(traces.heading, parse_math=False, usetex=False)
    axes.set_ylabel("mean value")
    axes.margins(x=0)
    axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
