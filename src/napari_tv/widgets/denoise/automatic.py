"""Automatic: the treatment of the noise, the method and the strength, chosen from the image."""

from qtpy.QtWidgets import QCheckBox
from superqt.utils import signals_blocked

from napari_tv.models import TVWiener
from napari_tv.models.impulses.base import ImpulseModel
from napari_tv.solving.loop import creeping
from napari_tv.solving.request import Request
from napari_tv.widgets.controls.parts import button
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.denoise.search_bar import SearchBar
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job


class AutomaticBar(SearchBar):
    """The button, and the box for shot noise."""

    _meanwhile = "Measuring the noise… The first time, compiling can take half a minute."

    def __init__(self, settings: Settings) -> None:
        choose = button(
            "Automatic",
            "Measure the noise in each channel, and set the controls to remove it.",
        )
        shot_box = QCheckBox("Shot noise")
        shot_box.setToolTip(
            "Allow for noise that grows with brightness, as in fluorescence: bright parts are "
            "smoothed more, and dim ones less."
        )
        super().__init__(settings, choose, choose, shot_box)
        self.shot_box = shot_box
        shot_box.toggled.connect(settings.choose_shot_noise)

    def offer(self) -> None:
        with signals_blocked(self.shot_box):
            self.shot_box.setChecked(bool(self._settings.shot_noise))
        model = self._settings.model
        self.shot_box.setEnabled(not (isinstance(model, ImpulseModel) or model.models_noise))
        self.button.setEnabled(self._settings.source is not None)

    def _search(self) -> Job:
        settings = self._settings
        return _choosing(settings.source_for(TVWiener(), False), settings.keeps_axes)

    def _adopt(self, found: tuple[Request, str]) -> tuple[str, bool]:
        settings, (request, sentence) = self._settings, found
        settings.choose_layout(request.layout)
        if settings.source:
            settings.source.states[:] = request.states
        settings.choose_model(request.model)
        return sentence, False


def _choosing(source: Source, keep_axes: bool) -> Job:
    choice = yield from now_and_then(creeping(source.choosing(keep_axes=keep_axes), 100))
    yield choice.request, choice.findings
