"""The Denoise dock."""

from collections.abc import Iterator
from typing import Any

from qtpy.QtWidgets import QCheckBox, QHBoxLayout

from napari_tv.widgets.apply import ApplyBar
from napari_tv.widgets.dock import Dock, button, open_dock
from napari_tv.widgets.map_layers import MapLayers
from napari_tv.widgets.match import MatchBar
from napari_tv.widgets.preview import LivePreview

_PEEK_KEY = "B"


class DenoiseDock(Dock):
    """A live preview of a denoiser, and Apply."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.preview = LivePreview(self, self.settings)
        self._key_is_ours = False

        self.preview_box = QCheckBox("Preview")
        self.preview_box.setToolTip("Denoise what is on screen as you change the settings.")
        self.preview_box.setChecked(True)
        self.removed_box = QCheckBox("Show removed")
        self.removed_box.setToolTip(
            "Show the image less the result. It should look like noise: if you can make out "
            "structure in it, smooth less."
        )
        self.original_button = button(
            "Before", f"Hold this, or the {_PEEK_KEY} key, to see the original."
        )
        self.match_bar = MatchBar(self.settings)
        self.model_form.add_below_strength(self.match_bar)
        self.map_layers = MapLayers(self.settings, self.preview)
        self.apply_bar = ApplyBar(self.settings, self.map_layers)
        self.influence_button = button(
            "Influence map…", "Click a pixel, and see how far it reaches in the result."
        )
        self.scale_button = button("Scale space…", "Play the image through all strengths.")
        row, links = QHBoxLayout(), QHBoxLayout()
        links.addWidget(self.influence_button)
        links.addWidget(self.scale_button)
        for widget in (self.preview_box, self.removed_box, self.original_button):
            row.addWidget(widget)
        self.column.addLayout(row)
        self.column.addWidget(self.map_layers)
        self.column.addWidget(self.apply_bar)
        self.column.addLayout(links)
        self.column.addWidget(self.status)

        self.preview_box.toggled.connect(self._wake)
        self.removed_box.toggled.connect(self.preview.show_removed)
        self.removed_box.toggled.connect(self._wake)
        self.original_button.pressed.connect(self._begin_peek)
        self.original_button.released.connect(self._end_peek)
        self.influence_button.clicked.connect(self._open_influence)
        self.scale_button.clicked.connect(self._open_scale_space)
        self.preview.dismissed.connect(self._on_dismissed)
        self.settings.adding.connect(self._rest)
        for part in (self.preview, self.apply_bar):
            part.said.connect(self.status.say)
            part.failed.connect(self.status.complain)
        self.settings.model_changed.connect(self._wake)
        self.settings.source_changed.connect(self._wake)

    def opened(self) -> None:
        self._key_is_ours = _PEEK_KEY not in map(str, self.viewer.keymap)
        if self._key_is_ours:
            self.viewer.bind_key(_PEEK_KEY, self._peek_while_held)
        self.map_layers.refresh()
        self._wake()

    def closed(self) -> None:
        if self._key_is_ours:
            self.viewer.bind_key(_PEEK_KEY, None, overwrite=True)
        self.apply_bar.cancel()
        self.match_bar.cancel()
        self._end_peek()
        self.preview.switch(False)

    def _wake(self) -> None:
        on = self.preview_box.isChecked()
        self.preview.switch(self.is_open and on)
        self.removed_box.setEnabled(on)
        self.original_button.setEnabled(on)
        self.apply_bar.apply_button.setEnabled(self.settings.source is not None)
        if self.settings.problem:
            self.status.complain(self.settings.problem)
        elif not on:
            self.status.say("The preview is off.")

    def _rest(self) -> None:
        """The preview would hide the new result, so it waits for the next edit."""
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

    def _open_influence(self) -> None:
        open_dock(self.viewer, "Influence map")

    def _open_scale_space(self) -> None:
        open_dock(self.viewer, "Scale space")
