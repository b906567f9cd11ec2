"""The maps of the pixels that were clicked: on the canvas, enlarged in the dock, and in a plot."""

import html

from qtpy.QtGui import QAction
from qtpy.QtWidgets import QWidget

from napari_tv.models import Model
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import (
    button,
    check_box,
    column_of,
    row_of,
    soon,
    with_menu,
)
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.influence.export import Exports
from napari_tv.widgets.influence.falloff import FalloffPlot
from napari_tv.widgets.influence.heat_maps import HeatMaps
from napari_tv.widgets.influence.jobs import Pixel
from napari_tv.widgets.influence.maps import Maps
from napari_tv.widgets.influence.neighbours import NeighbourLayers
from napari_tv.widgets.influence.thumbnails import Thumbnails
from napari_tv.widgets.viewer import geometry, versions
from napari_tv.widgets.viewer.automatic import methods
from napari_tv.widgets.viewer.settings import Settings


class MapPanel(QWidget):
    """Its layers are on the canvas while it is switched on."""

    def __init__(self, settings: Settings, threshold: NumberBox) -> None:
        super().__init__()
        self._settings, self._viewer, self._threshold = settings, settings.viewer, threshold
        self.maps, self._heat_maps = Maps(self, settings), HeatMaps(self._viewer)
        self.exports = Exports(self, settings, self.maps)
        self.reciprocal_box = check_box(
            "Reciprocal",
            "Map which pixels shape the one you click, not which it shapes. This is slower.",
        )
        tooltip = "Map the same pixel under the methods that you tick, as you last set them."
        self.compare_button = with_menu(button("Compare with…", tooltip))
        self.ticks: dict[type[Model], QAction] = {}
        self._list_methods()
        self.neighbours = NeighbourLayers(self, settings)
        self.thumbnails, self.plot = Thumbnails(), FalloffPlot()
        self.zoom_button = button("Zoom", "Fill the canvas with the last map.")
        self.pin_button = button("Pin", "Keep this map at its strength, to set another beside it.")
        self.pin_button.setCheckable(True)
        self.clear_button = button("Clear", "Take away all maps.")
        self.export_button = self.exports.button
        self._buttons = (self.zoom_button, self.pin_button, self.clear_button, self.export_button)
        self.bar = ProgressRow("Stop, and keep the maps that are done.", *self._buttons)
        row = row_of(self.reciprocal_box, self.neighbours.box, self.compare_button)
        column_of(self, row, self.bar, self.neighbours.note, self.thumbnails, self.plot)

        self._lifting, self._zooming = soon(self, self._lift), soon(self, self._follow_zoom)
        self.maps.changed.connect(self._draw)
        self.maps.advanced.connect(self.bar.show_fraction)
        self.zoom_button.clicked.connect(self._zoom)
        self.pin_button.clicked.connect(self.maps.pin)
        self.clear_button.clicked.connect(self.maps.clear)
        self.bar.cancel_button.clicked.connect(self.maps.cancel)
        for signal in (self.reciprocal_box.toggled, threshold.valueChanged):
            signal.connect(self._on_controls)
        settings.source_changed.connect(self.neighbours.pause)
        for slot in (self._list_methods, self._on_controls):
            settings.methods_changed.connect(slot)

    def switch(self, on: bool) -> None:
        """Start, or stop and take the maps off the canvas."""
        for emitter, callback in (
            (versions.camera(self._viewer).events.zoom, self._on_zoom),
            (self._viewer.layers.events.reordered, self._on_reordered),
        ):
            (emitter.connect if on else emitter.disconnect)(callback)
        self.neighbours.offer()
        self.maps.switch(on)

    def pick(self, pixel: Pixel) -> None:
        """Map this pixel."""
        self.maps.pick(pixel)
        self.neighbours.follow(pixel if self.maps.is_on else None)

    def _list_methods(self) -> None:
        menu = self.compare_button.menu()
        ticked = {kind.title for kind, tick in self.ticks.items() if tick.isChecked()}
        menu.clear()
        self.ticks = {kind: menu.addAction(kind.title.replace("&", "&&")) for kind in methods()}
        for kind, tick in self.ticks.items():
            tick.setCheckable(True)
            tick.setChecked(kind.title in ticked)
            tick.setToolTip(html.escape(kind.purpose, quote=False))
            tick.toggled.connect(self._on_controls)

    def _on_controls(self) -> None:
        maps = self.maps
        maps.threshold, maps.reciprocal = self._threshold.value(), self.reciprocal_box.isChecked()
        maps.others = [kind for kind, tick in self.ticks.items() if tick.isChecked()]
        maps.refresh()

    def _on_zoom(self) -> None:
        self._zooming.start()  # napari also zooms half-way through removing a layer

    def _follow_zoom(self) -> None:
        if self._settings.layer is not None:
            self._heat_maps.follow_zoom(self._settings.layer)
            self.neighbours.follow_zoom()

    def _on_reordered(self) -> None:
        self._lifting.start()

    def _lift(self) -> None:
        self._heat_maps.lift()
        self.neighbours.lift()

    def _draw(self) -> None:
        maps, curves = self.maps, self.maps.curves()
        own = [curve for curve in reversed(curves) if curve.is_own and maps.is_on]
        self._heat_maps.draw(own, self._settings.layer)
        self.neighbours.follow(maps.pixel if maps.is_on and maps.is_settled else None)
        self.neighbours.lift()
        self.plot.plot(curves, maps.threshold)
        self.thumbnails.compare(curves)
        for widget in self._buttons:
            widget.setEnabled(bool(curves))
        self.pin_button.setChecked(maps.is_pinned)

    def _zoom(self) -> None:
        figure = self.plot.curves[0].answer.figure
        reach = max(12, 1.5 * len(figure.falloff))
        if self.neighbours.found:  # near enough to read their weights
            reach = self._settings.model.link + 5
        geometry.look_at(self._viewer, self._settings.layer, figure.map.pixel, reach)
