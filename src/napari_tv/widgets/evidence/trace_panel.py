"""Traces of a clicked pixel, or of the regions in a Shapes or Labels layer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from napari.utils import Colormap
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QWidget

from napari_tv.analysis.evidence.traces import Course, Region, Traces, tracing
from napari_tv.widgets.controls.parts import button, column_of, combo, row_of, soon
from napari_tv.widgets.controls.plot_axes import CURVES
from napari_tv.widgets.evidence import regions
from napari_tv.widgets.evidence.pair import Subject
from napari_tv.widgets.evidence.parts import heading, seldom
from napari_tv.widgets.evidence.places import outlined
from napari_tv.widgets.evidence.plots import TracePlot
from napari_tv.widgets.viewer import geometry, layers, versions
from napari_tv.widgets.viewer.picking import clicked_pixel, clicking
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Job, Runner, in_words

CLICKED = "the clicked pixel"
_TRACING = "Working out the trace…"
_DRAWING = "add_ellipse"
_MARK = 6  # screen pixels between a clicked pixel and the square round it
_ORANGE = Colormap(np.array([(0.91, 0.41, 0.12, 0), (0.91, 0.41, 0.12, 1)]), name="traced")


class TracePanel(QWidget):
    """It takes the canvas's clicks while it has a subject."""

    changed = Signal()  # whether it has traces

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings, self._viewer = settings, settings.viewer
        self._subject: Subject | None = None
        self._pixel: tuple[int, ...] | None = None
        self._holder: Any = None  # the layer of regions, unless it is the pixel that is traced
        self._axes: dict[int, str] = {}
        self.mark = layers.Overlay(self._viewer, stays_inside=True)
        self.of = combo("Trace the pixel that you click, or each region of a layer.")
        self.draw_button = button("Draw", "Draw round a cell on the canvas, to trace its mean.")
        self.along = combo("The axis that the trace runs along.")
        self.region = combo("The region that is plotted. Export traces… writes them all.")
        for box, letters in ((self.of, 8), (self.region, 8), (self.along, 6)):
            box.setMinimumContentsLength(letters)
        self.plot = TracePlot()
        rows = (
            row_of(heading("Trace of"), self.of, self.draw_button, stretching=1),
            row_of(self.region, QLabel("along"), self.along),
        )
        column_of(self, *rows, self.plot).setSpacing(3)
        self.runner = Runner(self, self._on_step, self.plot.say)
        self._drawing = Runner(self, self._add_shapes, self.plot.say)
        self._timer = soon(self, self._begin)
        self.of.activated.connect(self._on_choice)
        self.along.activated.connect(self._refresh_soon)
        self.region.activated.connect(self._show_region)
        self.draw_button.clicked.connect(self._draw)
        settings.images_changed.connect(self._list_layers)

    def follow(self, subject: Subject | None) -> None:
        """Trace this; or stop, and leave the canvas."""
        callbacks, before = self._viewer.mouse_drag_callbacks, self._subject
        if (subject is None) != (before is None):
            (callbacks.remove if subject is None else callbacks.append)(self._on_mouse)
        self._subject = subject
        if (
            subject is None
            or not before
            or subject.source.plan.layout.shape != before.source.plan.layout.shape
        ):
            self._pixel = None
        if subject is None:
            self._drawing.cancel()
            self._hold(None)
        along = regions.trace_axes(self._settings.chosen) if subject else {}
        if along != self._axes:
            self._axes = along
            self.along.clear()
            self.along.addItems(list(along.values()))
        self.along.setEnabled(len(along) > 1)
        if subject is not None:
            self.setVisible(bool(along))  # one plane has no trace
        self._list_layers()
        self._begin()

    def _list_layers(self) -> None:
        found = regions.region_layers(self._viewer) if self._subject else []
        places = [n for n, it in enumerate(found, start=1) if layers.same(it, self._holder)]
        self.of.clear()
        self.of.addItems([CLICKED, *(layer.name for layer in found)])
        self.of.setCurrentIndex(places[0] if places else 0)
        if self._holder is not None and not places:
            self._hold(None)

    def _on_choice(self, place: int) -> None:
        self._hold([None, *regions.region_layers(self._viewer)][place])

    def _hold(self, holder: Any) -> None:
        for layer, verb in ((self._holder, "disconnect"), (holder, "connect")):
            names = ("data", "paint") if isinstance(layer, Labels) else ("data",)
            for name in names if layer is not None else ():
                getattr(getattr(layer.events, name), verb)(self._refresh_soon)
        if self._holder is not None and self._holder.mode == _DRAWING:
            self._holder.mode = "pan_zoom"  # or the next click on a pixel would draw
        self._holder = holder
        self._refresh_soon()

    def _refresh_soon(self) -> None:
        self._timer.start()

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        where = event.position, event.view_direction
        if (yield from clicking(viewer, event)) and self._subject and self._axes:
            try:
                self._pixel = clicked_pixel(self._viewer, self._settings.layer, *where)
            except LookupError as reason:
                if self.plot.traces is None:
                    self.plot.say(str(reason))
                return
            self._hold(None)
            self._list_layers()

    def _draw(self) -> None:
        if isinstance(self._holder, Shapes):
            self._arm(self._holder)
        else:
            self.plot.say("Getting ready to draw…\nThe first time, this takes some seconds.")
            self._drawing.start(_compiling())

    def _add_shapes(self) -> None:
        """The layer is the user's, to keep and to save."""
        self._viewer.dims.ndisplay = 2
        width = 2 / versions.camera(self._viewer).zoom
        look = {"edge_color": CURVES[0], "face_color": "transparent", "edge_width": width}
        layer = Shapes(name="regions", opacity=1.0, **look, **geometry.on_screen(self._viewer))
        layers.insert(self._viewer, layer)
        self._hold(layer)
        self._list_layers()
        self._arm(layer)

    def _arm(self, layer: Any) -> None:
        self._viewer.layers.selection.active = layer
        layer.mode = _DRAWING

    def _begin(self) -> None:
        self._timer.stop()
        self.runner.cancel()
        self.plot.traces = None
        self.changed.emit()
        self.region.clear()
        self.region.setEnabled(False)
        subject, pixel = self._subject, self._pixel if self._holder is None else None
        if subject is None or not self._axes or pixel is None:
            self.mark.remove()
        if subject is None or self._settings.source is None or not self._axes:
            self.plot.say("")
        elif pixel is None and self._holder is None:
            self.plot.say("Click a pixel on the canvas, or press Draw and drag round a cell.")
        else:
            axis = list(self._axes)[self.along.currentIndex()]
            course = regions.course_along(self._settings.chosen, axis, pixel)
            self.plot.say(_TRACING)
            try:
                self.runner.start(_tracing(subject, course, self._outlining(course)))
            except ValueError as error:
                self.plot.say(in_words(error))

    def _outlining(self, course: Course) -> regions.Outlining:
        if self._holder is not None:
            return regions.outlining(self._holder, self._settings.layer, course)
        self._mark(course)
        row, column = (course.at[axis] for axis in course.plane)
        return lambda: [Region(f"row {row}, column {column}", np.array([(row, column)]))]

    def _mark(self, course: Course) -> None:
        """A square round the pixel, in every plane of its trace."""
        layer = self._settings.layer
        gap = min(max(1, round(_MARK / geometry.screen_pixel_size(self._viewer, layer))), 32)
        reaches = [gap + 1 if axis in course.plane else 0 for axis in range(layer.ndim)]
        first = np.maximum(np.subtract(course.at, reaches), 0)
        last = np.minimum(np.add(course.at, reaches) + 1, course.shape[: layer.ndim])
        marked = np.zeros(last - first, bool)
        marked[tuple(course.at - first)], first[course.axis] = True, 0
        square = outlined(marked, course.plane, gap).repeat(course.shape[course.axis], course.axis)
        look = {"colormap": _ORANGE, "contrast_limits": (0, 1), "blending": "translucent_no_depth"}
        if self.mark.index is None:
            look |= {"name": "traced pixel", "rgb": False}
        self.mark.show(square, **look, **geometry.placement(layer, tuple(first)))

    def _on_step(self, step: float | Traces) -> None:
        if not isinstance(step, Traces):
            self.plot.say(f"{_TRACING} {step:.0%}")
            return
        self.plot.traces = step
        self.region.addItems(step.names)
        self.region.setEnabled(len(step.names) > 1)
        # The shape that was drawn last is the one that is wanted.
        self.region.setCurrentIndex(len(step.names) - 1 if isinstance(self._holder, Shapes) else 0)
        self._show_region(self.region.currentIndex())
        self.changed.emit()

    def _show_region(self, place: int) -> None:
        self.plot.region = place
        is_empty = self.plot.traces is None or np.isnan(self.plot.traces.raw[place]).all()
        self.plot.say("No pixel there has a value." if is_empty else "")


def _tracing(subject: Subject, course: Course, outlining: regions.Outlining) -> Job:
    if not (found := outlining()):
        raise ValueError("draw a region on the canvas.")
    pair = yield from subject.pairing()
    yield (yield from seldom(tracing(pair.reading, course, found, pair.sides)))


def _compiling() -> Job:
    """napari compiles for seconds at its first shape, so that is made off the GUI thread."""
    Shapes([np.eye(2)], shape_type="ellipse").selected_data = {0}
    yield True
