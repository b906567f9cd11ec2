"""A sweep's scores: a curve for one parameter, and a map for two."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.analysis.comparison.table import HEADINGS, TableLine, best_of, merit_of
from napari_tv.models.model import Model
from napari_tv.recipes.summary import plainly

_CURVE = "#e8691f"
_TICKS_AN_INCH = 2.2


@dataclass(frozen=True)
class SweptField:
    """A parameter, and its value at each step of a sweep."""

    label: str
    values: tuple[Any, ...]

    @property
    def distinct(self) -> list[Any]:
        """Its values, each once. Numbers are in rising order."""
        values = list(dict.fromkeys(self.values))
        return sorted(values) if self.is_numeric else values

    @property
    def is_numeric(self) -> bool:
        """Whether its values can be set out along an axis."""
        return all(type(value) in (int, float) and np.isfinite(value) for value in self.values)


def swept_fields(models: Sequence[Model | None]) -> list[SweptField]:
    """The one or two parameters in which these models of one kind differ."""
    alike = [model for model in models if model is not None and type(model) is type(models[0])]
    fields = []
    if alike and len(alike) == len(models):
        for name, parameter in alike[0].parameters().items():
            values = tuple(getattr(model, name) for model in alike)
            if len(set(values)) > 1:
                fields.append(SweptField(parameter.label, values))
    if not 1 <= len(fields) <= 2:
        raise ValueError(
            "a plot needs models of one kind that differ in one or two parameters, such as "
            "[tv.ROF(weight=w) for w in (5, 10, 20)]"
        )
    return fields


def spelt(value: Any) -> str:
    """A parameter's value, as the docks say it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str):
        return plainly(value).lower()
    if value is None:
        return "automatic"
    return f"{value:g}" if isinstance(value, int | float) else str(value)


def sweep_figure(
    fields: Sequence[SweptField],
    lines: Sequence[TableLine],
    size: tuple[float, float] = (4.5, 3.2),
    ink: str = "black",
) -> tuple[Any, np.ndarray]:
    """A matplotlib figure of `size` inches, and where each line lies in its first axes.

    It shows PSNR if every line has one, and otherwise the estimated error. A star marks the best.
    """
    from matplotlib.figure import Figure

    key = merit_of(lines)
    scores = np.array([line.means.get(key, np.nan) for line in lines])
    scores[~np.isfinite(scores)] = np.nan
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot()
    if len(fields) == 1:
        spread = np.array([line.spread.get(key, np.nan) for line in lines])
        places = _draw_curve(axes, fields[0], scores, spread)
        labels = [fields[0].label, HEADINGS[key]]
    else:
        places = _draw_map(axes, fields, scores, key)
        labels = [field.label for field in fields]
    axes.set_xlabel(labels[0], parse_math=False, usetex=False)
    axes.set_ylabel(labels[1], parse_math=False, usetex=False)
    if (best := best_of(lines)) is not None:
        axes.plot(*places[best], "*", markersize=13, color="white", markeredgecolor="black")
    for each in figure.axes:
        each.tick_params(colors=ink, labelsize=9)
        each.spines[:].set_color(ink)
        for label in (each.xaxis.label, each.yaxis.label):
            label.set(color=ink, size=9)
    return figure, places


def _draw_curve(axes: Any, field: SweptField, scores: np.ndarray, spread: np.ndarray) -> np.ndarray:
    distinct = field.distinct
    ticks = np.array(distinct if field.is_numeric else range(len(distinct)), float)
    # Values that go in equal ratios are set out evenly.
    if len(ticks) > 2 and ticks[0] > 0 and _unevenness(np.log(ticks)) < _unevenness(ticks):
        ticks = np.log(ticks)
    across = ticks[[distinct.index(value) for value in field.values]]
    order, style = np.argsort(across), "o-" if field.is_numeric else "o"
    bars = spread[order] if np.isfinite(spread).all() else None
    axes.errorbar(across[order], scores[order], bars, fmt=style, color=_CURVE, markersize=4)
    _label_ticks(axes.xaxis, ticks, distinct)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(0.06, 0.12)
    axes.grid(alpha=0.25)
    return np.column_stack([across, scores])


def _draw_map(axes: Any, fields: Sequence[SweptField], scores: np.ndarray, key: str) -> np.ndarray:
    columns, rows = ([*map(field.distinct.index, field.values)] for field in fields)
    cells = np.full((max(rows) + 1, max(columns) + 1), np.nan)
    cells[rows, columns] = scores
    colours = "viridis" if key == "psnr" else "viridis_r"  # so that the better is the brighter
    drawn = axes.imshow(cells, colours, origin="lower", aspect="auto", interpolation="none")
    axes.figure.colorbar(drawn, label=HEADINGS[key])
    for axis, field in zip((axes.xaxis, axes.yaxis), fields, strict=True):
        _label_ticks(axis, np.arange(len(field.distinct)), field.distinct)
    return np.column_stack([columns, rows])


def _label_ticks(axis: Any, ticks: np.ndarray, values: list[Any]) -> None:
    # A map's colour bar takes some of the width.
    inches = axis.figure.get_figwidth() - (1.5 if axis.axes.images else 0.3)
    most = max(2, int(_TICKS_AN_INCH * inches)) if axis is axis.axes.xaxis else 7
    stride = 1 if isinstance(values[0], str) else -(-len(values) // most)
    axis.set_ticks(ticks[::stride], [*map(spelt, values[::stride])], parse_math=False, usetex=False)


def _unevenness(ticks: np.ndarray) -> float:
    steps = np.diff(ticks)
    return float(steps.std() / steps.mean())
