"""The box for the noise level σ, which the docks share."""

from qtpy.QtGui import QKeyEvent
from superqt.utils import signals_blocked

from napari_tv.recipes.summary import rounded
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.viewer.settings import Settings


class NoiseBox(NumberBox):
    """It shows the estimate until the user gives a number, and again for each other layer."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.setFixedWidth(132)
        self.setToolTip(
            "The noise's standard deviation, in the image's own units. Type 0 to have it estimated."
        )
        self._follow()
        self.valueChanged.connect(settings.choose_sigma)
        for signal in (settings.readout_changed, settings.source_changed, settings.sigma_changed):
            signal.connect(self._follow)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """A number that is typed takes the place of the estimate, wherever the cursor is."""
        if self.text().startswith("auto") and event.text() in tuple("0123456789.,\b\x7f"):
            self.selectAll()
        super().keyPressEvent(event)

    def stepBy(self, steps: int) -> None:
        if not self.value() and self._settings.readout:
            self.setValue(self._settings.readout.sigma)
        super().stepBy(steps)

    def _follow(self) -> None:
        readout, sigma = self._settings.readout, self._settings.chosen.sigma or 0
        text = f"auto: {rounded(readout.sigma):g}" if readout else "auto"
        if text != self.specialValueText():
            self.setSpecialValueText(text)
        if sigma != self.value():
            with signals_blocked(self):
                self.setValue(sigma)
