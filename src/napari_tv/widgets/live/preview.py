"""One layer's live preview: a layer over it that follows its settings and the view."""

from typing import Any, cast

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_tv.preview.frames import Preview
from napari_tv.preview.tiles import Box
from napari_tv.widgets.controls.parts import soon
from napari_tv.widgets.live.pictures import RESULT, Order, Picture, pictures
from napari_tv.widgets.viewer import geometry, layers, versions
from napari_tv.widgets.viewer.layer_settings import LayerSettings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.stage import Stage
from napari_tv.widgets.viewer.workers import Runner

_SHARED_LOOK = ("colormap", "contrast_limits", "gamma")  # edits to these pass on to the source


class LivePreview(QObject):
    """Keeps the preview layer up to date while it is switched on."""

    changed = Signal()  # the picture, or what there is to say instead
    rearranged = Signal()  # whether it is to be seen, or what it has to hide for that
    edited = Signal()  # its layer's settings
    began = Signal()  # a job for a new picture
    dismissed = Signal()  # the user deleted the layer

    def __init__(self, parent: QObject, settings: LayerSettings) -> None:
        super().__init__(parent)
        self.settings, self._viewer = settings, settings.viewer
        self._stage = Stage.of(self._viewer)
        self.is_on = self.is_projected = self._peeking = False
        self.is_hidden = False  # by the user
        self.is_resting = False  # so that a new result can be seen
        self.keeps_colour = False  # whether what was removed is drawn in the layer's own colour
        self.failure = ""
        self.picture: Picture | None = None
        self._way, self._split = RESULT, 0.5
        self._stale = False  # the picture must be made again, though nothing in `_order` changed
        self._is_due = False  # whether a job has begun since the last picture
        self._order: Order | None = None
        self._view: Box | None = None  # what is on screen; finding that is too slow for a slider
        self._drawn: Preview | None = None  # of the source whose picture the layer shows
        self._laid: Box = {}  # where that layer lies
        self.overlay = layers.Overlay(self._viewer, on_edit=self._on_overlay)
        self.runner = Runner(self, self._on_picture, self._fail)
        self._timer = soon(self, self._refresh)
        settings.model_changed.connect(self._on_edit)
        settings.retuned.connect(self._on_retuned)
        settings.source_changed.connect(self._on_source)
        settings.layer_changed.connect(self._on_layer)

    @property
    def is_current(self) -> bool:
        """Whether it has a picture of its layer's source."""
        source = self.settings.source
        if self.picture is None or source is None or self._drawn is not source.preview:
            return False
        # napari moves its sliders before it tells that a layer has other axes.
        return len(self.picture.frame.box) == self.settings.layer.ndim

    @property
    def is_showing(self) -> bool:
        """Whether a picture is on screen."""
        return self.picture is not None and not (self._peeking or self.is_hidden)

    @property
    def is_off_screen(self) -> bool:
        """Whether no part of the layer is in view."""
        return self.is_on and self._view is None and not self._timer.isActive()

    @property
    def is_behind(self) -> bool:
        """Whether the picture is of another slice than the one that it is shown on."""
        return self.picture is not None and self._laid != self.picture.frame.box

    @property
    def is_finished(self) -> bool:
        """Whether its picture is the last that the settings and the view will give."""
        picture = self.picture
        if picture is None or picture.readout is None or not self.is_current or self.is_behind:
            return False
        return (
            picture.frame.finished
            and picture.readout.asked == self.settings.model
            and not self._is_due
        )

    def switch(self, on: bool) -> None:
        """Start or stop. While it is off, no pixel is read."""
        if on == self.is_on:
            return
        self.is_on, viewer = on, self._viewer
        camera, dims = versions.camera(viewer).events, viewer.dims.events
        (dims.point.connect if on else dims.point.disconnect)(self._on_step)
        for emitter in (
            *(camera.center, camera.zoom, versions.canvas_resized(viewer)),
            *(dims.order, dims.ndisplay, dims.margin_left, dims.margin_right),
            *(viewer.layers.events.removed, viewer.layers.events.reordered),
        ):
            (emitter.connect if on else emitter.disconnect)(self._refresh_soon)
        if on:
            self._refresh_soon()
        else:
            self._clear()

    def show_as(self, way: str, split: float) -> None:
        """Show the result, what was removed, or the input up to a fraction of the canvas."""
        moved, self._way, self._split = split != self._split, way, split
        if moved and self.picture and self.is_current:
            self._show_pixels(self.picture)
        self._ask()

    def peek(self, peeking: bool) -> None:
        """Show the original in place of the preview, or stop doing so."""
        self._peeking = peeking
        self.dress()

    def dress(self) -> None:
        """Give the layer its source's look and place."""
        if self.picture and self.is_current:
            self.overlay.update(**self._appearance(self.picture))

    def _refresh_soon(self) -> None:
        self._timer.start()

    def _on_step(self) -> None:
        """Before napari draws the new slice, the picture moves to it, and hides its noise."""
        if self.picture and self.is_current and self.settings.has_axes:
            self._view = geometry.visible_box(self._viewer, self.settings.layer)
            self.dress()
        self._refresh_soon()

    def _on_source(self) -> None:
        self.runner.cancel()
        self._order, self._view, self.failure = None, None, ""
        self._refresh_soon()
        self.edited.emit()

    def _on_retuned(self) -> None:
        self._stale = True
        self._refresh_soon()
        self.edited.emit()

    def _on_edit(self) -> None:
        self.edited.emit()
        self._ask()

    def _on_layer(self, event: str) -> None:
        layer = self.settings.layer
        if self._stage.is_arranging or not self.is_on:
            return
        if event == "set_data" and isinstance(layer.data, np.ndarray):
            self._stale = True  # `layer.refresh()` is all that tells of an edit in place
        elif event == "visible":
            # The preview goes with a source that it covers, and makes way for one that it does not.
            see_through = layers.is_see_through(self._viewer, layer)
            self.is_hidden = layer.visible if see_through else not layer.visible
        elif event not in (*layers.LOOK, "translate", "name", "projection_mode"):
            return
        self._refresh_soon()

    def _on_overlay(self, event: str) -> None:
        if event == "visible":
            self.is_hidden = not self.overlay.layer.visible
            self._refresh_soon()
        elif event in _SHARED_LOOK and self.picture and self.picture.limit is None:
            look, narrowing = layers.look(self.overlay.layer), 1 / self.picture.brightening
            look["contrast_limits"] = layers.widened(self.overlay.layer, narrowing)
            setattr(self.settings.layer, event, look[event])

    def _refresh(self) -> None:
        layer = self.settings.layer
        if not self.is_on:
            return
        if self._drawn is not None and not self.is_current:
            self._clear()
        if self.overlay.deleted:
            self.dismissed.emit()
        elif self.settings.source is not None:
            self._view = geometry.visible_box(self._viewer, layer)
            is_projected = geometry.is_projected(self._viewer, layer)
            self._stale |= is_projected != self.is_projected
            self.is_projected = is_projected
            self.overlay.lift(layers.place_above(self._viewer, layer))
            self.dress()
            if self.picture and self.picture.before is not None:
                self._show_pixels(self.picture)
            if self._view is None:
                self.runner.cancel()
                self._order = None
            self._ask()
            self.rearranged.emit()
        self.changed.emit()

    def _ask(self) -> None:
        """Start a job, unless the last one was for the same picture."""
        settings, source, view, last = self.settings, self.settings.source, self._view, self._order
        if not self.is_on or source is None or view is None:
            return
        if last and (last.model, last.view) == (settings.model, self._way) and not self._stale:
            is_cropped = self.picture and self.picture.frame.cropped
            if last.box == view if is_cropped else _covers(last.box, view):
                return
        fills = layers.is_see_through(self._viewer, settings.layer)
        self._order = Order(
            source, settings.model, self._way, view, fills, self.is_behind, not self.is_current
        )
        self._stale, self.failure = False, ""
        self.runner.start(pictures(self._order), patiently=True)
        self._is_due = True
        self.began.emit()

    def _on_picture(self, picture: Picture) -> None:
        try:
            self._draw(picture)
        finally:
            picture.drawn.set()

    def _draw(self, picture: Picture) -> None:
        if self.overlay.deleted:
            self.dismissed.emit()
            return
        if not self.is_current:
            self._take_away()
        before, self.picture, self._is_due = self.picture, picture, False
        self._drawn = cast(Source, self.settings.source).preview
        if picture.readout:
            self.settings.learn(picture.readout)
        if before is None:
            appearance = self._appearance(picture) | {"rgb": cast(Source, self.settings.source).rgb}
            place = layers.place_above(self._viewer, self.settings.layer)
            self.overlay.show(self._pixels(picture), place, **appearance)
            self.rearranged.emit()
        else:
            self._show_pixels(picture)
            old, new = ((it.frame.box, it.limit, it.brightening) for it in (before, picture))
            if repr(old) != repr(new):  # ranges of one sample are equal, whatever their steps
                self.dress()
        self.changed.emit()

    def _show_pixels(self, picture: Picture) -> None:
        if not self.overlay.deleted:
            self.overlay.show(self._pixels(picture))

    def _pixels(self, picture: Picture) -> np.ndarray:
        frame = picture.frame
        if picture.before is None or not self.settings.has_axes:
            return frame.image
        left = geometry.left_of(self._viewer, self.settings.layer, frame.box, self._split)
        left = left.reshape(left.shape + (1,) * (frame.image.ndim - left.ndim))
        before, low = picture.before, self.settings.layer.contrast_limits[0]
        if picture.brightening != 1:  # so that the original looks as it does in its own layer
            before = (low + picture.brightening * (before - low)).astype(before.dtype)
        return np.where(left, before, frame.image)

    def _appearance(self, picture: Picture) -> dict[str, Any]:
        layer, box = self.settings.layer, picture.frame.box
        view = self._view or box
        self._laid = {
            a: view[a] if len(view[a]) == len(span) == 1 else span for a, span in box.items()
        }
        settings = layers.look(layer) | geometry.placement_of_box(layer, self._laid)
        if picture.brightening != 1:
            settings["contrast_limits"] = layers.widened(layer, picture.brightening)
        if picture.limit is not None:
            limits = (0, 1) if layer.rgb else (-picture.limit, picture.limit)
            settings |= {"contrast_limits": limits, "gamma": 1.0}
            settings |= {} if self.keeps_colour else {"colormap": "gray"}
        name = f"{'removed from' if picture.limit else 'preview of'} {layer.name}"
        return settings | {"name": name, "visible": self.is_showing}

    def _fail(self, message: str) -> None:
        self.failure = message
        self._take_away()

    def _clear(self) -> None:
        self.runner.cancel()
        self._order = self._view = None
        self._take_away()

    def _take_away(self) -> None:
        self.picture, self._drawn = None, None
        self.overlay.remove()
        self.rearranged.emit()
        self.changed.emit()


def _covers(box: Box, view: Box) -> bool:
    return all(
        span.step == view[axis].step and span[0] <= view[axis][0] and view[axis][-1] <= span[-1]
        for axis, span in box.items()
    )
