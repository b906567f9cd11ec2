"""The controls that say which evolution to run."""

from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QLabel, QWidget

from napari_tv.analysis.scale_space.evolution import (
    ALPHA_RATIO,
    BREGMAN,
    FLOW,
    INVERSE,
    Run,
    relaxed,
)
from napari_tv.models.parameters import Strength
from napari_tv.models.regularised import Regularised
from napari_tv.steps import reported
from napari_tv.widgets.controls.number_box import NumberBox
from napari_tv.widgets.controls.parts import count_box, form_layout, row_of
from napari_tv.widgets.controls.strength import StrengthControl
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job, Runner

_EVOLUTIONS = (FLOW, BREGMAN, INVERSE)
_WEIGHT = Strength(
    label="Weight",
    help="For the flow, the time step: how much each step smooths. For the others, how smooth "
    "the first step is: a larger weight makes finer steps.",
    span=(0, 0),
)


class EvolutionForm(QWidget):
    """Its weight means something else than the denoiser's, so it keeps its own."""

    changed = Signal()

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._weights: dict[tuple[Any, ...], float | None] = {}
        # What the weight that matches σ was last sought for, and that weight once it is known.
        self._sought: tuple[Any, ...] = ()
        self._matched: float | None = None
        self._runner = Runner(self, self._on_matched)
        self.kind = QComboBox()
        self.kind.addItems([evolution.title for evolution in _EVOLUTIONS])
        self.kind.setToolTip(
            "The flow smooths the image away. The other two build it up from flat, large features "
            "first, and keep their contrast."
        )
        tooltip = "How many steps to take. Each is an image as large as the layer."
        self.steps = count_box(1, 10_000, 20, tooltip)
        self.alpha_ratio, self._alpha_label = NumberBox(0.001, ALPHA_RATIO), QLabel("α/λ")
        self.alpha_ratio.setValue(ALPHA_RATIO)
        self.alpha_ratio.setToolTip(
            "How quickly the inverse scale space brings back what was lost. The paper allows a "
            "quarter at most."
        )
        self.weight = StrengthControl(_WEIGHT)
        self.weight.reset.setToolTip(
            "Choose it so that the noise level is met well within the run."
        )
        form = form_layout(self)
        form.addRow("Evolution", self.kind)
        form.addRow("Steps", row_of(self.steps, self._alpha_label, self.alpha_ratio))
        form.addRow(self.weight)

        self.weight.edited.connect(self._on_weight)
        for signal in (
            *(self.kind.currentIndexChanged, self.steps.valueChanged),
            *(settings.source_changed, settings.model_changed, settings.readout_changed),
            *(settings.sigma_changed, self.alpha_ratio.valueChanged),
        ):
            signal.connect(self.refresh)

    def run(self) -> Run | None:
        """What the controls ask for; None without an image, or for a model with no scale space."""
        source, model = self._settings.source, self._settings.model
        if source is None or not isinstance(model, Regularised):
            return None
        plan = source.plan.with_model(model.edited("weight", self._weights.get(self._key())))
        evolution = _EVOLUTIONS[self.kind.currentIndex()]
        if evolution is INVERSE:
            evolution = relaxed(self.alpha_ratio.value())
        return Run(plan, evolution, self.steps.value(), self._settings.chosen.sigma)

    def refresh(self) -> None:
        """Show the settings."""
        run, source = self.run(), self._settings.source
        self.setEnabled(run is not None)
        for widget in (self._alpha_label, self.alpha_ratio):
            widget.setEnabled(_EVOLUTIONS[self.kind.currentIndex()] is INVERSE)
        if run and source:
            value = asked = self._weights.get(self._key())
            if asked is None and self._seek(source, run) and self._matched is not None:
                value = self._matched * run.evolution.automatic(run.steps)
            low, high = run.plan.model.span("weight", self._settings.chosen.intensity_range())
            scale = 10 if run.evolution.inverse else 0.1
            matched = self._matched if source in self._sought else None
            usual = (matched or 0) * run.evolution.automatic(run.steps)
            span = (usual / 10, usual * 10) if usual else (low * scale, high * scale)
            self.weight.label.setText("Weight" if run.evolution.inverse else "Time step")
            self.weight.display(value, asked is None, span)
        self.changed.emit()

    def forget(self) -> None:
        """Called when the dock closes, which cancels all its jobs."""
        self._sought = ()

    def _seek(self, source: Source, run: Run) -> bool:
        """Have the automatic weight found, if the dock is open. Say whether it is."""
        sought = (source, run.plan.model, run.sigma)
        if sought != self._sought and self.isVisible():
            self._sought, self._matched = sought, None
            self._runner.start(_seeking(run))
        return sought == self._sought

    def _on_matched(self, weight: float) -> None:
        self._matched = weight
        self.refresh()

    def _key(self) -> tuple[Any, ...]:
        model = self._settings.model
        unit = model.span("weight", 2.0)  # which differs if the weight's unit does
        return self._settings.layer.unique_id, type(model), unit, self.kind.currentIndex()

    def _on_weight(self, weight: float | None) -> None:
        self._weights[self._key()] = weight
        self.refresh()


def _seeking(run: Run) -> Job:
    model = yield from reported(run.weighing(), lambda _: None)
    yield float(np.mean(np.array(model.weight))) / run.evolution.automatic(run.steps)
