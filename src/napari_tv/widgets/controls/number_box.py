"""A box for a number of any magnitude, such as 1400 or 2e-06."""

import math
import re
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeyEvent, QValidator
from qtpy.QtWidgets import QDoubleSpinBox

from napari_tv.recipes.summary import rounded

_GROUPED = re.compile(r"\s*[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*")  # such as 12,000


class NumberBox(QDoubleSpinBox):
    """Its arrows step by a tenth, and a number beyond its range becomes the nearest within it."""

    def __init__(self, least: float = 0, most: float = 1e300) -> None:
        super().__init__()
        self.setDecimals(300)
        self.setRange(least, most)
        self.setKeyboardTracking(False)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setFixedWidth(120)

    def textFromValue(self, value: float) -> str:
        return f"{float(f'{value:.4g}'):g}"

    def valueFromText(self, text: str) -> float:
        # Leaving the box must not replace an automatic value with its rounded text.
        return self.value() if text == self.textFromValue(self.value()) else self._parsed(text)

    def validate(self, text: str, position: int) -> tuple[Any, str, int]:
        valid = self.minimum() <= self._parsed(text) <= self.maximum()
        state = QValidator.State.Acceptable if valid else QValidator.State.Intermediate
        return state, text, position

    def fixup(self, text: str) -> str:
        number = self._parsed(text)
        if not math.isfinite(number):
            return text
        return repr(min(max(number, self.minimum()), self.maximum()))

    def stepBy(self, steps: int) -> None:
        start = 10.0 if math.isinf(self.value()) and steps < 0 else self.value() or 1.0
        self.setValue(rounded(start * 1.1**steps))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """A letter that is in no number is left to the viewer's shortcuts."""
        plain = event.modifiers() == Qt.KeyboardModifier.NoModifier
        if plain and event.text().isalpha() and event.text() not in "einf":
            event.ignore()
        else:
            super().keyPressEvent(event)

    def _parsed(self, text: str) -> float:
        grouped = self.locale().decimalPoint() == "." and _GROUPED.fullmatch(text)
        try:
            return float(text.replace(",", "" if grouped else "."))
        except ValueError:
            return math.nan
