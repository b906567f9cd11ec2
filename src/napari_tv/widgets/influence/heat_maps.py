"""Influence maps as layers: a heat map for each, and one layer of outlines for all."""

import math
from functools import cache
from typing import Any

import numpy as np
from napari.layers import Image, Vectors
from napari.utils import Colormap
from napari.utils.colormaps import ensure_colormap
from napari.utils.colormaps.standardize_color import transform_color

from napari_tv.analysis.influence.figure import Figure
from napari_tv.widgets.influence.jobs import Curve
from napari_tv.widgets.viewer import geometry
from napari_tv.widgets.viewer.layers import Overlay

_LINE_WIDTH = 1.5  # screen pixels


@cache
def colormap(threshold: float) -> Colormap:
    """For log₁₀ from a tenth of the threshold up to 1. Below the threshold it is a faint grey."""
    at = 1 / (1 - math.log10(threshold))
    strong = np.linspace(0, 1, 12)
    faint = [(0.5, 0.5, 0.6, 0), (0.5, 0.5, 0.6, 0.4)]
    colours = [*faint, *ensure_colormap("inferno").map(0.25 + 0.75 * strong)]
    places = np.array([0, at - 1e-4, *(at + (1 - at) * strong[:-1]), 1])
    return Colormap(np.array(colours), name=f"influence above {threshold:g}", controls=places)


class HeatMaps:
    """Draws figures over a layer."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._heat: list[Overlay] = []
        self._drawn: list[Figure | None] = []
        self._outlines = Overlay(viewer, Vectors, stays_inside=True)

    def draw(self, curves: list[Curve], source: Any) -> None:
        """Show these maps in place of any others. Each outline has its curve's colour.

        Of several maps of one pixel, all have outlines, and the last has the heat map.
        """
        outlined = [curve.answer.figure for curve in curves]
        figures = list({figure.map.pixel: figure for figure in outlined}.values())
        while len(self._heat) > len(figures):
            self._heat.pop().remove()
            self._drawn.pop()
        if not figures:
            self._outlines.remove()
            return
        while len(self._heat) < len(figures):
            self._heat.append(Overlay(self._viewer, stays_inside=True))
            self._drawn.append(None)

        for place, (overlay, figure) in enumerate(zip(self._heat, figures, strict=True)):
            if figure is self._drawn[place]:
                continue
            self._drawn[place] = figure
            new, way = overlay.index is None, "on" if figure.map.reciprocal else "of"
            overlay.show(
                figure.heat,
                self._outlines.index,
                name=f"log₁₀ influence {way} {figure.map.pixel}",
                contrast_limits=(figure.floor, 0),
                colormap=colormap(figure.map.threshold),
                visible=True,
                **geometry.placement(source, figure.origin),
                **({"rgb": False, "opacity": 0.9} if new else {}),
            )
        strokes = [np.concatenate([figure.outline, figure.cross]) for figure in outlined]
        colours = transform_color([curve.colour for curve in curves])
        self._outlines.show(
            np.concatenate(strokes),
            name="influence outlines",
            edge_color=np.repeat(colours, list(map(len, strokes)), axis=0),
            vector_style="line",
            opacity=1.0,
            visible=True,
            blending="translucent_no_depth",
            edge_width=self._line_width(source),
            **geometry.placement(source),
        )

    def lift(self) -> None:
        """Bring the maps above all other images."""
        ours = [*self._heat, self._outlines]
        for overlay in ours:
            stack, places = enumerate(self._viewer.layers), [each.index for each in ours]
            others = [i for i, layer in stack if isinstance(layer, Image) and i not in places]
            overlay.lift(max(others, default=-1) + 1)
        self._outlines.lift(max((overlay.index or 0 for overlay in self._heat), default=0) + 1)

    def follow_zoom(self, source: Any) -> None:
        """Keep the outlines equally thick on screen."""
        if self._outlines.layer is not None:
            self._outlines.update(edge_width=self._line_width(source))

    def _line_width(self, source: Any) -> float:
        """In the source's pixels."""
        return min(1.0, _LINE_WIDTH / geometry.screen_pixel_size(self._viewer, source))
