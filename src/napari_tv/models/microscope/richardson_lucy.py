"""Deconvolution with TV-Wiener as its regulariser.

TV-Wiener removes the noise, which leaves f. Then Richardson and Lucy's update

    x ← x·H*(f / Hx),

with Nesterov's momentum, undoes the blur. It keeps x positive and keeps the light. x and f are
counted from the background, and x reaches beyond the picture, so nothing is assumed there.
"""

import dataclasses
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.models.inverse.blur_fit import BlurOperator
from napari_tv.models.inverse.sampling_fit import interpolated
from napari_tv.models.memory import require_memory
from napari_tv.models.microscope.camera import MOST_ROUNDS, Camera
from napari_tv.models.model import Model
from napari_tv.models.solver import Problem, Solver, Start

NUMBERS = 12  # that the rounds hold for each point of x

# The rounds stop when the last third of them lowered the misfit by less than a share of the noise
# that the PSF lets through, plus a share of the misfit, which a PSF that is not quite right leaves.
# These gave the least error on cells, beads and photographs.
_OF_NOISE, _OF_MISFIT = 0.3, 0.2
_FEWEST, _MOST_FOUND = 5, 200
_DARKEST = 1e-4  # of the mean light: x must stay above zero to be able to grow


@dataclass(frozen=True)
class State:
    """Where a solver left off."""

    asked: tuple[Any, ...]  # what the denoising depends on, and what the rounds do
    image: np.ndarray
    denoised: np.ndarray
    rounds: int
    result: np.ndarray | None


class RichardsonLucy(Solver):
    """It takes so many `rounds`, or with None finds when to stop."""

    certified = gradual = False

    def __init__(
        self,
        problem: Problem,
        denoiser: Model,
        psf: np.ndarray,
        camera: Camera,
        rounds: int | None,
        start: Start | None,
    ) -> None:
        self._problem, self._denoiser, self._psf, self._camera = problem, denoiser, psf, camera
        self._rounds = rounds and min(rounds, MOST_ROUNDS)
        own = dataclasses.replace(camera, rounds=0)
        self._asked = ((denoiser, problem.spacing, problem.origin), (own, psf.shape, psf.tobytes()))
        self._denoised: np.ndarray | None = None
        self._x: np.ndarray | None = None  # where the data lie, in their units
        self._is_done = False
        state: Any = start and start.state
        is_alike = isinstance(state, State) and state.asked[0] == self._asked[0]
        if is_alike and np.array_equal(state.image, problem.image, equal_nan=True):
            self._denoised = state.denoised
            is_same = state.asked == self._asked and state.rounds == self._rounds
            if is_same and state.result is not None:
                self._x, self.iterations = state.result, state.rounds
        self._steps = self._working()

    def advance(self, limit: int) -> None:
        try:
            self.fraction = min(next(self._steps), 0.99)
        except StopIteration:
            self.distance, self._is_done = 0.0, True

    def write(self, out: np.ndarray) -> None:
        found = (self._x, self._denoised, self._problem.image)
        out[...] = next(each for each in found if each is not None)
        np.copyto(out, np.nan, where=np.isnan(self._problem.image))

    def state(self) -> State | None:
        if self._denoised is None:
            return None
        result = self._x if self._is_done else None
        return State(
            self._asked, self._problem.image.copy(), self._denoised, self.iterations, result
        )

    def _working(self) -> Generator[float, None, None]:
        if self._x is not None:
            return
        if self._denoised is None:
            solver = self._denoiser.solver(self._problem)
            while not solver.is_settled(self._problem.tol):
                solver.advance(self._problem.max_iter)
                yield solver.fraction / 2
            solver.write(denoised := np.empty(self._problem.shape, self._problem.dtype))
            self._denoised = denoised
            del solver
        yield from self._iterating(self._denoised)

    def _iterating(self, denoised: np.ndarray) -> Generator[float, None, None]:
        camera, psf, seen = self._camera, self._psf, ~np.isnan(denoised)
        require_memory(4 * NUMBERS * math.prod(np.add(denoised.shape, psf.shape).tolist()))
        light = np.maximum(denoised - np.float64(camera.background), 0)
        if not (unit := float(np.mean(light, where=seen))):
            self._x = light + camera.background
            return
        data = (light / unit).astype(np.float32)[None]
        blur = BlurOperator(psf, seen[None], np.float32)
        full = camera.is_saturated(self._problem.image)[None]
        del light

        def back(values: np.ndarray) -> np.ndarray:
            return blur.image(blur.adjoint(values), whole=True)

        # Where the picture sees little of x, that moves slowly, and is the first to go astray.
        steps = back(np.ones_like(data))
        steps = 1 / np.maximum(steps, 0.8 * steps.max())
        first = blur.spectrum(blur.drawn_out(interpolated(data)[0])) * blur.transfer
        x = ahead = np.maximum(blur.image(first, whole=True), 100 * _DARKEST)
        data, misfits = np.nan_to_num(data), list[float]()
        noise = _OF_NOISE * float(np.sum(psf**2)) * (camera.sigma / unit) ** 2 * seen.sum()
        for count in range(1, (self._rounds or _MOST_FOUND) + 1):
            blurred = np.maximum(blur.forward(blur.spectrum(ahead)), _DARKEST)
            miss = data - blurred
            if full.any():  # such a pixel says only that there was at least so much light
                np.maximum(miss, 0, out=miss, where=full)
            if self._rounds is None:
                misfits.append(min([float(np.vdot(miss, miss)), *misfits[-1:]]))
            new = back(np.divide(miss, blurred, out=miss))
            new *= steps
            new += 1
            new *= ahead
            np.maximum(new, _DARKEST, out=new)
            x -= new
            x *= -(count - 1) / (count + 2)
            x += new
            x, ahead = new, np.maximum(x, 0.3 * new, out=x)
            self.iterations = count
            if len(misfits) >= _FEWEST and (
                misfits[2 * count // 3 - 1] <= noise + (1 + _OF_MISFIT) * misfits[-1]
            ):
                break
            yield 0.5 + 0.5 * count / (self._rounds or _MOST_FOUND)
        self._x = x[blur.inner][0] * np.float64(unit) + camera.background
