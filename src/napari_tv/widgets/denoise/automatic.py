"""Automatic: the treatment of the noise, the method and the strength, chosen from the image."""

from qtpy.QtWidgets import QCheckBox
from superqt.utils import signals_blocked

from napari_tv.models import ROF, Model
from napari_tv.models.impulses.base import ImpulseModel
from napari_tv.solving.loop import creeping
from napari_tv.tuning.findings import findings
from napari_tv.widgets.controls.parts import button
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.denoise.search_bar import SearchBar
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job


class AutomaticBar(SearchBar):
    """The button, and the box for shot noise."""

    _meanwhile = "Trying methods… The first time, compiling them can take half a minute."

    def __init__(self, settings: Settings) -> None:
        choose = button(
            "Automatic",
            "Measure the noise, try a few methods and strengths, and set the controls to the best.",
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
        self.shot_box.setEnabled(not isinstance(self._settings.model, ImpulseModel))
        self.button.setEnabled(self._settings.source is not None)

    def _search(self) -> Job:
        return _choosing(self._settings.source_for(ROF(), False), self._settings.plane())

    def _adopt(self, found: tuple[Model, bool, str]) -> tuple[str, bool]:
        model, shot_noise, sentence = found
        self._settings.choose_shot_noise(shot_noise)
        self._settings.choose_model(model)
        return sentence, False


def _choosing(source: Source, plane: tuple[int, ...]) -> Job:
    steps = source.choosing(plane)
    choice = yield from now_and_then(creeping(steps, 100))
    yield choice.request.model, bool(choice.request.stabilised), findings(choice, source.statistics)
