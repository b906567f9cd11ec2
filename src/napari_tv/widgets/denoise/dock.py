"""The Denoise dock."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QGridLayout

from napari_tv.widgets.controls.frames import open_dock
from napari_tv.widgets.controls.model_form import ShotNoiseBox
from napari_tv.widgets.controls.parts import button
from napari_tv.widgets.denoise.match import MatchBar
from napari_tv.widgets.denoise.mend import MendBoxes
from napari_tv.widgets.live.dock import PreviewDock

_LINKS = {
    "Deconvolve": "Undo the microscope's blur as well as the noise.",
    "Compare": "Run several methods, side by side.",
    "Influence map": "Click a pixel, and see how far it reaches in the result.",
    "Scale space": "Play the image through all strengths.",
}


class DenoiseDock(PreviewDock):
    """A live preview of a denoiser. It opens on Automatic."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.shot_box, self.match_bar = ShotNoiseBox(self.settings), MatchBar(self.settings)
        self.column.insertWidget(self.column.indexOf(self.findings), self.shot_box)
        self.mend_boxes = MendBoxes(self.settings)
        self.model_form.add_advanced(self.mend_boxes, self.match_bar)
        self.links = {name: button(name, tooltip) for name, tooltip in _LINKS.items()}
        row = QGridLayout()
        for place, (name, link) in enumerate(self.links.items()):
            # Qt holds a partial out of Python's sight, so one of the dock's would keep it for ever.
            link.clicked.connect(partial(_open, self.viewer, name))
            row.addWidget(link, *divmod(place, 2))
        self.column.insertLayout(self.column.indexOf(self.model_form.advanced), row)

    def opened(self) -> None:
        self.match_bar.offer()
        self.shot_box.refresh()
        self.mend_boxes.refresh()
        super().opened()

    def closed(self) -> None:
        self.match_bar.cancel()
        super().closed()


def _open(viewer: Any, name: str, checked: bool = False) -> None:
    open_dock(viewer, name)
