"""The three scale spaces of Gilboa, Darbon, Osher and Chan, each step a solve of the model.

With T the denoiser at the weight w, and m the flat image that it nears as w grows:

    flow       u₀ = f,          u' = T(u)
    Bregman    u₀ = m, v₀ = 0,  u' = T(f + v),   v' = v + f − u'
    inverse    u₀ = m, v₀ = 0,  ∂u = −p(u) + λ·(f − u + v),   ∂v = α·(f − u)

The last is their relaxed form, with λ = 1/w, in backward Euler steps of length w. The paper asks
for α ≤ λ/4, and λ/4 is the default.
"""

import dataclasses
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np

from napari_tv.models.checks import checked_integer, checked_number
from napari_tv.models.model import Model
from napari_tv.models.regularised import Regularised
from napari_tv.running.run import run
from napari_tv.running.sink import Sink
from napari_tv.solving.arrays import read
from napari_tv.solving.plan import Plan
from napari_tv.solving.residual import Sigma, flattest, noise_levels, pooled, residuals
from napari_tv.solving.solution import Progress
from napari_tv.steps import reported
from napari_tv.tuning.match_residual import matching, on_sample

_SAMPLE = 2**18  # pixels that an automatic weight is found on
ALPHA_RATIO = 0.25  # α/λ: the largest that the paper allows, and so the quickest

# Given f and u₀, it yields what to denoise next, and is sent the result.
_Recurrence = Generator[np.ndarray, np.ndarray, None]


def _flow(f: np.ndarray, u: np.ndarray) -> _Recurrence:
    while True:
        u = yield u


def _bregman(f: np.ndarray, u: np.ndarray) -> _Recurrence:
    v = np.zeros_like(u)
    while True:
        u = yield f + v
        v += f - u


def _inverse(ratio: float, f: np.ndarray, u: np.ndarray) -> _Recurrence:
    # u' − u = −w·p(u') + f − u' + v' and v' = v + ratio·(f − u'), solved for u'.
    v = np.zeros_like(u)
    while True:
        u = yield f + (u - f + v) / (2 + ratio)
        v += (f - u) * ratio


@dataclass(frozen=True)
class Evolution:
    """One of the three scale spaces."""

    title: str
    recurrence: Callable[[np.ndarray, np.ndarray], _Recurrence]
    inverse: bool  # whether it runs from flat to f
    share: float  # of the weight, that each solve takes
    # The automatic weight over that which matches σ, for so many steps. It puts the stop mid-run.
    automatic: Callable[[int], float]


FLOW = Evolution("Flow", _flow, False, 1.0, lambda steps: 2 / steps)
BREGMAN = Evolution("Bregman iteration", _bregman, True, 1.0, lambda steps: 1 + steps / 4)


def relaxed(alpha_ratio: float) -> Evolution:
    """The inverse scale space with α = alpha_ratio·λ."""
    ratio = checked_number("alpha_ratio", alpha_ratio)
    if ratio > ALPHA_RATIO:
        raise ValueError(
            f"alpha_ratio is α/λ, and must be at most {ALPHA_RATIO}, beyond which the evolution "
            f"oscillates, not {ratio:g}"
        )

    def automatic(steps: int) -> float:
        return 0.7 + steps * ratio / 2.5  # what was lost comes back at the pace of α

    recurrence = partial(_inverse, ratio)
    return Evolution("Inverse scale space", recurrence, True, 1 / (2 + ratio), automatic)


INVERSE = relaxed(ALPHA_RATIO)


@dataclass(frozen=True, eq=False)
class Step:
    """One image of an evolution, and what is known by then."""

    number: int
    image: np.ndarray = field(repr=False)
    residual: float
    sigma: float
    stop: int | None  # the first step that met the noise level
    model: Model  # with its automatic values
    converged: bool


@dataclass(frozen=True)
class Run:
    """An evolution of an image. Making one reads no pixel."""

    plan: Plan
    evolution: Evolution
    steps: int
    sigma: Sigma

    def __post_init__(self) -> None:
        if not isinstance(self.plan.model, Regularised):
            name = type(self.plan.model).__name__
            raise TypeError(f"model must be tv.ROF, tv.SLTV or tv.NonlocalROF, not tv.{name}")
        if checked_integer("steps", self.steps) < 1:
            raise ValueError(f"steps must be 1 or more, not {self.steps}")
        object.__setattr__(self, "steps", int(self.steps))

    def memory(self) -> int:
        """The bytes that it takes, with all its images kept."""
        image = math.prod(self.plan.layout.shape) * np.dtype(self.plan.dtype).itemsize
        return (self.steps + 6) * image + 2 * self.plan.memory(keep_state=True)

    def weighing(self) -> Generator[Progress, None, Regularised]:
        """The model with its automatic values."""
        asked, model = self.plan.model, cast(Regularised, self.plan.full_model)
        if cast(Regularised, asked).weight is not None:
            return model
        steps = matching(on_sample(self.plan, _SAMPLE), self.sigma, rough=True)
        match = yield from reported(steps, lambda step: Progress(fraction=0.0, iterations=0))
        matched = model.edited("weight", cast(Regularised, match.model).weight)
        return matched.stronger(self.evolution.automatic(self.steps))

    def evolving(self) -> Iterator[Progress | Step]:
        """Yield each step from 0 on, and the progress after each burst between them."""
        evolution, model = self.evolution, (yield from self.weighing())
        statistics = self.plan.statistics
        f = read(self.plan.image[...]).astype(self.plan.dtype, copy=False)
        original = self.plan.changed(image=f)
        # Every solve has the graph of f, and the tolerance that goes with f.
        plan = original.changed(model=model.stronger(evolution.share), guide=f)
        sigma, ranges = pooled(noise_levels(self.sigma, statistics)), [s.range for s in statistics]
        u = flattest(original, model) if evolution.inverse else f
        recurrence, result, stop, converged = evolution.recurrence(f, u), None, None, True
        for number in range(self.steps + 1):
            left = residuals(original, u)
            residual = pooled(left)
            if stop is None and (residual <= sigma if evolution.inverse else residual >= sigma):
                stop = number
            yield Step(number, self._restored(u), residual, sigma, stop, model, converged)
            if number == self.steps:
                break
            data = recurrence.send(u) if number else next(recurrence)
            if evolution.inverse:
                # The tolerance must stay small beside a falling residual.
                limits = np.maximum(left / 50, np.divide(ranges, 30_000))
                plan = plan.changed(tol_limits=tuple(limits.tolist()))
            elif result is not None:
                # A solve may keep a start that is within its tolerance, so that must move on too.
                result = dataclasses.replace(result, image=u + (data - plan.image))
            plan = plan.changed(image=data)
            steps = run(plan, Sink(keeps_state=True), result)
            result = yield from reported(steps, partial(self._share, number))
            u, converged = result.image, converged and result.converged

    def _restored(self, image: np.ndarray) -> np.ndarray:
        if stabilised := self.plan.stabilised:
            image = image.copy()
            list(stabilised.restoring(image))
        return image

    def _share(self, number: int, step: Progress) -> Progress:
        return Progress(fraction=(number + step.fraction) / self.steps, iterations=step.iterations)
