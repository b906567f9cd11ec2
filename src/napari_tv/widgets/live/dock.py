"""What the docks that restore an image share: a live preview, Before, Apply, Save and Folder."""

from collections.abc import Iterator
from typing import Any, ClassVar

from napari.utils import notifications

from napari_tv.widgets.controls.dock import Dock
from napari_tv.widgets.controls.parts import add_to
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.live import words
from napari_tv.widgets.live.actions import ActionBar
from napari_tv.widgets.live.folder import FolderPanel
from napari_tv.widgets.live.model_maps import MapLayers
from napari_tv.widgets.live.pictures import VIEWS
from napari_tv.widgets.live.preview import LivePreview
from napari_tv.widgets.live.previews import Previews
from napari_tv.widgets.live.view_bar import PEEK_KEY, ViewBar
from napari_tv.widgets.viewer.stage import Scene


class PreviewDock(Dock):
    """`findings` speaks of the preview, and `status` of the last thing that a button did."""

    takes_groups: ClassVar[bool] = True
    views: ClassVar[tuple[str, ...]] = VIEWS

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._key_is_ours = False
        self.previews = Previews(self, self.settings, self.stage)
        self.findings, self.figures = StatusLine(lines=2), StatusLine(lines=1)
        self.figures.setToolTip("A proven bound on the preview's RMS error, and what it took.")
        self.view_bar = ViewBar(viewer, self.previews, self.views)
        self.preview_box = self.view_bar.preview_box
        self.map_layers = MapLayers(self.settings, self.previews)
        self.action_bar = ActionBar(self.settings, self.map_layers)
        self.folder = FolderPanel(self.settings)
        add_to(self.column, self.findings, self.view_bar, self.map_layers, self.action_bar)
        add_to(self.column, self.status, self.folder, self.model_form.advanced)
        self.model_form.add_advanced(self.figures)
        self.status.hide()
        self.folder.hide()

        self.view_bar.before_button.pressed.connect(self._begin_peek)
        self.view_bar.before_button.released.connect(self._end_peek)
        self.preview_box.toggled.connect(self._switch)
        self.previews.dismissed.connect(self._on_dismissed)
        self.previews.changed.connect(self._describe)
        self.action_bar.adding.connect(self.previews.rest)
        self.action_bar.said.connect(self.status.say)
        self.action_bar.failed.connect(self.status.complain)
        self.action_bar.folder_button.clicked.connect(self.folder.begin)

    @property
    def preview(self) -> LivePreview:
        """The chosen layer's."""
        return self.previews.chosen

    def opened(self) -> None:
        self.map_layers.refresh()
        self.action_bar.offer()
        if note := self.stage.kept.pop(type(self), ""):
            self.status.complain(note)

    def closed(self) -> None:
        stopped = [part.interrupt() for part in (self.action_bar, self.folder)]
        if note := " ".join(filter(None, stopped)):
            self.stage.kept[type(self)] = note  # to be said again when it opens
            notifications.show_warning(note)

    def set_front(self, in_front: bool) -> None:
        super().set_front(in_front)
        self._end_peek()
        self._hold_key(in_front)
        self._switch()
        self.view_bar.lay_on(self.canvases[0] if in_front and self.canvases else None)

    def scene(self) -> Scene:
        return self.previews.scene()

    def _switch(self) -> None:
        self.previews.switch(self.is_front and self.preview_box.isChecked())

    def _describe(self) -> None:
        text, is_error = self.previews.words()
        self.findings.say(text, error=is_error)
        picture = self.preview.picture
        self.figures.say(words.figures(picture) if picture else "")
        self.view_bar.show_line()

    def _hold_key(self, wanted: bool) -> None:
        if wanted and not self._key_is_ours and PEEK_KEY not in map(str, self.viewer.keymap):
            self.viewer.bind_key(PEEK_KEY, self._peek_while_held)
            self._key_is_ours = True
        elif self._key_is_ours and not wanted:
            self.viewer.bind_key(PEEK_KEY, None, overwrite=True)
            self._key_is_ours = False

    def _on_dismissed(self) -> None:
        self.preview_box.setChecked(False)

    def _begin_peek(self) -> None:
        self.previews.peek(True)

    def _end_peek(self) -> None:
        self.previews.peek(False)

    def _peek_while_held(self, viewer: Any) -> Iterator[None]:
        self._begin_peek()
        yield
        self._end_peek()
