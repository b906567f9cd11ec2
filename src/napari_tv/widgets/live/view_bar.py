"""The controls for what the preview shows."""

from typing import Any

from qtpy.QtWidgets import QButtonGroup, QWidget

from napari_tv.widgets.controls.parts import button, check_box, row_of
from napari_tv.widgets.live.pictures import REMOVED, RESULT, SPLIT
from napari_tv.widgets.live.previews import Previews
from napari_tv.widgets.live.split_line import SplitLabels, SplitLine
from napari_tv.widgets.viewer import versions

PEEK_KEY = "B"

_HELP = {
    RESULT: "Show the restored image.",
    SPLIT: "Show the original left of a line that you can drag. It needs the plain 2D view.",
    REMOVED: "Show the image less the result, scaled by the noise at each brightness. It should "
    "look like even noise: if you can make out the picture, smooth less.",
}


class ViewBar(QWidget):
    """Preview, the `views` to choose from, and Before."""

    def __init__(self, viewer: Any, previews: Previews, views: tuple[str, ...]) -> None:
        super().__init__()
        self._viewer, self._previews, self._split = viewer, previews, 0.5
        self._canvas: QWidget | None = None
        self.line: SplitLine | None = None
        self._labels: SplitLabels | None = None
        self._adjective = ""  # that they call the result
        tooltip = "Restore what is on screen as you change the settings."
        self.preview_box = check_box("Preview", tooltip)
        self.preview_box.setChecked(True)
        self.buttons = {view: button(view, _HELP[view]) for view in views}
        self.before_button = button(
            "Before", f"Hold this, or the {PEEK_KEY} key, to see the original."
        )
        self._choice = QButtonGroup(self)
        for each in self.buttons.values():
            each.setCheckable(True)
            self._choice.addButton(each)
        self.buttons[RESULT].setChecked(True)
        row = row_of(self.preview_box, *self.buttons.values())
        row.setSpacing(1)
        row.addSpacing(6)
        row.addWidget(self.before_button)
        self.setLayout(row)

        self._choice.buttonClicked.connect(self.refresh)
        self.preview_box.toggled.connect(self.refresh)

    @property
    def view(self) -> str:
        """The chosen one."""
        return str(self._choice.checkedButton().text())

    def lay_on(self, canvas: QWidget | None) -> None:
        """Take the canvas for the split view's line, or let go of it."""
        if (canvas is None) != (self._canvas is None):
            viewer = self._viewer
            for emitter in (viewer.dims.events.ndisplay, versions.grid(viewer).events.enabled):
                (emitter.disconnect if canvas is None else emitter.connect)(self.refresh)
        self._canvas = canvas
        self.refresh()

    def refresh(self) -> None:
        """Offer the views that can be had, and show the chosen one."""
        viewer, on = self._viewer, self.preview_box.isChecked()
        can_split = viewer.dims.ndisplay == 2 and not versions.grid(viewer).enabled
        if self.view == SPLIT and not can_split and self._canvas is not None:
            self.buttons[RESULT].setChecked(True)
        for view, each in self.buttons.items():
            each.setEnabled(on and (can_split or view != SPLIT))
        self.before_button.setEnabled(on)
        self._previews.show_as(self.view, self._split)
        self.show_line()

    def show_line(self) -> None:
        """The line and its labels are there only while a split picture is."""
        group = self._previews.group if self._canvas is not None and self.view == SPLIT else []
        wanted = any(it.is_showing and it.picture and it.picture.view == SPLIT for it in group)
        if self.line is not None and not wanted:
            self.line.remove()
            self.line = None
        elif self.line is None and self._canvas is not None and wanted:
            self.line = SplitLine(self._canvas, self._split)
            self.line.moved.connect(self._on_moved)
        sources = [it.settings.source for it in group if it.settings.source]
        self._label(sources[0].adjective if wanted and sources else "")

    def _label(self, adjective: str) -> None:
        if adjective != self._adjective:
            if self._labels is not None:
                self._labels.remove()
            self._adjective = adjective
            self._labels = SplitLabels(self._viewer, adjective) if adjective else None

    def _on_moved(self, fraction: float) -> None:
        self._split = fraction
        self._previews.show_as(self.view, fraction)
