"""The maps of the pixels that were clicked: on the canvas, in a plot, and beside ROF's."""

from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QWidget

from napari_tv.models import ROF
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import button, column_of, soon
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.influence.falloff import FalloffPlot
from napari_tv.widgets.influence.heat_maps import COLORMAP, HeatMaps
from napari_tv.widgets.influence.jobs import Answer, Pixel, Question, describe, mapping
from napari_tv.widgets.influence.neighbours import NeighbourLayers
from napari_tv.widgets.influence.thumbnails import Thumbnails
from napari_tv.widgets.viewer import geometry
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Runner

_INVITATION = "Click a pixel of the image to see how far it reaches in the result."


class MapPanel(QWidget):
    """Keeps the maps up to date while it is switched on."""

    said = Signal(str)
    failed = Signal(str)

    def __init__(self, settings: Settings, threshold: NumberBox) -> None:
        super().__init__()
        self._settings, self._viewer, self._threshold = settings, settings.viewer, threshold
        self._on = False
        self._pixels: list[Pixel] = []  # those that are pinned, then the one last clicked
        self._pinned: set[Pixel] = set()
        self._answers: dict[Pixel, Answer] = {}  # the latest, which may be for earlier settings
        self._outdated: set[Pixel] = set()  # whose answers may be for other pixel values
        self._beside: Answer | None = None  # ROF's, for the last pixel
        self._of: Any = None  # the layer and the shape that the pixels belong to
        self._heat_maps = HeatMaps(self._viewer)

        self.reciprocal_box = QCheckBox("Reciprocal")
        self.reciprocal_box.setToolTip(
            "Map which pixels shape the one you click, not which it shapes. This is slower."
        )
        self.beside_box = QCheckBox("Beside ROF's")
        self.beside_box.setToolTip("Map the same pixel under ROF too, as you last set that.")
        self.neighbours = NeighbourLayers(self, settings)
        self.thumbnails, self.plot = Thumbnails(COLORMAP), FalloffPlot(COLORMAP)
        self.zoom_button = button("Zoom to map", "Fill the canvas with the last map.")
        self.pin_button = button("Pin", "Keep this map when you click another pixel.")
        self.pin_button.setCheckable(True)
        self.clear_button = button("Clear", "Take away all maps.")
        self._buttons = (self.zoom_button, self.pin_button, self.clear_button)
        self.bar = ProgressRow("Stop, and keep only the maps that are done.", *self._buttons)
        boxes = QHBoxLayout()
        boxes.addWidget(self.reciprocal_box)
        boxes.addWidget(self.beside_box)
        boxes.addWidget(self.neighbours.box)
        parts = (self.neighbours.note, self.thumbnails, self.plot, self.bar)
        column_of(self, *parts).insertLayout(0, boxes)

        self.runner = Runner(self)
        self.runner.yielded.connect(self._on_step)
        self.runner.failed.connect(self._on_failure)
        self._timer, self._lifting = soon(self, self._start_over), soon(self, self._lift)
        self._zooming = soon(self, self._follow_zoom)
        self.zoom_button.clicked.connect(self._zoom)
        self.pin_button.clicked.connect(self._pin)
        self.clear_button.clicked.connect(self._clear)
        self.bar.cancel_button.clicked.connect(self._cancel)
        for box in (self.reciprocal_box, self.beside_box):
            box.toggled.connect(self._remap)
        threshold.valueChanged.connect(self._remap)
        settings.model_changed.connect(self._remap)
        settings.source_changed.connect(self._on_source)
        settings.plane_changed.connect(self._on_source)
        settings.layer_changed.connect(self._on_layer)

    def switch(self, on: bool) -> None:
        """Start, or stop and take the maps off the canvas."""
        self._on = on
        for emitter, callback in (
            (self._viewer.scene.camera.events.zoom, self._on_zoom),
            (self._viewer.layers.events.reordered, self._on_reordered),
        ):
            (emitter.connect if on else emitter.disconnect)(callback)
        if on:
            self._start_over()
        else:
            self._answers, self._beside = {}, None
            self._show_neighbours()
            self._draw()

    def pick(self, pixel: Pixel) -> None:
        """Map this pixel, in place of the last one unless that is pinned."""
        self._pixels = [*(p for p in self._pixels if p in self._pinned and p != pixel), pixel]
        self._outdated.add(pixel)
        self._show_neighbours()
        self._run(patiently=False)

    def _show_neighbours(self) -> None:
        self.neighbours.follow(self._pixels[-1] if self._on and self._pixels else None)

    def _on_source(self) -> None:
        self.neighbours.pause()
        self.runner.cancel()
        self._timer.start()

    def _on_layer(self, event: str) -> None:
        if event == "translate":
            self._on_source()

    def _on_zoom(self) -> None:
        self._zooming.start()  # napari also zooms half-way through removing a layer

    def _follow_zoom(self) -> None:
        if self._settings.layer is not None:
            self._heat_maps.follow_zoom(self._settings.layer)
            self.neighbours.follow_zoom()

    def _on_reordered(self) -> None:
        self._lifting.start()

    def _lift(self) -> None:
        self._heat_maps.lift()
        self.neighbours.lift()

    def _start_over(self) -> None:
        """Keep the pixels for as long as they mean the same."""
        if not self._on:
            return
        settings = self._settings
        of = settings.source and (settings.layer.unique_id, settings.source.template.layout.shape)
        if of != self._of or not self._pixels:
            self._of = of
            self._clear()
        self._outdated = set(self._pixels)
        self._beside = None
        self._show_neighbours()
        self._remap()

    def _remap(self) -> None:
        self.beside_box.setEnabled(not isinstance(self._settings.model, ROF))
        self._run(patiently=True)

    def _questions(self) -> tuple[Question, Question | None]:
        """What is asked of each pixel, and what of the last one for ROF."""
        settings = self._settings
        rest = (self._threshold.value(), self.reciprocal_box.isChecked(), settings.plane())
        beside = self.beside_box.isChecked() and not isinstance(settings.model, ROF)
        own, rof = Question(settings.model, *rest), Question(settings.last_model(ROF), *rest)
        return own, rof if beside else None

    def _wanted(self) -> list[tuple[Pixel, Question]]:
        """The maps that are missing or out of date, the most urgent first."""
        question, beside = self._questions()
        wanted = [
            (pixel, question)
            for pixel in reversed(self._pixels)
            if pixel in self._outdated or not _answers(self._answers.get(pixel), pixel, question)
        ]
        if self._pixels and beside and not _answers(self._beside, self._pixels[-1], beside):
            wanted.insert(1, (self._pixels[-1], beside))
        return wanted

    def _run(self, *, patiently: bool) -> None:
        source = self._settings.source
        # Until it has started over, the pixels may be another image's.
        if not self._on or source is None or self._timer.isActive():
            return
        if wanted := self._wanted():
            self.said.emit(f"Mapping {wanted[0][0]}…")
            self.runner.start(mapping(source, wanted), patiently=patiently)
        else:
            self.runner.cancel()
            self._draw()

    def _on_step(self, step: float | Answer) -> None:
        if not isinstance(step, Answer):
            self.bar.show_fraction(step)
            return
        pixel, model = step.figure.map.pixel, self._settings.model
        if type(step.question.model) is type(model):
            self._settings.learn(step.resolved)
            self._answers[pixel] = step
            self._outdated.discard(pixel)
        elif isinstance(step.question.model, ROF):
            self._beside = step
        self._draw()

    def _cancel(self) -> None:
        self._keep_what_is_done()
        self.said.emit("Cancelled.")

    def _on_failure(self, message: str) -> None:
        self._keep_what_is_done()
        self.failed.emit(message)

    def _keep_what_is_done(self) -> None:
        self.runner.cancel()
        undone = {pixel for pixel, asked in self._wanted() if asked == self._questions()[0]}
        self._pixels = [pixel for pixel in self._pixels if pixel not in undone]
        self._pinned -= undone
        self._show_neighbours()
        self._draw()

    def _draw(self) -> None:
        self._answers = {p: self._answers[p] for p in self._pixels if p in self._answers}
        figures = [answer.figure for answer in self._answers.values()]
        last = self._answers.get(self._pixels[-1]) if figures else None
        asked = self._questions()[1] if last else None
        beside = self._beside if last and _answers(self._beside, self._pixels[-1], asked) else None
        self._heat_maps.draw(figures, self._settings.layer)
        self.neighbours.lift()
        self.plot.plot(figures, self._threshold.value(), beside.figure if beside else None)
        self.thumbnails.setVisible(bool(asked))
        self.thumbnails.compare([answer for answer in (last, beside) if answer])
        self.bar.show_fraction(None)
        for widget in self._buttons:
            widget.setEnabled(bool(figures))
        self.pin_button.setChecked(bool(last) and self._pixels[-1] in self._pinned)
        if last and last.question == self._questions()[0]:
            self.said.emit(describe(last))

    def _pin(self, pinned: bool) -> None:
        (self._pinned.add if pinned else self._pinned.discard)(self._pixels[-1])

    def _clear(self) -> None:
        self.runner.cancel()
        self._pixels, self._pinned = [], set()
        self._show_neighbours()
        self._draw()
        problem = self._settings.problem
        (self.failed if problem else self.said).emit(problem or _INVITATION)

    def _zoom(self) -> None:
        figure = self.plot.figures[-1]
        reach = max(12, 1.5 * len(figure.falloff))
        if self.neighbours.found:  # near enough to read their weights
            reach = self._settings.model.link + 5
        geometry.look_at(self._viewer, self._settings.layer, figure.map.pixel, reach)


def _answers(answer: Answer | None, pixel: Pixel, question: Question | None) -> bool:
    return answer is not None and (answer.figure.map.pixel, answer.question) == (pixel, question)
