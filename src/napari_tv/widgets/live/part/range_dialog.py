"""Asking for a range of frames."""

from qtpy.QtWidgets import QDialog, QDialogButtonBox, QLabel, QSpinBox, QWidget

from napari_tv.preview.tiles import Box
from napari_tv.widgets.controls.parts import count_box, form_layout, row_of
from napari_tv.widgets.live.part.boxes import stack_axes
from napari_tv.widgets.viewer import axes
from napari_tv.widgets.viewer.layer_settings import LayerSettings


class RangeDialog(QDialog):
    """A first and a last step along each axis. napari's sliders can be moved while it is open."""

    def __init__(self, parent: QWidget, settings: LayerSettings) -> None:
        super().__init__(parent)
        self.setWindowTitle("Apply to a range")
        self.ends: dict[int, tuple[QSpinBox, QSpinBox]] = {}
        form, self._lengths = form_layout(self), axes.stacked(settings)
        form.setContentsMargins(12, 12, 12, 12)
        for axis, noun in stack_axes(settings).items():
            most = self._lengths[axis] - 1
            first = count_box(0, most, 0, f"The first {noun} to restore.")
            last = count_box(0, most, most, f"The last {noun} to restore.")
            self.ends[axis] = first, last
            form.addRow(f"{noun.capitalize()}s", row_of(first, QLabel("to"), last, stretching=None))
        form.addRow(QLabel("They count from 0, as napari's sliders do."))
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self.apply_button = buttons.button(kinds.Ok)
        self.apply_button.setText("Apply")
        form.addRow(buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

    def spans(self) -> Box:
        """The ranges, whichever way round they were typed. Whole axes go, unless all are."""
        found = {}
        for axis, ends in self.ends.items():
            first, last = sorted(box.value() for box in ends)
            found[axis] = range(first, last + 1)
        return {a: span for a, span in found.items() if len(span) < self._lengths[a]} or found
