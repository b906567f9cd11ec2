"""The Compare dock's three tabs: what to run, what to sweep, and what noise to add."""

from typing import Any

import numpy as np
from qtpy.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QLabel,
    QSizePolicy,
    QWidget,
)

from napari_tv.analysis.comparison.synthetic_noise import CORRUPTIONS, Corruption
from napari_tv.models import ROF, Model, NLMeans
from napari_tv.models.parameters import Choice, Count, Fraction, Length, Ratio, Record, Strength
from napari_tv.recipes.summary import caption, rounded
from napari_tv.widgets.compare.jobs import Entry
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import (
    button,
    check_box,
    column_of,
    combo,
    count_box,
    form_layout,
    row_of,
)
from napari_tv.widgets.viewer.automatic import METHODS, Automatic
from napari_tv.widgets.viewer.settings import Settings

_ROWS = (len(METHODS) + 1) // 2


class MethodList(QWidget):
    """Each method at its automatic strength, and any settings that the user has added."""

    action = ("Compare", "Run each ticked method on the whole image, into a layer of its own.")

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._choices: list[type[Model] | Entry] = list(METHODS)
        self.boxes: list[QCheckBox] = []
        self._grid = QGridLayout()
        self._grid.setSpacing(1)
        for kind in METHODS:
            self._add(kind.title, kind in (Automatic, ROF, NLMeans), kind.purpose)
        self.add_button = button(
            "Add Denoise's", "List the method as it is now set in the Denoise dock."
        )
        self.add_button.clicked.connect(self._add_present)
        self._grid.addWidget(self.add_button, _ROWS - 1, 1)
        column_of(self).addLayout(self._grid)

    def entries(self) -> list[Entry]:
        """Those that are ticked."""
        chosen = self._settings.chosen
        return [
            Entry(chosen.first_model(it), chosen.shot_noise) if isinstance(it, type) else it
            for it, box in zip(self._choices, self.boxes, strict=True)
            if box.isChecked()
        ]

    def _add(self, text: str, ticked: bool, tooltip: str) -> None:
        box, place = check_box(text, tooltip), len(self.boxes)
        box.setChecked(ticked)
        box.setStyleSheet("font-size: 8pt; spacing: 3px;")
        if place < len(METHODS):
            self._grid.addWidget(box, place % _ROWS, place // _ROWS)
        else:
            box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self._grid.addWidget(box, self._grid.rowCount(), 0, 1, 2)
        self.boxes.append(box)

    def _add_present(self) -> None:
        chosen = self._settings.chosen
        entry = Entry(chosen.model, chosen.shot_noise)
        if entry not in self._choices:
            self._choices.append(entry)
            text = caption(chosen.model) + (", shot noise" if entry.shot_noise else "")
            self._add(text, True, f"As it was set in the Denoise dock: {text}.")
        self.boxes[self._choices.index(entry)].setChecked(True)


class SweepForm(QWidget):
    """One parameter of the present Denoise settings, and the values to try."""

    action = ("Sweep", "Run each value into one layer. Its slider, under the canvas, plays them.")

    def __init__(self, settings: Settings, method: QWidget) -> None:
        super().__init__()
        self._settings = settings
        self._offered: Any = None
        self.field = combo("The parameter to vary. The others are as in the Denoise dock.")
        self.first, self.last = NumberBox(), NumberBox()
        self.first.setToolTip("The first value.")
        self.last.setToolTip("The last value. A strength goes there in equal ratios.")
        self.count = count_box(2, 100, 7, "How many values to try.")
        for box in (self.first, self.last):
            box.setButtonSymbols(NumberBox.ButtonSymbols.NoButtons)
            box.setStyleSheet("min-width: 60px; padding: 1px 2px;")
            box.setMaximumWidth(10_000)
        form = form_layout(self)
        form.addRow("Method", method)
        form.addRow("Vary", self.field)
        form.addRow("From", row_of(self.first, QLabel("to"), self.last, stretching=None))
        form.addRow("Steps", self.count)
        self.field.activated.connect(self._offer_ends)
        for signal in (settings.model_changed, settings.readout_changed, settings.source_changed):
            signal.connect(self.refresh)

    def refresh(self) -> None:
        """Offer the parameters that the model uses."""
        model, chosen = self._settings.model, self.field.currentData()
        self.field.clear()
        for name, parameter in model.parameters().items():
            if model.uses(name) and not (parameter.of_channels or isinstance(parameter, Record)):
                self.field.addItem(parameter.label, name)
        self.field.setCurrentIndex(max(0, self.field.findData(chosen)))
        self._offer_ends()

    def values(self) -> list[Any]:
        """Those to try, each once."""
        for box in (self.first, self.last, self.count):
            box.interpretText()
        parameter = self._settings.model.parameters()[self.field.currentData()]
        ends = self.first.value(), self.last.value()
        if not self.count.isEnabled():
            return list(parameter.options) if isinstance(parameter, Choice) else [False, True]
        spread = np.geomspace if isinstance(parameter, Strength) and all(ends) else np.linspace
        numbers = spread(*ends, self.count.value()).tolist()
        if isinstance(parameter, Count):
            return list(dict.fromkeys(round(number) | parameter.odd for number in numbers))
        return list(dict.fromkeys(map(rounded, numbers)))

    def _offer_ends(self) -> None:
        settings, name = self._settings, self.field.currentData()
        model, readout = settings.model, settings.readout
        parameter, value = model.parameters()[name], getattr(model, name)
        if value is None and readout and readout.asked == model:
            value = getattr(readout.model, name, None)
        subject = (settings.layer and settings.layer.unique_id, model, name)
        if subject == self._offered:  # so that what the user typed stays
            return
        self._offered = None if value is None else subject
        numeric = isinstance(parameter, Strength | Count | Ratio | Length | Fraction)
        for box in (self.first, self.last, self.count):
            box.setEnabled(numeric)
        if not numeric:
            return
        middle = float(np.mean(value or 0))
        if not 0 < middle < np.inf:
            middle = 20 * settings.chosen.span(name)[0] if isinstance(parameter, Strength) else 2.0
            middle = 0.2 if isinstance(parameter, Fraction) else middle
        least, most = getattr(parameter, "limits", (getattr(parameter, "least", 0), np.inf))
        most = getattr(parameter, "most", most)
        factor = 3 if isinstance(parameter, Strength) else 2
        ends = np.clip([min(middle, most) / 3, middle * factor], least, most)
        for box, end in zip((self.first, self.last), ends, strict=True):
            box.setValue(round(end) if isinstance(parameter, Count) else float(f"{end:.2g}"))


class NoiseForm(QWidget):
    """A kind of noise, how much, and the seed."""

    action = ("Add noise", "Add a noisy copy of the image, and take the image as the clean one.")

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.kinds = combo("Noise of one level, photon noise, or pixels with random values.")
        self.kinds.addItems([kind.title for kind in CORRUPTIONS])
        self.amount, self._label = NumberBox(), QLabel()
        self.amount.setMaximumWidth(10_000)
        self.seed = count_box(0, 999_999, 0, "The same seed gives the same noise.")
        form = form_layout(self)
        form.addRow("Kind", self.kinds)
        form.addRow(self._label, self.amount)
        form.addRow("Seed", self.seed)
        self._span = 1.0
        self.kinds.activated.connect(self.refresh)
        settings.source_changed.connect(self._follow)

    @property
    def kind(self) -> Corruption:
        """The chosen one."""
        return CORRUPTIONS[self.kinds.currentIndex()]

    def refresh(self) -> None:
        """Offer the usual amount of the chosen kind."""
        self._label.setText(self.kind.label)
        self.amount.setToolTip(self.kind.help)
        self.amount.setRange(*self.kind.limits)
        self.amount.setValue(self.kind.usual(self._span))

    def _follow(self) -> None:
        layer = self._settings.layer
        span = self._span if layer is None else float(np.ptp(np.array(layer.contrast_limits)))
        if span != self._span:
            self._span = span
            self.refresh()
