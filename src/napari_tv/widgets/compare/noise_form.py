"""The Compare dock's Add noise tab."""

import numpy as np
from qtpy.QtWidgets import QLabel, QWidget

from napari_tv.analysis.comparison.synthetic_noise import CORRUPTIONS, Corruption
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import combo, count_box, form_layout
from napari_tv.widgets.viewer.settings import Settings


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
