"""Influence maps as layers: a heat map for each, and one layer of outlines for all."""

from typing import Any

import numpy as np
from napari.layers import Vectors
from napari.utils import Colormap
from napari.utils.colormaps import ensure_colormap

from napari_tv.analysis.influence_figure import Figure
from napari_tv.widgets import geometry
from napari_tv.widgets.layers import Overlay

_LINE_WIDTH = 1.5  # screen pixels


def _fading_inferno() -> Colormap:
    """It fades out at the low end, so that a map has no square edge."""
    places = np.linspace(0, 1, 17)
    colors = ensure_colormap("inferno").map(0.2 + 0.8 * places)
    colors[:, 3] = np.clip(4 * places, 0, 1)
    return Colormap(colors, name="influence", controls=places)


COLORMAP = _fading_inferno()


class HeatMaps:
    """Draws figures over a layer."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._heat: list[Overlay] = []
        self._drawn: list[Figure | None] = []
        self._outlines = Overlay(viewer, Vectors)

    def draw(self, figures: list[Figure], source: Any) -> None:
        """Show these figures in place of any others."""
        while len(self._heat) > len(figures):
            self._heat.pop().remove()
            self._drawn.pop()
        if not figures:
            self._outlines.remove()
            return
        while len(self._heat) < len(figures):
            self._heat.append(Overlay(self._viewer))
            self._drawn.append(None)

        for place, (overlay, figure) in enumerate(zip(self._heat, figures, strict=True)):
            if figure is self._drawn[place]:
                continue
            self._drawn[place] = figure
            new = overlay.index is None
            overlay.show(
                figure.heat,
                self._outlines.index,
                name=f"log₁₀ influence of {figure.map.pixel}",
                contrast_limits=(figure.floor, 0),
                **geometry.placement(source, figure.origin),
                **({"rgb": False, "colormap": COLORMAP, "opacity": 0.9} if new else {}),
            )
        strokes = [part for figure in figures for part in (figure.outline, figure.cross)]
        self._outlines.show(
            np.concatenate(strokes),
            name="influence outlines",
            edge_color="#22d3ee",
            vector_style="line",
            opacity=1.0,
            blending="translucent_no_depth",
            edge_width=self._line_width(source),
            **geometry.placement(source),
        )

    def follow_zoom(self, source: Any) -> None:
        """Keep the outlines equally thick on screen."""
        if self._outlines.layer is not None:
            self._outlines.update(edge_width=self._line_width(source))

    def _line_width(self, source: Any) -> float:
        """In the source's pixels."""
        axis = geometry.displayed_axes(self._viewer, source)[-1]
        size = geometry.world_pixel_size(self._viewer, source, axis)
        return min(1.0, _LINE_WIDTH / (size * self._viewer.scene.camera.zoom))
