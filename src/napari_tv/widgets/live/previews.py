"""The previews of all the layers that a dock treats together."""

from typing import Any

from qtpy.QtCore import QObject, Signal

from napari_tv.widgets.controls.parts import soon
from napari_tv.widgets.evidence.verdict import Previewed
from napari_tv.widgets.live import words
from napari_tv.widgets.live.pictures import RESULT
from napari_tv.widgets.live.preview import LivePreview
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.layer_settings import LayerSettings
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.stage import Scene, Stage


class Previews(QObject):
    """They are switched, flipped and described as one."""

    changed = Signal()  # a picture, or whether it is to be seen
    began = Signal()  # a job for a new picture
    dismissed = Signal()  # the user deleted a preview's layer

    def __init__(self, parent: QObject, settings: Settings, stage: Stage) -> None:
        super().__init__(parent)
        self._settings, self._stage = settings, stage
        self._known: dict[LayerSettings, LivePreview] = {}
        self._group: list[LivePreview] = []
        self._on = self._peeking = False
        self._way = (RESULT, 0.5)
        soon(self, self._follow_group, settings.group_changed, settings.images_changed)

    @property
    def chosen(self) -> LivePreview:
        """The chosen layer's."""
        return self._of(self._settings.chosen)

    @property
    def group(self) -> list[LivePreview]:
        """Those of the group, from the bottom up."""
        return [self._of(each) for each in self._settings.group]

    def switch(self, on: bool) -> None:
        """Start or stop. While they are off, no pixel is read."""
        self._on = on
        for preview in self._known.values():
            preview.is_resting = False
        self._follow_group()

    def rest(self, layer: Any) -> None:
        """Make way for this layer's new result, until the next edit."""
        for preview in self._group:
            if layers.same(preview.settings.layer, layer):
                preview.is_resting = True
                preview.switch(False)
        self.changed.emit()

    def show_as(self, way: str, split: float) -> None:
        """Show the result, what was removed, or the input up to a fraction of the canvas."""
        before, self._way = self._way, (way, split)
        for preview in self._group:
            preview.show_as(way, split)
        if before[0] != way:
            self._wake()

    def peek(self, peeking: bool) -> None:
        """Show the originals in place of the previews and results, or stop doing so."""
        self._peeking = peeking
        for preview in self._group:
            preview.peek(peeking)
        self._arrange()

    def scene(self) -> Scene:
        """Whatever would cover a preview or shine through it is hidden."""
        viewer, shown, hidden = self._settings.viewer, [], []
        for preview in self.group:
            source = preview.settings.layer
            family = list(layers.family(viewer, source).values())
            if self._peeking and not preview.is_hidden:
                shown.append(source)
            # A channel whose preview is hidden is to be off, not noisy.
            stands_in = preview.is_showing or (preview.picture and len(self._group) > 1)
            if self._peeking or (stands_in and layers.is_see_through(viewer, source)):
                hidden += family
            elif preview.is_on and not preview.picture:
                hidden += [it for it in family if not layers.same(it, source) and source.visible]
            hidden += [
                it for it in family if layers.STACK in it.metadata and not layers.same(it, source)
            ]
        sources = [each.layer for each in self._settings.group]
        covered = {layer.unique_id for layer in hidden}
        own = [it for source in sources for it in layers.family(viewer, source).values()]
        is_seen = any(self._stage.is_visible(it) and it.unique_id not in covered for it in own)
        if not (is_seen or self._peeking or any(preview.picture for preview in self.group)):
            shown = sources  # or the canvas would show another image, or none
        return Scene(sources, shown, hidden)

    def words(self) -> tuple[str, bool]:
        """What to say of them, and whether that is an error."""
        group = sorted(self.group, key=lambda preview: preview is self.chosen)
        failure = next((it.failure for it in group if it.failure), "")
        if problem := self._settings.problem or failure:
            return problem, True
        if not self._on:
            return "The preview is off.", False
        if all(preview.is_resting for preview in group):
            return "The canvas shows the new layer. Change a setting to preview again.", False
        if not (seen := [it for it in group if it.is_on and not it.is_off_screen]):
            are_on = all(preview.is_on for preview in group)
            return "No part of the image is on screen." if are_on else "", False
        if all(preview.is_hidden for preview in seen):
            return "The preview's layer is hidden. Change a setting to see it again.", False
        pictures = [it.picture for it in seen if it.picture and it.is_current]
        asked = [(it, it.picture.readout.asked) for it in seen if it.picture and it.picture.readout]
        is_other = any(type(model) is not type(it.settings.model) for it, model in asked)
        if len(pictures) < len(seen) or is_other:
            return words.WAITING, False
        text = words.plain_words(pictures)
        if any(preview.is_behind for preview in seen):
            text += " Catching up with the slice…"
        if any(preview.is_projected for preview in seen):
            text += " It is one slice, not the projection."
        return text, False

    def finished(self) -> list[Previewed] | None:
        """The pictures on screen, for the check; or None while any has yet to be finished."""
        found = []
        for preview in self.group:
            picture, source = preview.picture, preview.settings.source
            if not preview.is_on or preview.is_off_screen or preview.failure or source is None:
                continue
            if not (preview.is_finished and picture and picture.readout):
                return None
            if not picture.empty:
                plan = picture.readout.plan
                found.append(Previewed(source, plan, picture.frame.box, picture.result))
        return found

    def _of(self, settings: LayerSettings) -> LivePreview:
        if settings not in self._known:
            preview = self._known[settings] = LivePreview(self, settings)
            preview.changed.connect(self.changed)
            preview.began.connect(self.began)
            preview.dismissed.connect(self.dismissed)
            preview.rearranged.connect(self._arrange)
            preview.edited.connect(self._wake)
        return self._known[settings]

    def _follow_group(self) -> None:
        before, self._group, viewer = self._group, self.group, self._settings.viewer
        for settings, preview in list(self._known.items()):
            if preview not in self._group:
                preview.switch(False)
                preview.is_resting = False
                if settings.layer is not None and not layers.is_in(viewer, settings.layer):
                    self._known.pop(settings).deleteLater()
        seen = [
            any(map(self._stage.is_visible, layers.family(viewer, it.settings.layer).values()))
            for it in self._group
        ]
        for preview, is_seen in zip(self._group, seen, strict=True):
            if preview not in before or not preview.is_on:
                preview.is_hidden = any(seen) and not is_seen  # a channel that is switched off
            preview.keeps_colour = len(self._group) > 1
            preview.show_as(*self._way)
            preview.peek(self._peeking)
            preview.switch(self._on and not preview.is_resting)
        self.changed.emit()

    def _wake(self) -> None:
        """After an edit there must be something to see."""
        if not self._on or self._group != self.group:
            return
        if all(preview.is_hidden for preview in self._group):
            for preview in self._group:
                preview.is_hidden = False
                preview.dress()
            self._stage.insist()
        elif self._stage.is_overruled:
            self._stage.insist()
        if any(preview.is_resting for preview in self._group):
            self.switch(True)
        self.changed.emit()

    def _arrange(self) -> None:
        self._stage.arrange()
        self.changed.emit()
