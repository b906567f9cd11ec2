"""Influence under ROF as it is mostly used: isotropic, on one channel of a plane."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, cast

import numpy as np

from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.kernels.grid import round_up
from napari_tv.kernels.lanes import LANES, aligned_zeros
from napari_tv.kernels.pool import spread
from napari_tv.kernels.variation.response import MARGIN, Plane, dual_step, iterate, respond
from napari_tv.models import ROF

_LARGEST = 200**2  # pixels of a window, within which a call is short enough to cancel
_CAUTION = 4  # its starts are so good that a slow drift could pass for the end
_DELTAS = 1e-6, 1e4  # over the weight, which float32 can follow
_LEEWAY = 20  # how much further than a move the unchanged solution may be from exact
_FIRST_LOOK, _BURST, _LAST_LOOK = 64, 1024, 2**14  # iterations


@dataclass(frozen=True)
class PlaneResponse:
    """The unchanged solution on a window, as the kernel takes it."""

    probe: Probe
    weight: float
    missing: np.ndarray
    plane: Plane

    @classmethod
    def solving(cls, probe: Probe, values: np.ndarray) -> Generator[float, None, Self | None]:
        """For the window's `values`, if the kernel serves here."""
        if not _serves(probe, values):
            return None
        weight = float(cast(Any, probe.channel.model).weight)
        plane = _plane(values[0] / weight, probe.plan.layout.spacing)
        box = np.array([1, plane.rows + 2, MARGIN, MARGIN + round_up(plane.columns + 1, LANES)])
        error, done, look = _LEEWAY * probe.accuracy * probe.least_delta / weight, 0, _FIRST_LOOK
        while look <= _LAST_LOOK:
            seen = plane.d.copy()
            for age in range(done, look, _BURST):
                iterate(plane, box, age, min(age + _BURST, look))
                yield 0.0
            if done and np.abs(plane.d - seen).max() <= error:
                _settle(plane, dual_step(look, plane.gains)[0])
                return cls(probe, weight, np.isnan(values[0]), plane)
            done, look = look, 2 * look
        return None

    def moving(self, channels: list[int], pixel: tuple[int, ...]) -> Responding:
        """The largest move of each pixel, for each unit of a change."""
        up, down = spread(partial(self._moves, pixel), (1, -1))
        yield 1.0
        return Response(np.maximum(up.values, down.values), up.converged and down.converged)

    def _moves(self, pixel: tuple[int, ...], sign: int) -> Response:
        probe, plane, (y, x) = self.probe, self.plane, map(int, pixel)
        deltas = sorted({it / self.weight for it in probe.deltas[0] if it * sign > 0}, key=abs)
        work = aligned_zeros(5 * plane.d.size, np.float32).reshape(5, -1)
        work[:2], work[2] = plane.p, plane.rest
        own, out = plane._replace(p=work[:2], rest=work[2], d=work[3]), work[4]
        accuracy, max_iter = probe.accuracy / _CAUTION, probe.plan.max_iter
        converged = respond(own, y, x, np.array(deltas, float), accuracy, max_iter, out)
        values = np.where(self.missing, np.nan, _pixels(plane, out).astype(float))
        return Response(values[None], converged)


def _serves(probe: Probe, values: np.ndarray) -> bool:
    model, plan = probe.channel.model, probe.plan
    if not isinstance(model, ROF) or plan.tol or plan.given_max_iter:
        return False
    is_usual = (model.scheme, model.boundary) == ("isotropic", "neumann")
    is_plane = values.ndim == 3 and len(values) == 1 and values.size <= _LARGEST
    least, most = np.multiply(_DELTAS, cast(float, model.weight))
    return is_usual and is_plane and all(least <= abs(it) <= most for it in probe.deltas[0])


def _plane(image: np.ndarray, spacing: tuple[float, ...]) -> Plane:
    """The problem with u₀ = f, and all else 0."""
    (rows, columns), gains = image.shape, (1 / spacing[0], 1 / spacing[1])
    width = round_up(columns + 1, LANES) + 2 * MARGIN
    work = aligned_zeros(6 * (rows + 3) * width, np.float32).reshape(6, -1)
    plane = Plane(work[:2], work[2], work[3], work[4:], gains, rows, columns, width)
    plane.slopes[:] = np.nan
    _pixels(plane, plane.slopes[0])[:-1] = gains[0] * np.diff(image, axis=0)
    _pixels(plane, plane.slopes[1])[:, :-1] = gains[1] * np.diff(image, axis=1)
    return plane


def _pixels(plane: Plane, flat: np.ndarray) -> np.ndarray:
    return flat.reshape(-1, plane.width)[1 : 1 + plane.rows, MARGIN : MARGIN + plane.columns]


def _settle(plane: Plane, sigma: float) -> None:
    """Take the iterate as u₀, and alter the problem just so that this solves it exactly.

    What is left of its error then barely shows in a move, where otherwise all of it would.
    """
    slopes, p, d = plane.slopes, plane.p, plane.d
    steps = tuple(zip((plane.width, 1), plane.gains, strict=True))
    pushed = p + sigma * (slopes + [gain * (np.roll(d, -step) - d) for step, gain in steps])
    known = np.where(np.isnan(pushed), 0, pushed)
    p[:] = known / np.maximum(1, np.sqrt(known[0] ** 2 + known[1] ** 2))
    slopes[:] = (pushed - p) / sigma
    flows = zip(p, steps, strict=True)
    plane.rest[:] = sum(gain * (np.roll(flow, step) - flow) for flow, (step, gain) in flows)
    d[:] = 0
