"""The live preview: a layer over the source that follows the settings and the view."""

from typing import Any, cast

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_tv.models.model import Model
from napari_tv.preview.frames import Preview
from napari_tv.preview.tiles import Box
from napari_tv.widgets.controls.parts import soon
from napari_tv.widgets.controls.status import status
from napari_tv.widgets.live.layer_visibility import LayerVisibility
from napari_tv.widgets.live.pictures import Picture, describe, pictures
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Runner

_SHARED_LOOK = ("colormap", "contrast_limits", "gamma")  # edits to these pass on to the source


class LivePreview(QObject):
    """Keeps the preview layer up to date while it is switched on."""

    said = Signal(str)
    failed = Signal(str)
    dismissed = Signal()  # the user deleted the layer
    changed = Signal()  # the picture, or whether it is to be seen

    def __init__(self, parent: QObject, settings: Settings) -> None:
        super().__init__(parent)
        self._settings, self._viewer = settings, settings.viewer
        self._on = self._removed = self._peeking = self._projected = False
        self._hidden = False  # by the user, until the next edit
        self._stale = False  # the picture must be made again, though nothing in `_asked` changed
        self._asked: tuple[Source, Model, bool, Box] | None = None
        self._view: Box | None = None  # what is on screen; finding that is too slow for a slider
        self._drawn: Preview | None = None  # of the source whose picture the layer shows
        self._visibility = LayerVisibility(self._viewer)
        self.picture: Picture | None = None
        self.overlay = layers.Overlay(self._viewer, on_edit=self._on_overlay)
        self.runner = Runner(self)
        self.runner.yielded.connect(self._draw)
        self.runner.failed.connect(self._fail)
        self._timer = soon(self, self._refresh)
        settings.model_changed.connect(self._on_edit)
        settings.retuned.connect(self._on_retuned)
        settings.source_changed.connect(self._on_source)
        settings.layer_changed.connect(self._on_layer)

    @property
    def is_current(self) -> bool:
        """Whether it has a picture of the chosen source."""
        source = self._settings.source
        return self.picture is not None and source is not None and self._drawn is source.preview

    @property
    def is_showing(self) -> bool:
        """Whether a picture is on screen."""
        return self.picture is not None and not (self._peeking or self._hidden)

    @property
    def is_solving(self) -> bool:
        """Whether a picture is on its way."""
        return self._on and self.runner.is_busy

    def switch(self, on: bool) -> None:
        """Start or stop. While it is off, no pixel is read."""
        if on == self._on:
            return
        self._on = on
        viewer = self._viewer
        camera, dims = viewer.scene.camera.events, viewer.dims.events
        for emitter in (
            *(camera.center, camera.zoom, viewer.canvas.events.size),
            *(dims.point, dims.order, dims.ndisplay, dims.margin_left, dims.margin_right),
            *(viewer.layers.events.removed, viewer.layers.events.reordered),
        ):
            (emitter.connect if on else emitter.disconnect)(self._refresh_soon)
        if on:
            self._refresh_soon()
        else:
            self._clear()

    def show_removed(self, removed: bool) -> None:
        """Show the input less the result, or the result."""
        self._removed = removed
        self._on_edit()

    def peek(self, peeking: bool) -> None:
        """Show the original in place of the preview, or stop doing so."""
        self._peeking = peeking
        self._arrange()

    def _refresh_soon(self) -> None:
        self._timer.start()

    def _on_source(self) -> None:
        self.runner.cancel()
        self._asked = self._view = None
        self._refresh_soon()

    def _on_retuned(self) -> None:
        self._stale = True
        self._refresh_soon()

    def _on_edit(self) -> None:
        if self._hidden:
            self._hidden = False
            self._arrange()
        self._ask()

    def _on_layer(self, event: str) -> None:
        layer = self._settings.layer
        if self._visibility.is_arranging or not self._on:
            return
        if event == "set_data" and isinstance(layer.data, np.ndarray):
            self._stale = True  # `layer.refresh()` is all that tells of an edit in place
        elif event == "visible":
            # The preview goes with a source that it covers, and makes way for one that it does not.
            see_through = layers.is_see_through(self._viewer, layer)
            self._hidden = self._hidden or layer.visible if see_through else not layer.visible
            self._visibility.forget(layer)
        elif event not in (*layers.LOOK, "translate", "name", "projection_mode"):
            return
        self._refresh_soon()

    def _on_overlay(self, event: str) -> None:
        if event == "visible":
            self._hidden = not self.overlay.layer.visible
            self._refresh_soon()
        elif event in _SHARED_LOOK and self.picture and self.picture.limit is None:
            setattr(self._settings.layer, event, layers.look(self.overlay.layer)[event])

    def _refresh(self) -> None:
        settings, source = self._settings, self._settings.source
        if not self._on:
            return
        if self._drawn is not None and not self.is_current:
            self._clear()
        if source is None:
            return
        if self.overlay.deleted:
            self.dismissed.emit()
            return
        self.overlay.lift(self._place())
        self._arrange()
        self._view = geometry.visible_box(self._viewer, settings.layer)
        projected, self._projected = (
            self._projected,
            geometry.is_projected(self._viewer, settings.layer),
        )
        self._stale |= projected != self._projected
        if self._view is None:
            self.runner.cancel()
            self._asked = None
            self.said.emit("No part of the image is on screen.")
        self._ask()

    def _ask(self) -> None:
        """Start a job, unless the last one was for the same picture."""
        settings, source, view = self._settings, self._settings.source, self._view
        if not self._on or source is None or view is None:
            return
        asked = self._asked
        same_view = asked is not None and asked[2] == self._removed and _covers(asked[3], view)
        if self.picture and self.picture.frame.cropped:
            same_view = asked is not None and asked[2:] == (self._removed, view)
        if asked is not None and same_view and asked[1] == settings.model and not self._stale:
            return
        if asked is None or type(asked[1]) is not type(settings.model):
            self.said.emit("Solving… The first time, this takes a few seconds.")
        self._asked, self._stale = (source, settings.model, self._removed, view), False
        self.runner.start(pictures(*self._asked), patiently=True)

    def _draw(self, picture: Picture) -> None:
        if self.overlay.deleted:
            self.dismissed.emit()
            return
        settings, source = self._settings, cast(Source, self._settings.source)
        if not self.is_current:
            self._take_away()
        before, self.picture, self._drawn = self.picture, picture, source.preview
        settings.learn(picture.resolved)
        if before is None:
            appearance = self._appearance(picture) | {"rgb": source.rgb}
            self.overlay.show(picture.frame.image, self._place(), **appearance)
            self._arrange()
        else:
            self.overlay.show(picture.frame.image)
            if (before.frame.box, before.limit) != (picture.frame.box, picture.limit):
                self.overlay.update(**self._appearance(picture))
            self.changed.emit()
        thick = "one slice, not the projection" if self._projected else ""
        self.said.emit(status(describe(picture), thick))

    def _place(self) -> int:
        """In the list of layers: above the source and its results."""
        return max(layers.family(self._viewer, self._settings.layer)) + 1

    def _arrange(self) -> None:
        """Give the preview the source's look, and show and hide what goes with it."""
        if self.picture and self.is_current:
            self.overlay.update(**self._appearance(self.picture))
        source = self._settings.layer
        self._visibility.arrange(source, previewing=self.is_showing, peeking=self._peeking)
        self.changed.emit()

    def _appearance(self, picture: Picture) -> dict[str, Any]:
        layer, frame = self._settings.layer, picture.frame
        settings = layers.look(layer) | geometry.placement_of_box(layer, frame.box)
        if picture.limit is not None:
            limits = (0, 1) if layer.rgb else (-picture.limit, picture.limit)
            settings |= {"colormap": "gray", "contrast_limits": limits, "gamma": 1.0}
        name = f"{'removed from' if frame.removed else 'preview of'} {layer.name}"
        return settings | {"name": name, "visible": self.is_showing}

    def _fail(self, message: str) -> None:
        self._take_away()
        self.failed.emit(message)

    def _clear(self) -> None:
        self.runner.cancel()
        self._asked = self._view = None
        self._take_away()

    def _take_away(self) -> None:
        self.picture, self._drawn, self._hidden = None, None, False
        self._arrange()
        self.overlay.remove()


def _covers(box: Box, view: Box) -> bool:
    return all(
        span.step == view[axis].step and span[0] <= view[axis][0] and view[axis][-1] <= span[-1]
        for axis, span in box.items()
    )
