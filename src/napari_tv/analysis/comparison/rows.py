"""What `compare` returns: a list of rows, which can be made into a paper's table and figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.analysis.comparison.grid_figure import Framing, grid_figure
from napari_tv.analysis.comparison.scorer import Comparison
from napari_tv.analysis.comparison.sweep_figure import sweep_figure, swept_fields
from napari_tv.analysis.comparison.table import HEADINGS, TableLine, as_latex
from napari_tv.models.checks import checked_integer
from napari_tv.models.model import Model
from napari_tv.solving.axes.layout import Layout


@dataclass(frozen=True, eq=False)
class Inputs:
    """What some rows were made from."""

    noisy: Any
    truth: Any
    layout: Layout
    draws: int
    models: dict[Comparison, Model | None]  # as they were asked for


class ComparisonList(list[Comparison]):
    """A `Comparison` for each model. Sort it or take rows out, and its exports follow."""

    def __init__(self, rows: Sequence[Comparison], inputs: Inputs) -> None:
        super().__init__(rows)
        self._inputs = inputs

    def latex(self) -> str:
        """The table, as a LaTeX `tabular` that needs no package."""
        return as_latex(self._lines())

    def plot(self) -> Any:
        """A matplotlib figure of the scores, against the one or two parameters that differ."""
        fields = swept_fields([self._inputs.models.get(row) for row in self])
        return sweep_figure(fields, self._lines())[0]

    def figure(
        self, detail: Sequence[int] | None = None, limits: tuple[float, float] | None = None
    ) -> Any:
        """A matplotlib figure of the images, with captions, one contrast and an enlarged inset.

        Parameters
        ----------
        detail : sequence of int, optional
            The pixel that the inset enlarges, which in a stack also chooses the plane. It has no
            entry for a last axis of colour. By default it is the middle.
        limits : pair of float, optional
            The values that are black and white. By default they span the truth, or else the image.
        """
        inputs, layout = self._inputs, self._inputs.layout
        is_colour = layout.channel_axis == len(layout.shape) - 1 and layout.channels == 3
        shape = layout.shape[:-1] if is_colour else layout.shape
        if len(plane := layout.last_plane) < 2:
            raise ValueError("a figure needs an image with rows and columns")
        pixel = tuple(length // 2 for length in shape) if detail is None else _inside(detail, shape)
        panels = [(TableLine("Noisy"), inputs.noisy)]
        if inputs.truth is not None:
            panels.insert(0, (TableLine("Clean"), inputs.truth))
        if limits is None:
            values, _ = Framing(plane, pixel, (0, 1)).cut(panels[0][1])
            known = values[~np.isnan(values)]
            low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
            limits = (low, high if high > low else low + 1)
        elif np.shape(limits) != (2,) or not -np.inf < limits[0] < limits[1] < np.inf:
            raise ValueError(f"limits must be a lower and a higher number, not {limits!r}")
        panels += zip(self._lines(), (row.image for row in self), strict=True)
        aspect = layout.steps[plane[0]] / layout.steps[plane[1]]
        return grid_figure(panels, Framing(plane, pixel, limits, aspect))

    def _lines(self) -> list[TableLine]:
        lines = []
        for row in self:
            means = {key: getattr(row, key) for key in HEADINGS if getattr(row, key) is not None}
            lines.append(TableLine(row.name, row.strength, means, row.spread, self._inputs.draws))
        return lines


def _inside(detail: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    if np.shape(detail) == (len(shape),):
        pixel = tuple(checked_integer("detail", place) for place in detail)
        if all(0 <= place < length for place, length in zip(pixel, shape, strict=True)):
            return pixel
    raise ValueError(f"detail must be a pixel of an image of shape {shape}, not {detail!r}")
