"""The Influence map dock."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

from qtpy.QtWidgets import QLabel, QTabWidget

from napari_tv.analysis.influence.map import mapping_influence
from napari_tv.models.model import Model
from napari_tv.widgets.controls.dock import Dock, small_plans
from napari_tv.widgets.controls.model_form import ShotNoiseBox
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import add_to, row_of
from napari_tv.widgets.influence.map_panel import MapPanel
from napari_tv.widgets.influence.survey_panel import SurveyPanel
from napari_tv.widgets.viewer.picking import clicked_pixel, clicking
from napari_tv.widgets.viewer.workers import Job


class InfluenceDock(Dock):
    """A click on a pixel x draws C_x(y) over the image, and a survey maps many pixels."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.shot_box = ShotNoiseBox(self.settings)
        self.threshold = NumberBox(1e-4, 0.9)
        self.threshold.setValue(0.01)
        self.threshold.setToolTip("The outline and the radius take in all influence above this.")
        self.maps = MapPanel(self.settings, self.threshold)
        self.maps.layout().insertWidget(2, self.status)
        self.survey = SurveyPanel(self.settings, self.threshold, self.maps.exports)
        self.tabs = QTabWidget()
        for panel, title, tooltip in (
            (self.maps, "Clicked pixels", "See how far the pixel that you click reaches."),
            (self.survey, "Locality survey", "See how far many random pixels reach."),
            (self.model_form.advanced, "Advanced", self.model_form.fold.toolTip()),
        ):
            panel.layout().setContentsMargins(4, 6, 4, 0)
            self.tabs.setTabToolTip(self.tabs.addTab(panel, title), tooltip)
        row = row_of(QLabel("Threshold ε"), self.threshold, stretching=None)
        add_to(self.column, row, self.tabs)
        self.model_form.add_advanced(self.shot_box)
        self.model_form.fold.setChecked(True)  # there is no room for it below the maps
        self.model_form.fold.hide()
        for panel in (self.maps, self.model_form.advanced):
            panel.layout().addStretch()

        for part in (self.maps.maps, self.maps.exports):
            part.said.connect(self.status.say)
            part.failed.connect(self.status.complain)
        self.keep_readout()

    def opened(self) -> None:
        self.shot_box.refresh()
        self.maps.maps.start_over()

    def closed(self) -> None:
        self.survey.cancel()

    def set_front(self, in_front: bool) -> None:
        super().set_front(in_front)
        callbacks = self.viewer.mouse_drag_callbacks
        (callbacks.append if in_front else callbacks.remove)(self._on_mouse)
        self.maps.switch(in_front)

    @staticmethod
    def warming(model: Model) -> Job:
        import_module("pandas")  # or napari would, on the GUI thread, for the first outline
        for plan in small_plans(model):
            for _ in mapping_influence(plan, (0,) * plan.image.ndim, [1]):
                yield None

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        where = event.position, event.view_direction
        clicked = yield from clicking(viewer, event)
        if clicked and self.is_front and self.settings.source is not None:
            self.tabs.setCurrentWidget(self.maps)
            try:
                self.maps.pick(clicked_pixel(self.viewer, self.settings.layer, *where))
            except LookupError as reason:
                self.status.say(str(reason))
