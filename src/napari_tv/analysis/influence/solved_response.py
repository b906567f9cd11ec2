"""Influence under any model, by one solve of the window for each change.

This needs a small error at every pixel, where a duality gap bounds the RMS over the window, and
loosely. So, unless the caller gives a `tol`, a solve here also counts as done once no pixel has
moved while its iteration count doubled.

Where the minimiser is not unique, two solves can end far apart for no reason. There every solve
starts afresh and takes the same count of iterations, so that they differ only by the change.
"""

import dataclasses
import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.kernels.pool import sharing_cores, spread
from napari_tv.models.memory import require_memory
from napari_tv.models.solver import Start
from napari_tv.solving.loop import iterate

_FIRST_LOOK = 32  # iterations
_TURN = 0.008  # seconds: a burst on a small window is too short to be worth handing to a thread


@dataclass(frozen=True)
class SolvedResponse:
    """The solve with no pixel changed, which the others start from."""

    probe: Probe
    base: "Trial"

    @classmethod
    def solving(cls, probe: Probe, values: np.ndarray) -> Generator[float, None, Self]:
        """For the window's `values`."""
        trials = sum(map(len, probe.deltas)) + 1
        require_memory(8 * probe.channel.model.memory(values.shape[1:]) * trials)
        base = Trial(probe, values, 2 * probe.accuracy * probe.least_delta, None)
        while base.advance():
            yield 0.0
        if probe.channel.model.replays:
            first = base
            base = Trial(probe, values, 0, first.start(), (values, first.solver.iterations))
            while base.advance():
                yield 0.0
            base.converged = first.converged
        return cls(probe, base)

    def moving(self, channels: list[int], pixel: tuple[int, ...]) -> Responding:
        """The largest move of all that was read, for each unit of a change to these channels."""
        probe, base = self.probe, self.base
        start, trials, deltas = base.start(), [], []
        for channel in channels:
            for delta in probe.deltas[channel]:
                changed = base.values.copy()
                changed[channel, *pixel] += delta
                error = probe.accuracy * abs(delta)
                trials.append(Trial(probe, changed, error, start, base.replay))
                deltas.append(delta)
        running = trials
        while running:
            going = spread(_take_turn, running)
            running = [trial for trial, goes in zip(running, going, strict=True) if goes]
            yield 1 - len(running) / len(trials)
        moves = [np.abs((t.image - base.image) / d) for t, d in zip(trials, deltas, strict=True)]
        converged = all(trial.converged for trial in (base, *trials))
        return Response(np.max(moves, axis=0).reshape(base.values.shape), converged)


def _take_turn(trial: "Trial") -> bool:
    """Advance it for a while on this thread alone, and say whether it needs more."""
    due = time.perf_counter() + _TURN
    with sharing_cores(alone=True):
        while (goes := trial.advance()) and time.perf_counter() < due:
            pass
    return goes


class Trial:
    """One solve, to within about `error` at every pixel."""

    def __init__(
        self,
        probe: Probe,
        values: np.ndarray,
        error: float,
        start: Start | None,
        replay: tuple[np.ndarray, int] | None = None,
    ) -> None:
        plan = probe.plan
        self.values, self.replay = values, replay
        values = values if isinstance(probe.channel.index, slice) else values[0]
        # An RMS this small proves the error at every pixel.
        self._tol, self._max_iter = plan.tol or error / np.sqrt(values.size), plan.max_iter
        self._look = min(_FIRST_LOOK, plan.max_iter)
        if probe.channel.model.replays:
            self._tol, self._look = plan.tol or probe.channel.tol / 4, plan.max_iter
        self._error = -1.0 if plan.tol else error
        problem = plan.problem(values, self._tol, window=probe.window)
        problem = dataclasses.replace(problem, dtype=np.float64)
        if replay:
            problem = dataclasses.replace(problem, replay=(replay[0][0], replay[1]))
        self.solver = probe.channel.model.fastest().solver(problem, start)
        self.image = np.full(values.shape, np.inf)
        self.converged = False

    def start(self) -> Start:
        """What another solve can take from this one. A replay takes nothing that steers it."""
        return Start(self.image, self.solver.state())

    def advance(self) -> bool:
        """Do one burst, and say whether more are needed."""
        next(iterate(self.solver, self._tol, self._look), None)
        settled = self.solver.is_settled(self._tol)
        if not settled and self.solver.iterations < self._look:
            return True
        before, self.image = self.image, np.empty_like(self.image)
        self.solver.write(self.image)
        moved = np.fmax.reduce(np.abs(self.image - before), None, initial=0)
        self.converged = bool(
            self.solver.distance <= self._tol
            or moved <= self._error
            or (settled and self.solver.certified)
        )
        self._look = min(2 * self._look, self._max_iter)
        return not (self.converged or settled) and self.solver.iterations < self._max_iter
