"""The Compare dock's runs, one at a time: methods, a sweep, or adding noise."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from napari_tv.analysis.comparison.synthetic_noise import Corruption
from napari_tv.models import ROF
from napari_tv.planning.options import Options
from napari_tv.widgets.compare.clean_box import CLEAN, origin_of
from napari_tv.widgets.compare.jobs import Entry, Finished, corrupting, running
from napari_tv.widgets.compare.results_grid import ResultsGrid
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.result_layers import result_layer
from napari_tv.widgets.viewer.roles import Roles
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source, describe
from napari_tv.widgets.viewer.workers import Job, Runner

_DRAWING = 100  # milliseconds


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

    def compare(self, entries: list[Entry]) -> None:
        """Run those that are not yet among the results."""
        if not entries:
            raise ValueError("tick a method first.")
        base = self._begin()
        axes = base.plan.layout
        new = [entry for entry in dict.fromkeys(entries) if not self._results.has(entry, axes)]
        self._results.stage.insist()
        if new:
            self._solve(base, new, partial(self._results.add, axes=axes), None)
        else:
            self.said.emit("All the ticked methods are in the table already.")

    def sweep(self, field: str, values: list[Any]) -> None:
        """Run the present settings at each of these values of one field."""
        settings = self._settings
        entries = [
            Entry(settings.model.edited(field, v), settings.chosen.shot_noise) for v in values
        ]

        def keep() -> None:
            self._results.add_sweep(self._done, field, values[: len(self._done)])

        self._solve(self._begin(), entries, lambda _: None, keep)

    def corrupt(self, kind: Corruption, amount: float, seed: int) -> None:
        """Add a noisy copy of the image; or of its clean origin, if it is such a copy itself."""
        clean = origin_of(self._viewer, self._settings.layer)
        clean = self._settings.layer if clean is None else clean

        def take(data: np.ndarray) -> None:
            name = f"{clean.name} + {kind.name.format(amount)}, seed {seed}"
            layer = result_layer(clean, data, name, metadata={CLEAN: str(clean.unique_id)})
            del layer.metadata[layers.SOURCE]  # it is an image to work on, and no result
            if layers.is_see_through(self._viewer, clean):
                self._results.stage.hide_for_good([clean])
            self._viewer.layers.append(layer)

        axes = (clean.ndim - 2, clean.ndim - 1)
        description = describe(clean, axes, Roles.of(clean, ()))
        source = Source.of(description, Options(axes=axes), clean.rgb)
        self._start(clean, corrupting(source, kind, amount, seed), 1, take, None)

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
        self._results.begin(self._settings.layer, base.plan.layout)
        return base

    def _solve(self, base: Source, entries: list[Entry], take: Any, keep: Any) -> None:
        settings = self._settings
        work = [(e, settings.chosen.source_for(e.model, e.shot_noise)) for e in entries]
        self._start(settings.layer, running(base, work), len(work), take, keep)

    def _start(self, layer: Any, job: Job, count: int, take: Any, keep: Any) -> None:
        self._layer, self._data = layer, geometry.full_resolution(layer)
        self._done, self._count, self._take, self._keep = [], count, take, keep
        self.advanced.emit(0)
        self.said.emit("Working… The first time, each method takes some seconds more.")
        self.runner.start(job)

    def _is_valid(self) -> bool:
        there = layers.is_in(self._viewer, self._layer)
        return there and layers.same_array(geometry.full_resolution(self._layer), self._data)

    def _on_step(self, step: float | Finished | np.ndarray) -> None:
        self.check()
        if self._layer is None:
            return
        if isinstance(step, float):
            self.advanced.emit(step)
            return
        self._done.append(step)
        try:
            self._take(step)
        finally:
            if isinstance(step, Finished):
                QTimer.singleShot(0 if self._keep else _DRAWING, step.drawn.set)
        if len(self._done) < self._count:
            return
        results = [done.comparison.result for done in self._done if isinstance(done, Finished)]
        self._end()
        if not all(result.converged for result in results):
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
