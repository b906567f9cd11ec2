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
        self._answers: dict[Question, Answer] = {}  # oldest first; some are for earlier settings
        self._outdated: set[Question] = set()  # those that may be for other pixel values
        self._of: Any = None  # the layer and the shape that the pixels belong to
        self.runner = Runner(self, self._on_step, self._on_failure)
        self._timer = soon(self, self.start_over)
        settings.model_changed.connect(self.refresh)
        settings.source_changed.connect(self._on_source)
        settings.plane_changed.connect(self._on_source)
        settings.layer_changed.connect(self._on_layer)

    @property
    def pinned(self) -> list[tuple[Pixel, Model]]:
        """They are kept with the layer's settings, and so outlast the dock."""
        return self._settings.chosen.pinned

    @property
    def is_pinned(self) -> bool:
        """Whether the last pixel's map is, under the present settings."""
        return (self.pixel, self._settings.model) in self.pinned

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
                is_pinned = (question.pixel, question.model) in self.pinned
                is_own = is_pinned or question.model == self._settings.model
                remark = "pinned" if is_pinned else ""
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
        self._outdated |= {question for question in self._answers if question.pixel == pixel}
        self._run(patiently=False)

    def pin(self, pinned: bool) -> None:
        """Keep the last map when another pixel is clicked or a setting is changed, or do not."""
        if self.pixel is not None:
            pin = (self.pixel, self._settings.model)
            others = [it for it in self.pinned if it != pin]
            self.pinned[:] = [*others, pin] if pinned else others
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
                (pixel, model)
                for pixel, model in chosen.pinned
                if len(pixel) == len(box) and all(at in box[a] for a, at in enumerate(pixel))
            ]
            self._go_to_last_pin()
        self._outdated = set(self._answers)
        self.refresh()

    def _questions(self) -> list[Question]:
        chosen = self._settings.chosen
        if not self.is_settled or not chosen.has_axes:
            return []
        rest = (self.threshold, self.reciprocal, chosen.plane())
        kinds = dict.fromkeys((type(chosen.model), *self.others))
        live = [(self.pixel, chosen.last_model(it)) for it in kinds] if self.pixel else []
        wanted = dict.fromkeys((*live, *self.pinned))
        return [Question(pixel, model, *rest) for pixel, model in wanted]

    def _answer_to(self, question: Question) -> Answer | None:
        """Until it has its own, the newest for that pixel and method that is not another's pin."""
        own = (question.pixel, question.model)
        stand_ins = (
            answer
            for it, answer in reversed(self._answers.items())
            if (it.pixel, type(it.model)) == (question.pixel, type(question.model))
            and (it.model == question.model or {own, (it.pixel, it.model)}.isdisjoint(self.pinned))
        )
        return self._answers.get(question) or next(stand_ins, None)

    def _is_answered(self, question: Question) -> bool:
        answer = self._answers.get(question)
        return bool(answer and not answer.is_rough and question not in self._outdated)

    def _go_to_last_pin(self) -> None:
        """Only a pin of the present settings will do, as no new map has been asked for."""
        pixels = [pixel for pixel, model in self.pinned if model == self._settings.model]
        self.pixel = pixels[-1] if pixels else None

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
        if step.question.model == self._settings.model:
            self._settings.chosen.learn(step.readout)
        self._answers.pop(step.question, None)
        self._answers[step.question] = step
        self._outdated.discard(step.question)
        self._report()
        if step.is_rough:
            self.advanced.emit(0.0)
            self.said.emit(describe(step))

    def _report(self) -> None:
        kept = [curve.answer for curve in self.curves()]
        if self.is_settled:
            self._answers = {answer.question: answer for answer in kept}
        self.advanced.emit(None)
        self.changed.emit()
        questions, problem = self._questions(), self._settings.chosen.problem
        if not questions:
            (self.failed if problem else self.said).emit(problem or _INVITATION)
        elif self._is_answered(questions[0]):
            self.said.emit(describe(self._answers[questions[0]]))

    def _on_failure(self, message: str) -> None:
        self._keep_what_is_done()
        self.failed.emit(message)

    def _keep_what_is_done(self) -> None:
        self.runner.cancel()
        questions, self._has_stopped = self._questions(), True
        if self.pixel and not self.is_pinned and questions and not self._is_answered(questions[0]):
            self._go_to_last_pin()
        self.advanced.emit(None)
        self.changed.emit()
