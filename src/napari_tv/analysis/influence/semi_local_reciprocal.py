"""How far one pixel moves with each other under semi-local TV.

The changes of one sign are solved in turn, on the same arrays. Each starts where the line through
the last two leads, and stops when the pixels round the centre have settled.
"""

import dataclasses
from collections.abc import Generator
from dataclasses import dataclass
from functools import lru_cache
from typing import Self, cast

import numpy as np

from napari_tv.analysis.influence.probe import Probe, Responding, Response
from napari_tv.analysis.influence.solved_response import Trial
from napari_tv.kernels.variation.response import dual_step
from napari_tv.models import SLTV
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.solver import DualState
from napari_tv.models.variation.stencil import Stencil

# With these, 70 moves in four pictures were within 0.0007 of solves four or more times as tight.
_LEEWAY = 0.25  # of the accuracy, for the unchanged solution, whose error is in every move
_CAUTION = 2  # its starts are so good that a slow drift could pass for the end
_FIRST_AGE, _FIRST_LOOK = 16, 12  # iterations
_NEAR = 2  # pixels round the centre that must settle too, as one alone may be at a turning point

_ROUNDING = 20  # epsilons: a step of θ = 1/20 moves nothing that is nearer its end than this
_BURST = 2**25  # updates of a dual component: about 10 ms


@dataclass(frozen=True)
class SemiLocalReciprocal:
    """The unchanged solution on a window, over the weight, and a stencil to work on."""

    probe: Probe
    centre: tuple[int, ...]
    weight: float
    scheme: Scheme
    base: Stencil
    stencil: Stencil
    converged: bool

    @classmethod
    def solving(
        cls, probe: Probe, values: np.ndarray, centre: tuple[int, ...]
    ) -> Generator[float, None, Self | None]:
        """For the window's `values`, if they are of one channel."""
        model, plan = probe.channel.model, probe.plan
        if not isinstance(model, SLTV) or plan.tol or plan.given_max_iter or len(values) > 1:
            return None
        weight, extent = cast(float, model.weight), float(np.nanmax(values) - np.nanmin(values))
        if weight > extent:  # the solver may then put another in its place
            return None
        error = probe.accuracy * probe.least_delta
        trial = Trial(probe, values, _LEEWAY * error, None)
        while trial.advance():
            yield 0.0
        state = trial.solver.state()
        if not isinstance(state, DualState):
            return None
        is_single = _ROUNDING * np.finfo(np.float32).eps * extent < error
        base = Stencil(state.scheme, values.shape[1:], np.float32 if is_single else np.float64)
        for flat, image in ((base.f, values), (base.u, trial.image)):
            flat[:] = np.nan
            base.grid.view(flat)[:] = (image - values[0, *centre]) / weight
        base.set_dual(state.dual)
        return cls(probe, centre, weight, state.scheme, base, base, trial.converged).copy()

    def copy(self) -> Self:
        """The same, for another thread."""
        stencil = Stencil(self.scheme, self.base.grid.shape, self.base.u.dtype.type)
        return dataclasses.replace(self, stencil=stencil)

    def reaching(self, channel: int, pixel: tuple[int, ...]) -> Responding:
        """The largest move of the centre, for each unit of a change to `pixel`."""
        base, stencil, view = self.base, self.stencil, self.base.grid.view
        f, u, largest, converged = view(stencil.f)[0], view(stencil.u)[0], 0.0, self.converged
        unchanged, result = view(base.f)[0][pixel], view(base.u)[0][self.centre]
        for sign in (1, -1):
            stencil.f[:], stencil.u[:], stencil.p[:] = base.f, base.u, base.p
            last, before, step = (base.u.copy(), base.p.copy()), 0.0, np.inf
            deltas = {it / self.weight for it in self.probe.deltas[channel] if it * sign > 0}
            for delta in sorted(deltas, key=abs):
                lead = min((delta - before) / step, 2.0)
                for now, then in zip((stencil.u, stencil.p), last, strict=True):
                    gain = now - then
                    then[:] = now
                    gain *= lead
                    now += gain
                f[pixel], before, step = unchanged + delta, delta, delta - before
                converged &= yield from self._settling(self.probe.accuracy * abs(delta), lead > 0)
                largest = max(largest, abs(float(u[self.centre] - result) / delta))
        return Response(np.array([largest]), converged)

    def _settling(self, error: float, is_led: bool) -> Generator[float, None, bool]:
        """Iterate until the centre stays within `error` while the count doubles, if it does."""
        u = self.base.grid.view(self.stencil.u)[0]
        near = u[tuple(slice(max(0, at - _NEAR), at + _NEAR + 1) for at in self.centre)]
        burst, max_iter = max(1, _BURST // self.stencil.p.size), self.probe.plan.max_iter
        count, look = 0, _FIRST_LOOK
        while count < max_iter:
            seen = near.copy()
            for first in range(count, look, burst):
                last = min(first + burst, look)
                self.stencil.denoise(_steps(first, last, self.scheme.norm_squared))
                yield 0.0
            # A change that nothing led up to may not have reached the centre by the first look.
            moved = np.fmax.reduce(np.abs(near - seen), None)
            if (count or is_led) and moved <= error / _CAUTION:
                return True
            count, look = look, min(2 * look, max_iter)
        return False


@lru_cache(maxsize=64)
def _steps(first: int, last: int, norm_squared: float) -> np.ndarray:
    """σ and θ for these iterations, interleaved."""
    sigma, theta = dual_step(_FIRST_AGE + np.arange(first, last), (1, 1))
    return np.stack([sigma * 8 / norm_squared, theta], axis=1).ravel()  # 8 is ROF's ‖∇‖²
