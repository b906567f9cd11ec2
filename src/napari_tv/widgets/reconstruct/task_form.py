"""The controls for what the Reconstruct dock is to undo."""

from typing import Any

import numpy as np
from napari.layers import Labels
from qtpy.QtWidgets import QComboBox, QFormLayout, QLabel, QWidget
from superqt.utils import signals_blocked

from napari_tv.models.inverse.observations import PATTERNS
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import button, combo, row_of
from napari_tv.widgets.reconstruct.task import DECONVOLVE, DEMOSAIC, INPAINT, KINDS
from napari_tv.widgets.reconstruct.task_settings import TaskSettings
from napari_tv.widgets.viewer import geometry, layers


class TaskForm:
    """Rows that it adds to a form, below the image's. Each shows only for its kind of task."""

    def __init__(self, settings: TaskSettings, form: QFormLayout) -> None:
        self._settings, self._form = settings, form
        self.kind = combo("Undo a blur, fill holes, or find the colours of a raw Bayer mosaic.")
        self.kind.addItems([kind.capitalize() for kind in KINDS])
        self.sample_button = button("Sample", "Open an image to try this on.")
        self.psf = combo(
            "The image of a point of light: a Gaussian, or a layer with no background."
        )
        self.width = _width_box("The Gaussian's standard deviation in pixels: its FWHM over 2.35.")
        self.depth = _width_box("The Gaussian's standard deviation through the stack, in slices.")
        self.holes = combo("A Labels layer: all that is painted in it is filled, as is every NaN.")
        self.paint_button = button("Paint", "Paint over what should go, in a Labels layer.")
        self.pattern = combo(
            "The colours of the first two pixels of the first row, and then of the second. "
            "If the colours come out wrong, try another."
        )
        self.pattern.addItems(PATTERNS)
        rows = {
            "Task": (self.kind, self.sample_button),
            "PSF": (self.psf,),
            "Width": (self.width,),
            "In depth": (self.depth,),
            "Holes": (self.holes, self.paint_button),
            "Pattern": (self.pattern,),
        }
        self._rows = {
            parts[0]: self._add_row(place, label, parts)
            for place, (label, parts) in enumerate(rows.items(), start=2)
        }

        choose = settings.choose_task
        self.kind.activated.connect(lambda place: choose(kind=KINDS[place]))
        self.psf.activated.connect(lambda place: choose(psf=[None, *settings.others()][place]))
        self.width.valueChanged.connect(lambda value: choose(width=value))
        self.depth.valueChanged.connect(lambda value: choose(depth=value))
        self.holes.activated.connect(lambda place: choose(holes=[None, *settings.masks()][place]))
        self.pattern.activated.connect(lambda place: choose(pattern=PATTERNS[place]))

    def refresh(self) -> None:
        """Show the settings."""
        settings, task = self._settings, self._settings.task
        self.kind.setCurrentIndex(KINDS.index(task.kind))
        self.pattern.setCurrentText(task.pattern)
        _list(self.psf, "Gaussian", settings.others(), task.psf)
        _list(self.holes, "NaN pixels only", settings.masks(), task.holes)
        for box, value in ((self.width, task.width), (self.depth, task.depth)):
            with signals_blocked(box):
                box.setValue(value)
        gaussian = task.kind == DECONVOLVE and task.psf is None
        for control, shown in (
            (self.psf, task.kind == DECONVOLVE),
            (self.width, gaussian),
            (self.depth, gaussian and len(settings.chosen.axes) == 3),
            (self.holes, task.kind == INPAINT),
            (self.pattern, task.kind == DEMOSAIC),
        ):
            for widget in self._rows[control]:
                widget.setVisible(shown)

    def paint(self) -> None:
        """Put the brush in the user's hand, on a new layer if none is chosen."""
        settings, stack = self._settings, self._settings.viewer.layers
        if settings.task.holes is None:
            layer = settings.layer
            mask = np.zeros(geometry.full_resolution(layer).shape[: layer.ndim], np.uint8)
            holes = Labels(mask, name=f"holes in {layer.name}", **geometry.placement(layer))
            holes.contour = 1  # so that the filling shows
            stack.append(holes)
            settings.choose_task(holes=holes)
        stack.selection.active = settings.task.holes
        settings.task.holes.visible, settings.task.holes.mode = True, "paint"

    def _add_row(self, place: int, text: str, parts: tuple[QWidget, ...]) -> list[QWidget]:
        label, field = QLabel(text), QWidget()
        field.setLayout(row_of(*parts))
        self._form.insertRow(place, label, field)
        return [label, field]


def _width_box(tooltip: str) -> NumberBox:
    box = NumberBox(0, 50)
    box.setToolTip(tooltip)
    box.setMaximumWidth(10_000)
    return box


def _list(box: QComboBox, first: str, choices: list[Any], chosen: Any) -> None:
    box.clear()
    box.addItems([first, *(layer.name for layer in choices)])
    box.setCurrentIndex(next((n for n, c in enumerate(choices, 1) if layers.same(c, chosen)), 0))
