"""The Denoise dock."""

from typing import Any

from qtpy.QtWidgets import QCheckBox, QHBoxLayout

from napari_tv.widgets.controls.dock import open_dock
from napari_tv.widgets.controls.parts import button
from napari_tv.widgets.denoise.automatic import AutomaticBar
from napari_tv.widgets.denoise.match import MatchBar
from napari_tv.widgets.live.dock import PreviewDock


class DenoiseDock(PreviewDock):
    """A live preview of a denoiser, and Apply."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.removed_box = QCheckBox("Show removed")
        self.removed_box.setToolTip(
            "Show the image less the result. It should look like noise: if you can make out "
            "structure in it, smooth less."
        )
        self.preview_row.insertWidget(1, self.removed_box)
        self.automatic = AutomaticBar(self.settings)
        self.column.insertWidget(1, self.automatic)
        self.match_bar = MatchBar(self.settings)
        self.model_form.add_below_strength(self.match_bar)
        self.influence_button = button(
            "Influence map…", "Click a pixel, and see how far it reaches in the result."
        )
        self.scale_button = button("Scale space…", "Play the image through all strengths.")
        self.compare_button = button("Compare…", "Run several methods, side by side.")
        links = QHBoxLayout()
        for link in (self.compare_button, self.influence_button, self.scale_button):
            links.addWidget(link)
        self.column.insertLayout(self.column.indexOf(self.status), links)
        # It goes at the next edit, so above the slider it would move that under the user's hand.
        self.column.insertWidget(self.column.indexOf(self.status), self.automatic.note)

        self.preview_box.toggled.connect(self.removed_box.setEnabled)
        self.removed_box.toggled.connect(self.preview.show_removed)
        self.removed_box.toggled.connect(self.take_preview)
        self.influence_button.clicked.connect(self._open_influence)
        self.compare_button.clicked.connect(self._open_compare)
        self.scale_button.clicked.connect(self._open_scale_space)

    def opened(self) -> None:
        self.match_bar.offer()
        self.automatic.offer()
        super().opened()

    def closed(self) -> None:
        self.match_bar.cancel()
        self.automatic.cancel()
        super().closed()

    def _open_compare(self) -> None:
        open_dock(self.viewer, "Compare")

    def _open_influence(self) -> None:
        open_dock(self.viewer, "Influence map")

    def _open_scale_space(self) -> None:
        open_dock(self.viewer, "Scale space")
