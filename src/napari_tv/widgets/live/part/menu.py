"""The ▾ beside Apply."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QDockWidget, QPushButton

from napari_tv.widgets.controls.parts import with_menu
from napari_tv.widgets.live.part import boxes
from napari_tv.widgets.live.part.drawing import RectangleTool
from napari_tv.widgets.live.part.range_dialog import RangeDialog
from napari_tv.widgets.viewer.layer_settings import LayerSettings
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import in_words


class PartButton(QPushButton):
    """It finds out which part is wanted, and leaves the solving to others."""

    chosen = Signal(object)  # a list, with a `LayerPart` for each layer of the group
    drawing = Signal(bool)  # whether it waits for a rectangle
    failed = Signal(str)

    def __init__(self, settings: Settings) -> None:
        super().__init__("▾")
        self._settings, self._viewer = settings, settings.viewer
        self.dialog: RangeDialog | None = None
        self.tool = RectangleTool(self, settings.viewer)
        self._frame: QDockWidget | None = None
        self.setToolTip("Apply to a part only: this frame, a range of frames, or a rectangle.")
        self.setFixedWidth(26)
        with_menu(
            self,
            ("This frame", self._take_frame, "Restore only what the sliders are on."),
            ("A range of frames…", self._ask_for_range, "Choose the first and the last."),
            ("Draw a rectangle", self._draw, "Drag on the canvas. It is restored in every frame."),
            ("The selected shape", self._take_shape, "Restore the box round a shape of yours."),
        )
        self.menu().aboutToShow.connect(self.offer)
        self.tool.drawn.connect(self._on_drawn)
        self.tool.abandoned.connect(self._on_abandoned)
        for signal in (settings.source_changed, settings.group_changed):
            signal.connect(self.withdraw)

    def offer(self) -> None:
        """Enable the entries that suit the layer, and word them for its axes."""
        frame, span, draw, shape = self.menu().actions()
        chosen, is_flat = self._settings.chosen, self._viewer.dims.ndisplay == 2
        one, stack = boxes.frame_axes(chosen), boxes.stack_axes(chosen)
        noun = next(reversed((one or stack).values()), "frame")
        frame.setText(f"This {noun}")
        span.setText(f"A range of {noun}s…")
        frame.setEnabled(bool(one))
        span.setEnabled(bool(stack))
        draw.setEnabled(is_flat)
        shape.setEnabled(is_flat and self._selected_shape() is not None)

    def withdraw(self) -> None:
        """Stop asking for a range or a rectangle."""
        if self.dialog is not None:
            self.dialog.reject()
        if self.tool.shapes is not None:
            self.tool.end()
            self.drawing.emit(False)

    def _choose(self, part_of: Callable[[LayerSettings], boxes.LayerPart]) -> None:
        try:
            parts = list(map(part_of, self._settings.group))
        except ValueError as error:
            self.failed.emit(in_words(error))
        else:
            self.chosen.emit(parts)

    def _take_frame(self) -> None:
        self._choose(boxes.this_frame)

    def _ask_for_range(self) -> None:
        self.withdraw()
        self._follow_tab()
        self.dialog = RangeDialog(self, self._settings.chosen)
        self.dialog.finished.connect(self._on_range)
        self.dialog.show()

    def _on_range(self, is_accepted: int) -> None:
        dialog, self.dialog = self.dialog, None
        if dialog is None:
            return
        dialog.deleteLater()
        if is_accepted:
            # Layers line up by their last axes.
            spans = {a - self._settings.layer.ndim: span for a, span in dialog.spans().items()}
            self._choose(lambda it: boxes.frames(it, {a + it.layer.ndim: spans[a] for a in spans}))

    def _draw(self) -> None:
        self.withdraw()
        self._follow_tab()
        self.tool.begin(self._settings.layer)
        self.drawing.emit(True)

    def _on_drawn(self, shapes: Any, vertices: np.ndarray) -> None:
        self.drawing.emit(False)
        self._choose(lambda each: boxes.rectangle(each, shapes, vertices))

    def _on_abandoned(self) -> None:
        self.drawing.emit(False)

    def _take_shape(self) -> None:
        if found := self._selected_shape():
            self._choose(lambda each: boxes.rectangle(each, *found))

    def _selected_shape(self) -> tuple[Any, np.ndarray] | None:
        """The selected layer, and its selected shape or else its last."""
        layer = self._viewer.layers.selection.active
        if not isinstance(layer, Shapes) or not layer.nshapes:
            return None
        return layer, np.array(layer.data[max(layer.selected_data, default=-1)])

    def _follow_tab(self) -> None:
        """The canvas is not ours once another dock's tab is in front."""
        frame = self.parentWidget()
        while frame is not None and not isinstance(frame, QDockWidget):
            frame = frame.parentWidget()
        if frame is not None and frame is not self._frame:
            self._frame = frame
            frame.visibilityChanged.connect(self._on_tab)

    def _on_tab(self, in_front: bool) -> None:
        if not in_front:
            self.withdraw()
