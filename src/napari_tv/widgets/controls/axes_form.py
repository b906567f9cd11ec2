"""The line that says what an image's axes are, and the controls that change it."""

from functools import partial

from qtpy.QtWidgets import QComboBox, QWidget

from napari_tv.solving.axes.dims import LIKE_TIME
from napari_tv.widgets.controls.parts import (
    button,
    check_box,
    column_of,
    combo,
    form_layout,
    row_of,
    soon,
)
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer import axes, geometry
from napari_tv.widgets.viewer.settings import Settings

_PARTS = {
    axes.DEPTH: "Depth",
    axes.TIME: "Time",
    axes.BANDS: "Bands of a spectrum",
    axes.BINS: "Bins of a lifetime",
    axes.CHANNELS: "Channels",
    axes.SEPARATE: "Separate images",
}


class AxesForm(QWidget):
    """Its choices become the layer's axis labels."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.line = StatusLine(lines=1)
        self.button = button("Axes…", "Say what the planes are, such as channels, depth or time.")
        self.button.setCheckable(True)
        self.boxes: dict[int, QComboBox] = {}
        self._built: dict[int, int] = {}
        self.together_box = check_box(
            "Use neighbouring planes",
            "Let the planes on either side help to clean each one. "
            "Some methods take each plane alone.",
        )
        rows, self._panel = QWidget(), QWidget()
        self._rows = form_layout(rows)
        column_of(self._panel, rows, self.together_box)
        column_of(self, row_of(self.line, self.button), self._panel)
        self._panel.hide()

        # Not at once, for a box must not be deleted while it reports.
        changes = (settings.source_changed, settings.plane_changed, settings.readout_changed)
        soon(self, self.refresh, *changes)
        self.button.toggled.connect(self._panel.setVisible)
        self.together_box.clicked.connect(self._on_together)

    def refresh(self) -> None:
        """Show the settings."""
        chosen = self._settings.chosen
        lengths = axes.stacked(chosen) if chosen.has_axes else {}
        self.line.say(axes.described(chosen) if chosen.has_axes else "")
        self.button.setVisible(bool(lengths))
        self._panel.setVisible(bool(lengths) and self.button.isChecked())
        if lengths != self._built:
            self._build(lengths)
        if not lengths:
            return
        known, readout = axes.letters(chosen), chosen.readout
        used = readout.plan.layout.axes if readout else chosen.axes
        for axis, box in self.boxes.items():
            box.setPlaceholderText("Depth or time (guessed)" if axis in used else "Not known")
            box.setCurrentIndex(box.findData(known[axis]))
        usable = {axes.DEPTH, axes.UNKNOWN} | (set(LIKE_TIME) if chosen.model.uses_time else set())
        has_depth = any(known[axis] in usable | set("YX") for axis in chosen.depth_axes())
        self.together_box.setEnabled(has_depth and chosen.model.most_axes > 2)
        self.together_box.setChecked(len(used) > 2)

    def _build(self, lengths: dict[int, int]) -> None:
        while self._rows.rowCount():
            self._rows.removeRow(0)
        self._built, self.boxes = lengths, {}
        for axis, length in lengths.items():
            box = self.boxes[axis] = combo("What the planes along this axis are.")
            for letter, text in _PARTS.items():
                box.addItem(text, letter)
            box.activated.connect(partial(self._on_part, axis))
            self._rows.addRow(f"{length:,} planes are", box)

    def _on_part(self, axis: int, place: int) -> None:
        shape = geometry.full_resolution(self._settings.layer).shape
        for each in self._settings.group:
            if geometry.full_resolution(each.layer).shape == shape:
                axes.name_axis(each, axis, list(_PARTS)[place])

    def _on_together(self, together: bool) -> None:
        for each in self._settings.group:
            if not together:
                each.choose_depth(None)
                continue
            each.reset_axes()
            unknown = [a for a in each.depth_axes() if axes.letters(each)[a] == axes.UNKNOWN]
            if len(each.axes) < 3 and unknown:
                each.choose_depth(unknown[-1])
