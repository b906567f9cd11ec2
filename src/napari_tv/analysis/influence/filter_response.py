"""Influence under a filter, which reaches only so far: many changed copies are filtered at once."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import cast

import numpy as np

from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.models.patches.filters import Filter, mirrored
from napari_tv.models.solver import Problem
from napari_tv.solving.axes.window import Window
from napari_tv.steps import rescaled

_LOOSENESS = 30  # how far a proven bound on one pixel runs above its true error, at least

Change = tuple[int, int, int, float]  # a channel, a row and a column of the image, and δ


def forward(probe: Probe) -> Responding:
    """How far each pixel moves with the probe's."""
    crop = _Crop.of(probe, probe.window.spans)
    pixel = (0, *probe.pixel)[-2:]
    changes = [(c, pixel[0], pixel[1], delta) for c in probe.own for delta in probe.deltas[c]]
    moves = yield from crop.moves(changes)
    values = moves.values.max(axis=0)
    return Response(values.reshape(-1, *map(len, probe.window.spans)), moves.converged)


def reciprocal(probe: Probe) -> Responding:
    """How far the probe's pixel moves with each other."""
    crop = _Crop.of(probe, tuple(range(index, index + 1) for index in probe.pixel))
    rows, columns = (range(1), *probe.window.spans)[-2:]
    values = probe.read(probe.window) * 0
    planes = values.reshape(-1, len(rows), len(columns))
    changes = [
        (channel, rows[row], columns[column], delta)
        for channel, row, column in np.argwhere(planes == 0).tolist()
        for delta in probe.deltas[channel]
    ]
    moves = yield from crop.moves(changes)
    heights = np.fmax.reduce(moves.values[:, probe.own, 0, 0], axis=1)
    planes[planes == 0] = heights.reshape(-1, len(probe.deltas[0])).max(axis=1)
    return Response(values, moves.converged)


@dataclass(frozen=True)
class _Crop:
    """All that a box of the result depends on."""

    probe: Probe
    model: Filter
    values: np.ndarray  # (channel, row, column)
    rows: np.ndarray  # of the image, mirrored
    columns: np.ndarray

    @classmethod
    def of(cls, probe: Probe, box: tuple[range, ...]) -> "_Crop":
        model, layout = cast(Filter, probe.channel.model), probe.plan.layout
        window = Window.around(layout, box, (model.reach,) * len(box), "neumann")
        read = (range(1), *window.spans)[-2:]
        values = probe.read(window).reshape(-1, *map(len, read))
        spans, lengths = (range(1), *box)[-2:], (1, *layout.piece_shape)[-2:]
        rows, columns = map(mirrored, spans, lengths, (model.reach,) * 2)
        values = values.take(rows - read[0].start, 1).take(columns - read[1].start, 2)
        return cls(probe, model, values, rows, columns)

    def moves(self, changes: list[Change]) -> Generator[float, None, Response]:
        """For each change, how far the box moves for each unit of δ."""
        probe, model, plan = self.probe, self.model, self.probe.plan
        # Where the result can jump, a tighter tolerance gives another map and no better one.
        tol = probe.channel.tol
        if model.continuous and not plan.tol:
            tol = _LOOSENESS * probe.accuracy * min(abs(change[3]) for change in changes)
        problem = Problem(self.values, plan.layout.spacing, tol, np.float64, plan.max_iter)
        rows, columns = (slice(model.reach, n - model.reach) for n in self.values.shape[1:])
        count = max(1, model.batch // self.values.size - 1)
        moves, converged = [], True
        for first in range(0, len(changes), count):
            channel, row, column, delta = map(np.array, zip(*changes[first:][:count], strict=True))
            # Each batch has its own unchanged copy, which is rounded just as the others are.
            added = np.zeros((len(delta) + 1, *self.values.shape))
            in_row = self.rows[:, None] == row[:, None, None]
            hit = in_row & (self.columns == column[:, None, None])
            added[1 + np.arange(len(delta)), channel] = hit * delta[:, None, None]
            steps = model.filtering(self.values + added, problem)
            done = yield from rescaled(steps, first / len(changes), len(delta) / len(changes))
            moved = added[1:, :, rows, columns] + done.change[1:] - done.change[0]
            moves.append(np.abs(moved / delta[:, None, None, None]))
            converged &= done.distance <= tol
        return Response(np.concatenate(moves) + self.values[:, rows, columns] * 0, converged)
