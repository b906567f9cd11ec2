"""Which influence maps are wanted, and keeping them up to date."""

import itertools
from typing import Any

from qtpy.QtCore import QObject, Signal

from napari_tv.models import Model
from napari_tv.widgets.controls.parts import soon
from napari_tv.widgets.controls.plot_axes import CURVES
from napari_tv.widgets.influence.jobs import Answer, Curve, Pixel, Question, describe, mapping
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Runner, in_words

_INVITATION = "Click a pixel to see how far it reaches."


class Maps(QObject):
    """Those of the pinned pixels and the last one clicked, and that one's under other methods."""

    changed = Signal()
    advanced = Signal(object)  # the fraction done, or None at the end
    said = Signal(str)
    failed = Signal(str)

    def __init__(self, parent: QObject, settings: Settings) -> None:
        super().__init__(parent)
        self._settings = settings
        self.pixel: Pixel | None = None  # the last one clicked
        self.threshold, self.reciprocal = 0.01, False
        self.others: list[type[Model]] = []  # the methods to compare with
        self.is_on = self._has_stopped = False
        self._answers: dict[Any, Answer] = {}  # the latest, which may be for earlier settings
        self._outdated: set[Any] = set()  # those that may be for other pixel values
        self._of: Any = None  # the layer and the shape that the pixels belong to
        self.runner = Runner(self, self._on_step, self._on_failure)
        self._timer = soon(self, self.start_over)
        settings.model_changed.connect(self.refresh)
        settings.source_changed.connect(self._on_source)
        settings.plane_changed.connect(self._on_source)
        settings.layer_changed.connect(self._on_layer)

    @property
    def pinned(self) -> list[Pixel]:
        """They are kept with the layer's settings, and so outlast the dock."""
        return self._settings.chosen.pinned

    @property
    def is_settled(self) -> bool:
        """Whether the pixels are known to be the chosen source's."""
        return self._settings.source is not None and not self._timer.isActive()

    def curves(self) -> list[Curve]:
        """The maps that there are: the last pixel's, the other methods', and the pinned."""
        found = []
        for question, colour in zip(self._questions(), itertools.cycle(CURVES), strict=False):
            if answer := self._answer_to(question):
                is_old = answer.question != question and self._has_stopped
                is_own = question.model == self._settings.model
                remark = "pinned" if is_own and question.pixel in self.pinned else ""
                if is_old or answer.is_rough:
                    remark = "earlier settings" if is_old else "first picture"
                found.append(Curve(answer, colour, remark, is_own))
        return found

    def finished(self) -> list[Curve]:
        """Those of the `curves` that are no mere first pictures."""
        return [curve for curve in self.curves() if not curve.answer.is_rough]

    def switch(self, on: bool) -> None:
        """Start or stop working. What is done is kept."""
        self.is_on = on
        if on and not self._timer.isActive():
            self.refresh()
        elif not on:
            self.runner.cancel()
            self.advanced.emit(None)
        self.changed.emit()

    def pick(self, pixel: Pixel) -> None:
        """Map this pixel, in place of the last one unless that is pinned."""
        if self._timer.isActive():
            self.start_over()
        self.pixel = pixel
        self._outdated |= {key for key in self._answers if key[0] == pixel}
        self._run(patiently=False)

    def pin(self, pinned: bool) -> None:
        """Keep the last pixel's map when another is clicked, or do not."""
        if self.pixel is not None:
            others = [it for it in self.pinned if it != self.pixel]
            self.pinned[:] = [*others, self.pixel] if pinned else others
        self.changed.emit()

    def clear(self) -> None:
        """Take away all maps."""
        self.pixel, self.pinned[:] = None, []
        self.refresh()

    def cancel(self) -> None:
        """Stop. Pinned maps stay, as they last were."""
        self._keep_what_is_done()
        self.said.emit("Cancelled.")

    def refresh(self) -> None:
        """Follow the controls."""
        self._run(patiently=True)

    def _on_source(self) -> None:
        self.runner.cancel()
        self._timer.start()

    def _on_layer(self, event: str) -> None:
        if event == "translate":
            self._on_source()

    def start_over(self) -> None:
        """Keep the pixels for as long as they mean the same."""
        self._timer.stop()
        chosen = self._settings.chosen
        of = chosen.source and (chosen.layer.unique_id, chosen.source.with_channels({}))
        if of and of != self._of:
            self._of, self._answers, box = of, {}, of[1]
            chosen.pinned[:] = [
                pixel
                for pixel in chosen.pinned
                if len(pixel) == len(box) and all(at in box[a] for a, at in enumerate(pixel))
            ]
            self.pixel = chosen.pinned[-1] if chosen.pinned else None
        self._outdated = set(self._answers)
        self.refresh()

    def _questions(self) -> list[Question]:
        chosen = self._settings.chosen
        if not self.is_settled or not chosen.has_axes:
            return []
        rest = (self.threshold, self.reciprocal, chosen.plane())
        kinds = dict.fromkeys((type(chosen.model), *self.others))
        pinned = [Question(it, chosen.model, *rest) for it in self.pinned if it != self.pixel]
        if not self.pixel:
            return pinned
        return [Question(self.pixel, chosen.last_model(it), *rest) for it in kinds] + pinned

    def _answer_to(self, question: Question) -> Answer | None:
        """Until a pinned pixel has one under the present method, it keeps that of the last."""
        if question.key in self._answers or question.pixel not in self.pinned:
            return self._answers.get(question.key)
        is_own = question.model == self._settings.model
        earlier = (it for key, it in self._answers.items() if key[0] == question.pixel and is_own)
        return next(earlier, None)

    def _is_answered(self, question: Question) -> bool:
        answer = self._answers.get(question.key)
        is_exact = answer and answer.question == question and not answer.is_rough
        return bool(is_exact and question.key not in self._outdated)

    def _run(self, *, patiently: bool) -> None:
        if not self.is_on or self._timer.isActive():
            return
        chosen, wanted = self._settings.chosen, list[tuple[Source, Question]]()
        try:
            for question in itertools.filterfalse(self._is_answered, self._questions()):
                wanted.append((chosen.source_for(question.model, chosen.shot_noise), question))
        except (TypeError, ValueError) as error:
            self._on_failure(in_words(error))
            return
        self._has_stopped = False
        if wanted:
            self.said.emit(f"Mapping {wanted[0][1].pixel}…")
            self.runner.start(mapping(wanted), patiently=patiently)
        else:
            self.runner.cancel()
            self._report()

    def _on_step(self, step: float | Answer) -> None:
        if not isinstance(step, Answer):
            self.advanced.emit(step)
            return
        if type(step.question.model) is type(self._settings.model):
            self._settings.chosen.learn(step.readout)
        self._answers[step.question.key] = step
        self._outdated.discard(step.question.key)
        self._report()
        if step.is_rough:
            self.advanced.emit(0.0)
            self.said.emit(describe(step))

    def _report(self) -> None:
        kept = [curve.answer for curve in self.curves()]
        if self.is_settled:
            self._answers = {answer.question.key: answer for answer in kept}
        self.advanced.emit(None)
        self.changed.emit()
        questions, problem = self._questions(), self._settings.chosen.problem
        if not questions:
            (self.failed if problem else self.said).emit(problem or _INVITATION)
        elif self._is_answered(questions[0]):
            self.said.emit(describe(self._answers[questions[0].key]))

    def _on_failure(self, message: str) -> None:
        self._keep_what_is_done()
        self.failed.emit(message)

    def _keep_what_is_done(self) -> None:
        self.runner.cancel()
        questions, self._has_stopped = self._questions(), True
        is_unpinned = self.pixel not in (*self.pinned, None)
        if is_unpinned and questions and not self._is_answered(questions[0]):
            self.pixel = self.pinned[-1] if self.pinned else None
        self.advanced.emit(None)
        self.changed.emit()
