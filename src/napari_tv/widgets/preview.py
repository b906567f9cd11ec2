"""The live preview: a layer over the source that follows the settings and the view."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_tv.models.base import Model
from napari_tv.solving.preview import Frame
from napari_tv.solving.tiles import Box
from napari_tv.widgets import geometry, layers
from napari_tv.widgets.dock import soon
from napari_tv.widgets.jobs import Job, Runner
from napari_tv.widgets.settings import Settings
from napari_tv.widgets.source import Resolved, Source
from napari_tv.widgets.status import duration, exactness, status


@dataclass(frozen=True)
class Picture:
    """A frame, made ready to draw."""

    frame: Frame
    resolved: Resolved
    limit: float | None  # of the contrast, if it shows what was removed


class LivePreview(QObject):
    """Keeps the preview layer up to date while it is switched on."""

    said = Signal(str)
    failed = Signal(str)
    dismissed = Signal()  # the user deleted the layer

    def __init__(self, parent: QObject, settings: Settings) -> None:
        super().__init__(parent)
        self._settings, self._viewer = settings, settings.viewer
        self._on = self._removed = self._peeking = False
        self._asked: tuple[Source, Model, bool, Box] | None = None
        self._view: Box | None = None  # what is on screen; finding that is too slow for a slider
        self._drawn: Source | None = None  # whose picture the layer shows
        self._hidden: list[Any] = []  # the layers that the preview stands in for
        self.picture: Picture | None = None
        self.overlay = layers.Overlay(self._viewer)
        self.runner = Runner(self)
        self.runner.yielded.connect(self._draw)
        self.runner.failed.connect(self._fail)
        self._timer = soon(self, self._refresh)
        settings.model_changed.connect(self._ask)
        settings.source_changed.connect(self._on_source)
        settings.layer_changed.connect(self._on_layer)

    def switch(self, on: bool) -> None:
        """Start or stop. While it is off, no pixel is read."""
        if on == self._on:
            return
        self._on = on
        viewer = self._viewer
        camera, dims = viewer.scene.camera.events, viewer.dims.events
        for emitter in (
            *(camera.center, camera.zoom, viewer.canvas.events.size),
            *(dims.point, dims.order, dims.ndisplay, viewer.layers.events.removed),
        ):
            (emitter.connect if on else emitter.disconnect)(self._refresh_soon)
        if on:
            self._refresh_soon()
        else:
            self._clear()

    def show_removed(self, removed: bool) -> None:
        """Show the input less the result, or the result."""
        self._removed = removed
        self._ask()

    def peek(self, peeking: bool) -> None:
        """Show the original in place of the preview, or stop doing so."""
        self._peeking = peeking
        self._dress()
        self._stand_in()

    def _refresh_soon(self) -> None:
        self._timer.start()

    def _on_source(self) -> None:
        self.runner.cancel()
        self._asked = self._view = None
        self._refresh_soon()

    def _on_layer(self, event: str) -> None:
        if event in layers.LOOK or event in ("translate", "name"):
            self._refresh_soon()

    def _refresh(self) -> None:
        settings, source = self._settings, self._settings.source
        if not self._on:
            return
        if source is not self._drawn and self._drawn is not None:
            self._clear()
        if source is None:
            return
        if self.overlay.deleted:
            self.dismissed.emit()
            return
        self._dress()
        self._stand_in()
        self._view = geometry.visible_box(self._viewer, settings.layer)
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
        if asked is not None and same_view and asked[1] == settings.model:
            return
        if asked is None:
            self.said.emit("Solving… The first time, this takes a few seconds.")
        self._asked = (source, settings.model, self._removed, view)
        self.runner.start(_pictures(*self._asked), patiently=True)

    def _draw(self, picture: Picture) -> None:
        if self.overlay.deleted:
            self.dismissed.emit()
            return
        settings = self._settings
        if settings.source is not self._drawn:
            self._take_away()
        before, self.picture, self._drawn = self.picture, picture, settings.source
        settings.learn(picture.resolved)
        if before is None:
            above = max(layers.family(self._viewer, settings.layer)) + 1
            appearance = self._appearance(picture) | {"rgb": settings.layer.rgb}
            self.overlay.show(picture.frame.image, above, **appearance)
            self._stand_in()
        else:
            self.overlay.show(picture.frame.image)
            if (before.frame.box, before.limit) != (picture.frame.box, picture.limit):
                self._dress()
        self.said.emit(describe(picture))

    def _dress(self) -> None:
        if self.picture is not None and self._drawn is self._settings.source:
            self.overlay.update(**self._appearance(self.picture))

    def _appearance(self, picture: Picture) -> dict[str, Any]:
        layer, frame = self._settings.layer, picture.frame
        origin = tuple(span.start for span in frame.box.values())
        steps = tuple(span.step for span in frame.box.values())
        settings = layers.look(layer) | geometry.placement(layer, origin, steps)
        if picture.limit is not None:
            limits = (0, 1) if layer.rgb else (-picture.limit, picture.limit)
            settings |= {"colormap": "gray", "contrast_limits": limits, "gamma": 1.0}
        name = f"{'removed from' if frame.removed else 'preview of'} {layer.name}"
        return settings | {"name": name, "visible": not self._peeking}

    def _stand_in(self) -> None:
        """Hide what would shine through the preview or, for a peek, cover the original."""
        source, wanted = self._settings.layer, []
        if source is not None:
            family = list(layers.family(self._viewer, source).values())
            if self._peeking:
                wanted = [layer for layer in family if not layers.same(layer, source)]
            elif self.picture is not None and layers.is_see_through(self._viewer, source):
                wanted = family
        for layer in list(self._hidden):
            if not any(layers.same(layer, other) for other in wanted):
                self._hidden.remove(layer)
                layer.visible = True
        for layer in wanted:
            if layer.visible and not any(layers.same(layer, other) for other in self._hidden):
                self._hidden.append(layer)
                layer.visible = False

    def _fail(self, message: str) -> None:
        self._take_away()
        self.failed.emit(message)

    def _clear(self) -> None:
        self.runner.cancel()
        self._asked = self._view = None
        self._take_away()

    def _take_away(self) -> None:
        self.picture = self._drawn = None
        self._stand_in()
        self.overlay.remove()


def describe(picture: Picture) -> str:
    """The status line for a picture."""
    frame, resolved = picture.frame, picture.resolved
    strengths = [getattr(resolved.model, name) for name in resolved.model.strengths()]
    if resolved.model != resolved.asked and not any(map(np.any, strengths)):
        return "No noise was found, so Auto changes nothing. Drag the slider to smooth."
    parts = []
    if frame.approximate:
        parts.append("approximate at this strength")
    elif frame.certified:
        parts.append(exactness(frame.distance))
    parts.append(f"{frame.iterations:,} iterations")
    if not frame.finished:
        parts.append(f"{frame.fraction:.0%} of the view…" if frame.fraction else "refining…")
    else:
        parts.append(duration(frame.seconds))
    if frame.finished and not frame.converged:
        parts.append("stopped short of the tolerance")
    if frame.cropped:
        parts.append("middle only: zoom in to preview all of the view")
    return status(*parts)


def _pictures(source: Source, model: Model, removed: bool, view: Box) -> Job:
    request, resolved = source.request(model), source.resolve(model)
    for frame in source.preview.frames(request, source.channels(model), view, removed):
        yield frame and _ready(frame, source, resolved)


def _ready(frame: Frame, source: Source, resolved: Resolved) -> Picture:
    image, limit = frame.image, 1.0
    if frame.removed:
        values = (image[..., :3] if source.rgb else image).ravel()[:: image.size // 10_000 | 1]
        values = values[np.isfinite(values)].astype(np.float64)
        limit = 3 * float(np.sqrt(np.mean(values**2))) if values.any() else 1.0
    if source.rgb:
        # napari draws a NaN colour as black, so alpha must mark what is not solved.
        known = ~np.isnan(image[..., 0])
        dtype = source.template.image.dtype
        opaque = np.iinfo(dtype).max if dtype.kind in "iu" and not frame.removed else 1
        colour = image[..., :3] / (2 * limit) + 0.5 if frame.removed else image[..., :3]
        alpha = image[..., 3] if image.shape[-1] == 4 and not frame.removed else opaque
        image = np.nan_to_num(np.concatenate([colour, (known * alpha)[..., None]], -1, dtype="f4"))
        image = image if frame.removed else source.drawable(image)
    return Picture(
        dataclasses.replace(frame, image=image), resolved, limit if frame.removed else None
    )


def _covers(box: Box, view: Box) -> bool:
    return all(
        span.step == view[axis].step and span[0] <= view[axis][0] and view[axis][-1] <= span[-1]
        for axis, span in box.items()
    )
