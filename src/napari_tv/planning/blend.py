"""The weights of TV-Wiener's blend, by Stein's unbiased estimate of the error.

For estimates uₖ of an image f, the error of Σ wₖuₖ is, but for a constant,

    ‖Σ wₖ(uₖ − f)‖² + 2 Σ wₖ·tr(C·∂uₖ/∂f),

for noise of covariance C. Each trace is found from a second run with a little such noise added, as
in Ramani, Blu and Unser, "Monte-Carlo SURE". The weights are at least 0 and sum to 1.
"""

import dataclasses
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np

from napari_tv.models.solver import Problem
from napari_tv.models.wiener.brightness import with_brightness
from napari_tv.models.wiener.candidates import BLURS, NAMES, Blend, estimating
from napari_tv.models.wiener.passes import Scale
from napari_tv.models.wiener.solver import Blended, Goal
from napari_tv.models.wiener.working import Working
from napari_tv.noise.probe import probe_for
from napari_tv.notes.kinds import Failure
from napari_tv.steps import reported

# The narrow blur is only for falling back on, as it leaves a speck of each lone photon.
_USUAL = tuple(name for name in NAMES if name != "narrow_blur")
_NUDGE = 0.15  # of the noise
# In a large sample the error is judged in bands of rows, which halves the work of the second run.
_BAND, _BAND_STEP, _ENOUGH = 48, 150, 50_000
_SQUARE = 24  # pixels a side, of the chessboard whose colours are fitted and checked apart
_BRIGHTNESS = 0.01  # the share of the light that may be lost or gained


@dataclass(frozen=True)
class Fitted:
    """A blend that has been checked."""

    blend: Blend
    failure: Failure | None  # the check that failed, if this is the blur that was fallen back on
    states: list[Blended]  # of each problem, to solve it from
    reduction: float = 0.0  # the noise before, over the noise that it lets through; 0 if unknown


@dataclass(frozen=True)
class _Trial:
    """All estimates of one problem, and the terms of their errors on a chessboard's colours."""

    problem: Problem
    working: Working
    scales: list[Scale]
    estimates: dict[str, np.ndarray]
    terms: np.ndarray  # (colour, estimate, estimate and then the trace)
    passed: np.ndarray  # the products of what the estimates let through, over the probe's square


def fitting(
    problems: Sequence[Problem], scored: np.ndarray, goal: Goal
) -> Generator[None, None, Fitted]:
    """The best blend for these problems of one channel, in their `scored` pixels."""
    trials = []
    for problem in problems:
        working = Working(problem, goal.profiles)
        if working.data.size:
            trials.append((yield from _trying(problem, working, scored)))
    halves = np.sum([trial.terms for trial in trials], axis=0)
    if not halves.any():
        return Fitted(goal.blend, None, [])
    blend, failure = _best(halves.sum(axis=0), _USUAL), None
    states = [_state(trial, goal, blend) for trial in trials]
    if _loses_to_blur(halves):
        failure = Failure.LOSES_TO_BLUR
    elif not all(map(_keeps_brightness, states)):
        failure = Failure.CHANGES_BRIGHTNESS
    if failure:
        blend = _best(halves.sum(axis=0), BLURS)
        states = [_state(trial, goal, blend) for trial in trials]
    weights = _weights(blend)
    left = weights @ np.mean([trial.passed for trial in trials], axis=0) @ weights
    return Fitted(blend, failure, states, float(left**-0.5) if left > 0 else 0.0)


def _trying(
    problem: Problem, working: Working, scored: np.ndarray
) -> Generator[None, None, _Trial]:
    data, random = working.data, np.random.default_rng(0)
    probe = working.present * np.array(
        [
            probe_for(own, profile, random, variance if profile.uneven else None)
            for own, profile, variance in zip(data, working.profiles, working.variance, strict=True)
        ],
        np.float32,
    )
    yield None
    counted = working.present & working.cut(np.broadcast_to(scored, problem.image.shape))
    scales, nudged = working.scales(data), working.scales(data + _NUDGE * probe)
    wanted = np.arange(data.shape[-2]) % _BAND_STEP < _BAND
    if data.shape[-2] >= 2 * _BAND_STEP and counted[..., wanted, :].sum() > _ENOUGH:
        counted &= wanted[:, None]
        nudged[0] = dataclasses.replace(nudged[0], wanted=wanted)
    runs = []
    for each in (scales, nudged):
        runs.append((yield from reported(estimating(each, NAMES), lambda _: None)))
    black = np.add(*np.indices(data.shape[-2:]) // _SQUARE) % 2 == 1
    misses = np.stack([(working.narrowed(runs[0][name]) - data)[counted] for name in NAMES])
    passed = np.stack([working.narrowed(runs[1][n] - runs[0][n])[counted] for n in NAMES])
    black, probe = np.broadcast_to(black, data.shape)[counted], probe[counted] / _NUDGE
    terms = np.empty((2, len(NAMES), len(NAMES) + 1))
    for out, colour in zip(terms, (black, ~black), strict=True):
        own = misses[:, colour].astype(float)
        out[:, :-1] = np.einsum("ij,kj->ik", own, own)
        out[:, -1] = np.einsum("ij,j->i", passed, probe * colour, dtype=float)
        yield None
    some = passed[:, :: 1 + passed.shape[1] // _ENOUGH].astype(float)
    given = _NUDGE**4 * np.sum(np.square(probe, dtype=float)) * some.size / max(1, passed.size)
    products = np.einsum("ij,kj->ik", some, some) / (given or 1.0)
    return _Trial(problem, working, scales, runs[0], terms, products)


def _best(terms: np.ndarray, names: Sequence[str]) -> Blend:
    from scipy.optimize import nnls  # here, as it is slow to import

    chosen = list(map(NAMES.index, names))
    products, traces = terms[chosen][:, chosen], terms[chosen, -1]
    unit = products.diagonal().mean() or 1.0
    root = np.linalg.cholesky(products / unit + 1e-6 * np.eye(len(chosen)))
    # The last row holds the sum at 1.
    rows = np.vstack([root.T, np.full(len(chosen), 100.0)])
    weights = nnls(rows, np.append(-np.linalg.solve(root, traces / unit), 100.0), maxiter=200)[0]
    # An estimate with next to no weight is not worth working out.
    weights = np.round(weights / weights.sum(), 2)
    return Blend(**dict(zip(names, (weights * (weights > 0.02)).tolist(), strict=True)))


def _weights(blend: Blend) -> np.ndarray:
    return np.array([blend.weights.get(name, 0.0) for name in NAMES])


def _risk(terms: np.ndarray, blend: Blend) -> float:
    weights = _weights(blend)
    return float(weights @ terms[:, :-1] @ weights + 2 * weights @ terms[:, -1])


def _loses_to_blur(halves: np.ndarray) -> bool:
    """Whether the blend that suits each half does worse than blurs do on the other, both times."""
    return all(
        _risk(other, _best(own, _USUAL)) > _risk(other, _best(own, BLURS))
        for own, other in (halves, halves[::-1])
    )


def _keeps_brightness(state: Blended) -> bool:
    """Light is counted from the darkest pixel. Chance may move the mean of few pixels further."""
    working = state.working
    result = with_brightness(working.narrowed(state.image), working)
    for after, before, present in zip(result, working.data, working.present, strict=True):
        after, before = after[present].astype(float), before[present].astype(float)
        if before.size:
            allowed = _BRIGHTNESS * (before.mean() - before.min()) + 1 / np.sqrt(before.size)
            if not abs(after.mean() - before.mean()) <= allowed:
                return False
    return True


def _state(trial: _Trial, goal: Goal, blend: Blend) -> Blended:
    own = Goal(goal.profiles, blend, goal.strength)
    return Blended(trial.problem, own, trial.working, trial.scales, blend.of(trial.estimates))
