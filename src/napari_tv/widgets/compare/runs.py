"""The Compare dock's runs, one at a time: methods, a sweep, or adding noise."""

import dataclasses
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from napari_tv.analysis.comparison.sweep_figure import SweptField
from napari_tv.analysis.comparison.synthetic_noise import GAUSSIAN, Draw
from napari_tv.models import ROF
from napari_tv.planning.options import Options
from napari_tv.widgets.compare.clean_box import CLEAN, NOISE, draw_of, origin_of
from napari_tv.widgets.compare.jobs import Entry, Finished, Refusal, RunSetup, corrupting, running
from napari_tv.widgets.compare.results_grid import ResultsGrid
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.result_layers import result_layer
from napari_tv.widgets.viewer.roles import Roles
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source, describe
from napari_tv.widgets.viewer.workers import Job, Runner

_DRAWING = 100  # milliseconds
_MOST_STEPS = 100  # of a sweep


class Runs(QObject):
    """Its methods raise `ValueError` for a run that cannot begin."""

    advanced = Signal(object)  # the fraction done, or None at the end
    said = Signal(str)
    failed = Signal(str)

    def __init__(self, parent: QObject, settings: Settings, results: ResultsGrid) -> None:
        super().__init__(parent)
        self._settings, self._viewer, self._results = settings, settings.viewer, results
        self._layer: Any = None  # that is being worked on
        self._data: Any = None
        self._take: Callable[[Any], None] = lambda _: None
        self._keep: Callable[[], None] | None = None  # what is finished, at the end or on Cancel
        self._done: list[Any] = []
        self._count = 0
        self.runner = Runner(self, self._on_step, self._on_failure)

    def compare(self, entries: list[Entry], clean: Any) -> None:
        """Run those that are not yet among the results. `clean` is a layer, or None."""
        if not entries:
            raise ValueError("tick a method first.")
        if clean is None and any(entry.protocol == "psnr" for entry in entries):
            raise ValueError("the best PSNR needs a clean layer: choose one, or add noise to one.")
        base = self._begin()
        axes, entries = base.plan.layout, [self._aimed(entry, clean) for entry in entries]
        new = [entry for entry in dict.fromkeys(entries) if not self._results.has(entry, axes)]
        self._results.stage.insist()
        if not new:
            self.said.emit("All the ticked methods are in the table already.")
            return
        setup = RunSetup(base, None if clean is None else geometry.full_resolution(clean))
        layer, seeds = self._settings.layer, max(entry.seeds for entry in new)
        if seeds > 1 and (first := draw_of(layer)):
            draws = [dataclasses.replace(first, seed=first.seed + n) for n in range(1, seeds)]
            origin = _plain_source(origin_of(self._viewer, layer))
            setup = dataclasses.replace(setup, origin=origin, draws=draws)
        self._solve(setup, new, partial(self._results.add, axes=axes), None)

    def sweep(self, values: dict[str, list[Any]]) -> None:
        """Run the present settings at each combination of these values of their fields."""
        if not values:
            raise ValueError("this method has no parameter to vary.")
        settings, steps = self._settings, list(itertools.product(*values.values()))
        if len(steps) > _MOST_STEPS:
            raise ValueError(f"that is {len(steps)} steps, and a sweep takes up to {_MOST_STEPS}.")
        entries = []
        for step in steps:
            model = settings.model
            for name, value in zip(values, step, strict=True):
                model = model.edited(name, value)
            entries.append(Entry(model, settings.chosen.shot_noise))
        labels = [settings.model.parameters()[name].label for name in values]

        def keep() -> None:
            pairs = zip(steps, self._done, strict=False)
            made = {step: done for step, done in pairs if isinstance(done, Finished)}
            if made:
                fields = map(SweptField, labels, zip(*made, strict=True))
                self._results.add_sweep(list(made.values()), list(fields))

        self._solve(RunSetup(self._begin()), entries, lambda _: None, keep)

    def corrupt(self, draw: Draw) -> None:
        """Add a noisy copy of the image; or of its clean origin, if it is such a copy itself."""
        clean = origin_of(self._viewer, self._settings.layer)
        clean = self._settings.layer if clean is None else clean

        def take(data: np.ndarray) -> None:
            name = f"{clean.name} + {draw.kind.name.format(draw.amount)}, seed {draw.seed}"
            known = {CLEAN: str(clean.unique_id), NOISE: (draw.kind.title, draw.amount, draw.seed)}
            layer = result_layer(clean, data, name, metadata=known)
            del layer.metadata[layers.SOURCE]  # it is an image to work on, and no result
            if layers.is_see_through(self._viewer, clean):
                self._results.stage.hide_for_good([clean])
            self._viewer.layers.append(layer)

        self._start(clean, corrupting(_plain_source(clean), draw), 1, take, None)

    def borrow(self, layer: Any, wanted: bool) -> None:
        """Make a layer of the image's shape a row, or take its row away."""
        self._begin()
        self._results.borrow(layer, wanted)

    def cancel(self) -> None:
        """Stop, if at work, and keep what is finished."""
        if self._layer is not None:
            count = len(self._done)
            self._end()
            self.said.emit(f"Cancelled, after {count} of {self._count}.")

    def check(self) -> None:
        """A run ends with its layer."""
        if self._layer is not None and not self._is_valid():
            self.cancel()

    def _begin(self) -> Source:
        base = self._settings.chosen.source_for(ROF(), False)
        self._results.begin(self._settings.layer, base.plan)
        return base

    def _aimed(self, entry: Entry, clean: Any) -> Entry:
        """With what its strength is to be set by."""
        if entry.protocol == "psnr":
            return dataclasses.replace(entry, clean=clean.unique_id)
        if entry.protocol == "residual":
            draw = draw_of(self._settings.layer)
            added = draw.amount if draw and draw.kind is GAUSSIAN else None
            return dataclasses.replace(entry, sigma=self._settings.chosen.sigma or added)
        return entry

    def _solve(self, setup: RunSetup, entries: list[Entry], take: Any, keep: Any) -> None:
        settings = self._settings
        work = [(e, settings.chosen.source_for(e.model, e.shot_noise)) for e in entries]
        self._start(settings.layer, running(setup, work), len(work), take, keep)

    def _start(self, layer: Any, job: Job, count: int, take: Any, keep: Any) -> None:
        self._layer, self._data = layer, geometry.full_resolution(layer)
        self._done, self._count, self._take, self._keep = [], count, take, keep
        self.advanced.emit(0)
        self.said.emit("Working… The first time, each method takes some seconds more.")
        self.runner.start(job)

    def _is_valid(self) -> bool:
        there = layers.is_in(self._viewer, self._layer)
        return there and layers.same_array(geometry.full_resolution(self._layer), self._data)

    def _on_step(self, step: float | Finished | Refusal | np.ndarray) -> None:
        self.check()
        if self._layer is None:
            return
        if isinstance(step, float):
            self.advanced.emit(step)
            return
        self._done.append(step)
        try:
            if not isinstance(step, Refusal):
                self._take(step)
        finally:
            if isinstance(step, Finished):
                QTimer.singleShot(0 if self._keep else _DRAWING, step.drawn.set)
        if len(self._done) < self._count:
            return
        results = [done for done in self._done if isinstance(done, Finished)]
        refusals = [done.words for done in self._done if isinstance(done, Refusal)]
        self._end()
        if refusals:
            self.failed.emit(" ".join(dict.fromkeys(refusals)))
        elif not all(result.converged for result in results):
            self.failed.emit("Done, but a method stopped short of the tolerance.")
        elif results:
            self.said.emit("Done. Click a heading to sort, or a row to choose it.")
        else:
            self.said.emit("Added a noisy layer. Compare methods on it, under Methods.")

    def _on_failure(self, message: str) -> None:
        self._end()
        self.failed.emit(message)

    def _end(self) -> None:
        self.runner.cancel()
        keep, self._layer = self._keep if self._done and self._is_valid() else None, None
        self.advanced.emit(None)
        if keep:
            keep()
        self._done, self._data = [], None


def _plain_source(layer: Any) -> Source:
    """A layer's pixels, to add noise to."""
    axes = (layer.ndim - 2, layer.ndim - 1)
    return Source.of(describe(layer, axes, Roles.of(layer, ())), Options(axes=axes), layer.rgb)
