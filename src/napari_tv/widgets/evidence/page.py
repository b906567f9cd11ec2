"""The page that Check… opens in a dock, in place of its controls."""

from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QGridLayout, QLabel, QScrollArea, QWidget

from napari_tv.recipes.recipe import Recipe
from napari_tv.widgets.controls.parts import button, column_of, combo, soon
from napari_tv.widgets.evidence import regions
from napari_tv.widgets.evidence.exports import ExportRow
from napari_tv.widgets.evidence.pair import Subject
from napari_tv.widgets.evidence.places import PlacesPanel
from napari_tv.widgets.evidence.survival import SurvivalPanel
from napari_tv.widgets.evidence.trace_panel import TracePanel
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.stage import Scene

PREVIEW = "the preview"


class EvidencePage(QScrollArea):
    """The evidence for the chosen layer's preview, or for another layer as its result."""

    result_changed = Signal()

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings, self._viewer = settings, settings.viewer
        self._is_on = False
        self.result: Any = None  # the layer, or None for the preview
        self.back_button = button("‹ Back", "Go back to the settings.")
        self.before_button = button("Before", "Hold this to see the raw layer.")
        self.before_button.hide()  # the preview has its own
        self.raw_list = combo("The image before it was restored.")
        self.result_list = combo("The preview, or any program's result that has the same shape.")
        self.places, self.traces = PlacesPanel(self._viewer), TracePanel(settings)
        self.survival, self.exports = SurvivalPanel(), ExportRow(settings, self.traces.plot)
        top = QGridLayout()
        for row, (name, box) in enumerate((("Raw", self.raw_list), ("Result", self.result_list))):
            top.addWidget(QLabel(name), row, 0)
            top.addWidget(box, row, 1)
        top.addWidget(self.back_button, 0, 2)
        top.addWidget(self.before_button, 1, 2)
        top.setColumnMinimumWidth(2, 60)
        top.setColumnStretch(1, 1)
        top.setVerticalSpacing(3)
        self.page = QWidget()
        self.column = column_of(
            self.page, top, self.places, self.traces, self.survival, self.exports
        )
        self.column.setContentsMargins(8, 6, 8, 2)
        self.column.setSpacing(6)
        self.column.setStretchFactor(self.traces, 3)
        self.column.setStretchFactor(self.survival, 2)
        self.column.addStretch()
        self.traces.setMaximumHeight(380)
        self.survival.setMaximumHeight(300)
        self.setWidget(self.page)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

        edits = (settings.source_changed, settings.model_changed, settings.retuned)
        self._timer = soon(self, self._follow, *edits, settings.plane_changed)
        soon(self, self._list_layers, settings.images_changed)
        self.raw_list.activated.connect(self._choose_raw)
        self.result_list.activated.connect(self._choose_result)
        self.places.ended.connect(self.survival.begin)  # so that the check and a trace come sooner
        self.traces.changed.connect(self.exports.offer)

    def switch(self, on: bool) -> None:
        """Begin; or stop, and take all that it has added off the canvas."""
        if on != self._is_on:
            self._is_on = on
            self._follow()

    def take_result(self, layer: Any) -> None:
        """Judge this layer, or for None the preview."""
        if not layers.same(layer, self.result):
            if self.result is not None:
                self.result.events.data.disconnect(self._refresh_soon)
            if layer is not None:
                layer.events.data.connect(self._refresh_soon)
            self.result = layer
            self.before_button.setVisible(layer is not None)
            self._refresh_soon()
            self.result_changed.emit()

    def results(self) -> list[Any]:
        """The layers that could be the chosen one's result, from the top down."""
        raw = self._settings.layer
        others = (it for it in self._settings.images() if not layers.same(it, raw))
        return [it for it in others if raw is not None and _shape_of(it) == _shape_of(raw)]

    def scene(self, *, peeking: bool) -> Scene:
        """For a result that is a layer: that one, or while `peeking` the raw one."""
        both = [self._settings.layer, self.result]
        shown = both[0] if peeking else both[1]
        family = [*layers.family(self._viewer, both[0]).values(), both[1]]
        return Scene([shown], [shown], [it for it in family if not layers.same(it, shown)])

    def _refresh_soon(self) -> None:
        self._timer.start()

    def _choose_raw(self, place: int) -> None:
        self._settings.select([self._settings.images()[place]])

    def _choose_result(self, place: int) -> None:
        self.take_result([None, *self.results()][place])

    def _list_layers(self) -> None:
        results = self.results()
        if not any(layers.same(it, self.result) for it in results):
            self.take_result(None)
        for box, listed, chosen in (
            (self.raw_list, self._settings.images(), self._settings.layer),
            (self.result_list, [None, *results], self.result),
        ):
            box.clear()
            box.addItems([PREVIEW if it is None else it.name for it in listed])
            places = (n for n, it in enumerate(listed) if layers.same(it, chosen))
            box.setCurrentIndex(next(places, -1))

    def _follow(self) -> None:
        self._list_layers()
        self._timer.stop()
        settings, subject = self._settings, None
        if self._is_on and settings.source is not None and settings.chosen.has_axes:
            subject = Subject(settings.source, settings.model, *self._made())
        self.places.follow(settings.layer, subject)
        self.traces.follow(subject)
        has_frames = subject is not None and bool(regions.trace_axes(settings.chosen))
        self.survival.follow(subject, has_frames=has_frames)
        self.exports.follow(subject)
        if self._is_on and settings.problem:
            self.places.findings.complain(settings.problem)

    def _made(self) -> tuple[Any, Recipe | None]:
        if self.result is None:
            return None, None
        data, recipe = geometry.full_resolution(self.result), self.result.metadata.get("recipe")
        recipe = getattr(recipe, "__wrapped__", recipe)
        return getattr(data, "__wrapped__", data), recipe if isinstance(recipe, Recipe) else None


def _shape_of(layer: Any) -> tuple[int, ...]:
    return tuple(geometry.full_resolution(layer).shape)
