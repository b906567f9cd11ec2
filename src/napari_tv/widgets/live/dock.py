"""What the Denoise and Reconstruct docks share: a live preview, Before and Apply."""

from collections.abc import Iterator
from typing import Any

from qtpy.QtWidgets import QCheckBox, QHBoxLayout

from napari_tv.widgets.controls.dock import Dock
from napari_tv.widgets.controls.parts import button
from napari_tv.widgets.live.apply import ApplyBar
from napari_tv.widgets.live.model_maps import MapLayers
from napari_tv.widgets.live.preview import LivePreview
from napari_tv.widgets.viewer.settings import Settings

_PEEK_KEY = "B"


class PreviewDock(Dock):
    """One preview would cover another, so only the dock that was last used shows its own."""

    def __init__(self, viewer: Any, settings: Settings | None = None) -> None:
        super().__init__(viewer, settings)
        self._shared = Settings.of(viewer)
        self.preview = LivePreview(self, self.settings)
        self._key_is_ours = False

        self.preview_box = QCheckBox("Preview")
        self.preview_box.setToolTip("Restore what is on screen as you change the settings.")
        self.preview_box.setChecked(True)
        self.original_button = button(
            "Before", f"Hold this, or the {_PEEK_KEY} key, to see the original."
        )
        self.map_layers = MapLayers(self.settings, self.preview)
        self.apply_bar = ApplyBar(self.settings, self.map_layers)
        self.preview_row = QHBoxLayout()
        for widget in (self.preview_box, self.original_button):
            self.preview_row.addWidget(widget)
        self.column.addLayout(self.preview_row)
        for widget in (self.map_layers, self.apply_bar, self.status):
            self.column.addWidget(widget)

        self.original_button.pressed.connect(self._begin_peek)
        self.original_button.released.connect(self._end_peek)
        self.preview.dismissed.connect(self._on_dismissed)
        for each in {self.settings, self._shared}:
            each.adding.connect(self._rest)
        for part in (self.preview, self.apply_bar):
            part.said.connect(self.status.say)
            part.failed.connect(self.status.complain)
        for signal in (self.preview_box.toggled, self.settings.model_changed):
            signal.connect(self.take_preview)
        for signal in (self.settings.source_changed, self.settings.retuned):
            signal.connect(self._wake)

    def opened(self) -> None:
        self.map_layers.refresh()
        self.take_preview()

    def closed(self) -> None:
        self.apply_bar.cancel()
        self._end_peek()
        self._shared.previewers.remove(self)
        self._wake_all()

    def raised(self) -> None:
        self.take_preview()

    def take_preview(self) -> None:
        """Show this dock's preview, and not another's."""
        docks = self._shared.previewers
        if self.is_open:
            docks[:] = [*(dock for dock in docks if dock is not self), self]
        self._wake_all()

    def _wake_all(self) -> None:
        """Those that give way go first, so that the key and the user's layers are free."""
        for dock in (*[self] * (not self.is_open), *self._shared.previewers):
            dock._wake()

    def _wake(self) -> None:
        on, ours = self.preview_box.isChecked(), self._shared.previewers[-1:] == [self]
        self.preview.switch(ours and on)
        self._hold_key(ours)
        self.original_button.setEnabled(ours and on)
        self.apply_bar.offer()
        if self.settings.problem:
            self.status.complain(self.settings.problem)
        elif not on:
            self.status.say("The preview is off.")
        elif not ours:
            self.status.say("The preview is another dock's, until you change a setting here.")

    def _hold_key(self, wanted: bool) -> None:
        if wanted and not self._key_is_ours and _PEEK_KEY not in map(str, self.viewer.keymap):
            self.viewer.bind_key(_PEEK_KEY, self._peek_while_held)
            self._key_is_ours = True
        elif self._key_is_ours and not wanted:
            self.viewer.bind_key(_PEEK_KEY, None, overwrite=True)
            self._key_is_ours = False

    def _rest(self) -> None:
        """The preview would hide the new result, so it waits for the next edit."""
        if self.preview.is_showing or self.preview.is_solving:
            self.status.say("The preview makes way for the new layer, until you change a setting.")
        self.preview.switch(False)

    def _on_dismissed(self) -> None:
        self.preview_box.setChecked(False)

    def _begin_peek(self) -> None:
        self.preview.peek(True)

    def _end_peek(self) -> None:
        self.preview.peek(False)

    def _peek_while_held(self, viewer: Any) -> Iterator[None]:
        self._begin_peek()
        yield
        self._end_peek()
