"""The rounds and the background: as they were chosen for an image, or as the user fixes them."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget
from superqt.utils import signals_blocked

from napari_tv.models.microscope.camera import MOST_ROUNDS
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import check_box, count_box
from napari_tv.widgets.deconvolve.settings import BlurSettings

_HELP = {
    "rounds": "How far the blur is undone, at a strength of 1. The strength divides this number.",
    "background": "What a pixel of this channel shows in the dark, in grey levels.",
}
_FIXING = "Keep this for every image and folder. Clear it to have it chosen for each image."


class _LevelBox(NumberBox):
    """Its lowest value stands for no number."""

    def __init__(self) -> None:
        super().__init__(least=-1e300)

    def stepBy(self, steps: int) -> None:
        if self.value() == self.minimum():
            self.setValue(0)
        else:
            super().stepBy(steps if self.value() >= 0 else -steps)


class FixingForm(QWidget):
    """Typing a number fixes it for the chosen channel. A tick fixes each channel at its own."""

    def __init__(self, settings: BlurSettings) -> None:
        super().__init__()
        self._settings = settings
        self.boxes: dict[str, Any] = {
            "rounds": count_box(0, MOST_ROUNDS, 0, ""),
            "background": _LevelBox(),
        }
        self.ticks = {name: check_box("Fixed", _FIXING) for name in self.boxes}
        self._labels = {name: QLabel(name.capitalize()) for name in self.boxes}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(2, 1)
        for row, (name, box) in enumerate(self.boxes.items()):
            box.setToolTip(_HELP[name])
            box.setKeyboardTracking(False)
            box.setAlignment(Qt.AlignmentFlag.AlignCenter)
            box.setFixedWidth(150)
            for column, widget in enumerate((self._labels[name], box, self.ticks[name])):
                grid.addWidget(widget, row, column)
            box.valueChanged.connect(partial(self._on_number, name))
            self.ticks[name].clicked.connect(partial(self._on_tick, name))
        for signal in (settings.setup_changed, settings.source_changed, settings.model_changed):
            signal.connect(self.refresh)

    def refresh(self) -> None:
        """Show the settings, and what the previews have found."""
        chosen, group = self._settings.chosen, self._settings.group
        for name, box in self.boxes.items():
            is_fixed, values = getattr(chosen.setup, name) is not None, chosen.in_use(name)
            # Of a layer that holds several channels, the first is shown.
            value = box.minimum() if values is None else np.ravel(values)[0].item()
            words = "automatic" if chosen.cameras is None else "none"
            with signals_blocked(box):
                if (box.value(), box.specialValueText()) != (value, words):  # or typing is lost
                    box.setSpecialValueText(words)
                    box.setValue(value)
            self.ticks[name].setChecked(is_fixed)
            are_known = all(each.in_use(name) is not None for each in group)
            self.ticks[name].setEnabled(is_fixed or are_known)
        for widget in (self._labels["rounds"], self.boxes["rounds"], self.ticks["rounds"]):
            widget.setVisible(chosen.model.deconvolves_in_rounds)

    def _on_number(self, name: str, value: float) -> None:
        is_unset = value == self.boxes[name].minimum()
        self._settings.choose_setup(**{name: None if is_unset else value})

    def _on_tick(self, name: str, checked: bool = False) -> None:
        self._settings.fix(name, self.ticks[name].isChecked())
