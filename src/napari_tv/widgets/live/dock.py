"""What the docks that restore an image share: a live preview, Before, Apply, Save and Folder."""

from collections.abc import Iterator
from typing import Any, ClassVar

from napari.utils import notifications

from napari_tv.widgets.controls.dock import Dock
from napari_tv.widgets.controls.parts import add_to
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.evidence.page import EvidencePage
from napari_tv.widgets.evidence.verdict import CHECKING, VerdictRow
from napari_tv.widgets.live import words
from napari_tv.widgets.live.actions import ActionBar
from napari_tv.widgets.live.folder import FolderPanel
from napari_tv.widgets.live.model_maps import MapLayers
from napari_tv.widgets.live.pictures import VIEWS
from napari_tv.widgets.live.preview import LivePreview
from napari_tv.widgets.live.previews import Previews
from napari_tv.widgets.live.view_bar import PEEK_KEY, ViewBar
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.stage import Scene


class PreviewDock(Dock):
    """`findings` speaks of the preview, and `status` of the last thing that a button did."""

    takes_groups: ClassVar[bool] = True
    has_evidence: ClassVar[bool] = True  # whether its results can be checked
    views: ClassVar[tuple[str, ...]] = VIEWS

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._key_is_ours = self._is_peeking = False
        self.previews = Previews(self, self.settings, self.stage)
        self.findings, self.figures = StatusLine(lines=2), StatusLine(lines=1)
        self.figures.setToolTip("A proven bound on the preview's RMS error, and what it took.")
        self.view_bar = ViewBar(viewer, self.previews, self.views)
        self.preview_box = self.view_bar.preview_box
        self.map_layers = MapLayers(self.settings, self.previews)
        self.action_bar = ActionBar(self.settings, self.map_layers)
        self.folder = FolderPanel(self.settings)
        self.verdict = VerdictRow()
        self.evidence: EvidencePage | None = None  # which is made when it is first asked for
        add_to(self.column, self.findings, self.verdict, self.view_bar)
        add_to(self.column, self.map_layers, self.action_bar)
        self.verdict.setVisible(self.has_evidence)
        self._view_bar_at = 0  # its place among the controls, while the evidence has it
        self._was_resting: list[Any] = []  # the layers whose previews were, before the evidence
        add_to(self.column, self.status, self.folder, self.model_form.advanced)
        self.model_form.add_advanced(self.figures)
        self.status.hide()
        self.folder.hide()

        self.view_bar.before_button.pressed.connect(self._begin_peek)
        self.view_bar.before_button.released.connect(self._end_peek)
        self.preview_box.toggled.connect(self._switch)
        self.previews.dismissed.connect(self._on_dismissed)
        self.previews.changed.connect(self._describe)
        self.previews.began.connect(self._judge)
        self.verdict.check_button.clicked.connect(self._open_evidence)
        self.settings.source_changed.connect(self._on_source)
        self.action_bar.adding.connect(self.previews.rest)
        self.action_bar.said.connect(self.status.say)
        self.action_bar.failed.connect(self.status.complain)
        self.action_bar.folder_button.clicked.connect(self.folder.begin)

    @property
    def preview(self) -> LivePreview:
        """The chosen layer's."""
        return self.previews.chosen

    @property
    def shows_evidence(self) -> bool:
        """Whether the evidence has taken the place of the controls."""
        return self.scroller.isHidden()

    def opened(self) -> None:
        self.map_layers.refresh()
        self.action_bar.offer()
        if note := self.stage.kept.pop(type(self), ""):
            self.status.complain(note)

    def closed(self) -> None:
        self._close_evidence()
        stopped = [part.interrupt() for part in (self.action_bar, self.folder)]
        if note := " ".join(filter(None, stopped)):
            self.stage.kept[type(self)] = note  # to be said again when it opens
            notifications.show_warning(note)

    def set_front(self, in_front: bool) -> None:
        super().set_front(in_front)
        self._end_peek()
        self._hold_key(in_front)
        if self.evidence is not None:
            self.evidence.switch(in_front and self.shows_evidence)
        self._switch()
        self.view_bar.lay_on(self.canvases[0] if in_front and self.canvases else None)

    def scene(self) -> Scene:
        if self.evidence is not None and self._judges_a_layer():
            return self.evidence.scene(peeking=self._is_peeking)
        return self.previews.scene()

    def _switch(self) -> None:
        is_wanted = self.preview_box.isChecked() and not self._judges_a_layer()
        self.previews.switch(self.is_front and is_wanted)

    def _judges_a_layer(self) -> bool:
        page = self.evidence if self.settings.layer is not None else None
        return page is not None and self.shows_evidence and page.result is not None

    def _open_evidence(self) -> None:
        """On the preview; or, if the canvas shows none, on the newest result."""
        if self.evidence is None:
            self.evidence = EvidencePage(self.settings)
            self.layout().addWidget(self.evidence)
            self.evidence.back_button.clicked.connect(self._close_evidence)
            self.evidence.before_button.pressed.connect(self._begin_peek)
            self.evidence.before_button.released.connect(self._end_peek)
            self.evidence.result_changed.connect(self._on_page)
        page, source = self.evidence, self.settings.layer
        own = [it for it in page.results() if layers.is_result(it, source)]
        self._was_resting = [it.settings.layer for it in self.previews.group if it.is_resting]
        page.take_result(own[0] if own and not self.preview.is_on else None)
        self._view_bar_at = self.column.indexOf(self.view_bar)
        page.column.insertWidget(1, self.view_bar)
        self.scroller.hide()
        page.show()
        page.setFocus()  # or Qt would pass it to the first box, which would take napari's keys
        self._on_page()
        page.switch(self.is_front)

    def _close_evidence(self) -> None:
        if self.evidence is None or not self.shows_evidence:
            return
        self.evidence.switch(False)
        self.column.insertWidget(self._view_bar_at, self.view_bar)
        self.setFocus()
        self.evidence.hide()
        self.scroller.show()
        self.evidence.take_result(None)
        self._on_page()
        for layer in self._was_resting:
            self.previews.rest(layer)
        self._was_resting = []

    def _on_page(self) -> None:
        self.view_bar.setVisible(not self._judges_a_layer())
        self._switch()
        if self.is_front:
            self.stage.insist()

    def _on_source(self) -> None:
        if self.settings.layer is None:
            self._close_evidence()

    def _judge(self) -> None:
        self.verdict.check_button.setEnabled(self.settings.source is not None)
        is_wanted = self.has_evidence and self.is_open and not self.shows_evidence
        if finished := self.previews.finished() if is_wanted else []:
            self.verdict.judge(finished)
        else:
            self.verdict.withhold(CHECKING if finished is None else "Not checked.")

    def _describe(self) -> None:
        text, is_error = self.previews.words()
        self.findings.say(text, error=is_error)
        picture = self.preview.picture
        self.figures.say(words.figures(picture) if picture else "")
        self.view_bar.show_line()
        self._judge()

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
        self._is_peeking = True
        self.previews.peek(True)

    def _end_peek(self) -> None:
        self._is_peeking = False
        self.previews.peek(False)

    def _peek_while_held(self, viewer: Any) -> Iterator[None]:
        self._begin_peek()
        yield
        self._end_peek()
