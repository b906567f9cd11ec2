"""Influence maps as layers: a heat map for each, and one layer of outlines for all."""

from typing import Any

import numpy as np
from napari.layers import Image, Vectors

from napari_tv.analysis.influence.figure import Figure
from napari_tv.widgets.viewer import geometry
from napari_tv.widgets.viewer.layers import Overlay, fading

# It fades out at the low end, so that a map has no square edge.
COLORMAP = fading("inferno", "influence", clear_below=1 / 4)
OUTLINE = "#22d3ee"
_LINE_WIDTH = 1.5  # screen pixels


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
            new, way = overlay.index is None, "on" if figure.map.reciprocal else "of"
            overlay.show(
                figure.heat,
                self._outlines.index,
                name=f"log₁₀ influence {way} {figure.map.pixel}",
                contrast_limits=(figure.floor, 0),
                visible=True,
                **geometry.placement(source, figure.origin),
                **({"rgb": False, "colormap": COLORMAP, "opacity": 0.9} if new else {}),
            )
        strokes = [part for figure in figures for part in (figure.outline, figure.cross)]
        self._outlines.show(
            np.concatenate(strokes),
            name="influence outlines",
            edge_color=OUTLINE,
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
