"""napari's grid, with the names of some layers written in their cells."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from napari_tv.widgets.viewer import layers


class NamedGrid:
    """`named` gives the layers whose names are written."""

    def __init__(self, viewer: Any, named: Callable[[], list[Any]]) -> None:
        self._viewer, self._named = viewer, named
        self._is_rearranging = self._is_aside = False
        self._covered: list[Any] = []  # the other docks' layers, which it has hidden

    def show_only(self, wanted: list[Any]) -> None:
        """Give these layers a cell each, and hide all others."""
        with self.rearranging(enable=True):
            for layer in self._viewer.layers:
                visible = any(layers.same(layer, other) for other in wanted)
                if layer.visible != visible and not layers.is_overlay(layer):
                    layer.visible = visible
            self._cover()

    def step_aside(self) -> None:
        """Leave the grid for a while, for the other docks draw one layer over another."""
        self._is_aside = self._viewer.canvas.grid.enabled
        self._viewer.canvas.grid.enabled = False
        self.uncover()
        if self._is_aside:
            self._viewer.reset_view()

    def come_back(self) -> None:
        """Return to the grid, if it was left for a while."""
        if self._is_aside:
            with self.rearranging(enable=True):
                self._cover()
            self._viewer.reset_view()

    def uncover(self) -> None:
        """Show the other docks' layers again."""
        for layer in self._covered:
            if layers.index_of(self._viewer, layer) is not None:
                layer.visible = True
        self._covered = []

    @contextmanager
    def rearranging(self, *, enable: bool = False, removing: bool = False) -> Iterator[None]:
        """Switch the grid off meanwhile: napari builds all its cells anew at each change."""
        grid, camera = self._viewer.canvas.grid, self._viewer.scene.camera
        before, view = grid.enabled, (camera.center, camera.zoom)
        self._is_rearranging, grid.enabled = True, False
        try:
            # It also collects garbage for each layer that goes, but only once in a batch.
            with self._viewer.layers.batched_update() if removing else nullcontext():
                yield
        finally:
            self._write_names(before or enable)
            grid.enabled, self._is_rearranging = before or enable, False
            if before or not enable:
                camera.center, camera.zoom = view

    def label(self) -> None:
        """Write the names if the grid is on. Without it they would pile up."""
        if not self._is_rearranging:
            self._write_names(self._viewer.canvas.grid.enabled)

    def unlabel(self) -> None:
        """Take the names away."""
        self._write_names(False)

    def _cover(self) -> None:
        """An influence map would lie alone in a cell, and its outline in another."""
        self._is_aside, named = False, self._named()
        for layer in self._viewer.layers:
            ours = any(layers.same(layer, other) for other in named)
            if layer.visible and layers.is_overlay(layer) and not ours:
                layer.visible = False
                self._covered.append(layer)

    def _write_names(self, shown: bool) -> None:
        for layer in self._named():
            if shown and not layer.name_overlay.visible:
                layer.name_overlay.font_size = 9
            layer.name_overlay.visible = shown
