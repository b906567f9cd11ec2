"""The weights of TV-Wiener's blend, by Stein's unbiased estimate of the error.

For estimates uₖ of an image f, the error of Σ wₖuₖ is, but for a constant,

    ‖Σ wₖ(uₖ − f)‖² + 2 Σ wₖ·tr(C·∂uₖ/∂f),

for noise of covariance C. Each trace is found from a second run with a little such noise added, as
in Ramani, Blu and Unser, "Monte-Carlo SURE". The weights are at least 0 and sum to 1. The image as
it is counts as one of the estimates.
"""

import dataclasses
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from napari_tv.kernels.pool import side_by_side
from napari_tv.models.solver import Problem
from napari_tv.models.wiener.candidates import NAMES, Blend, estimating
from napari_tv.models.wiener.long_axis.parameters import LongAxis
from napari_tv.models.wiener.passes import Scale
from napari_tv.models.wiener.solver import Blended, Goal
from napari_tv.models.wiener.working import Working
from napari_tv.noise.audit import Audit
from napari_tv.noise.probe import probe_for
from napari_tv.planning.automatic import long_axis
from napari_tv.planning.automatic.long_axis import Attempt, Contest, Films
from napari_tv.steps import reported

_NUDGE = 0.15  # of the noise
# An error of 5% in the noise's variance would leave 5% of the raw image in the blend, which is most
# of the error where the picture is faint. So the raw image must win by more than such an error.
_DOUBT = 1.15
_SLIGHT = 0.02  # a weight that is not worth working out an estimate for
# In a large sample the error is judged in bands of rows, which halves the work of the second run.
_BAND, _BAND_STEP, _ENOUGH = 48, 150, 50_000


@dataclass(frozen=True)
class Fitted:
    """A blend, and what it does."""

    blend: Blend
    states: tuple[Blended, ...] = ()  # of each problem, to solve it from
    reduction: float = 0.0  # the noise before, over the noise that it lets through; 0 if unknown
    audits: tuple[Audit, ...] = ()  # of each channel that it serves
    long_axis: LongAxis = LongAxis()

    @property
    def passed(self) -> bool:
        """Whether all that it removes can be noise."""
        return all(audit.passed for audit in self.audits)


@dataclass(frozen=True)
class _Trial:
    """All estimates of one problem, and the terms of their errors."""

    problem: Problem
    working: Working
    scales: list[Scale]
    estimates: dict[str, np.ndarray]
    nudged: dict[str, np.ndarray]  # the estimates, with the probe added
    probe: np.ndarray
    scored: np.ndarray
    counted: np.ndarray  # those of the scored pixels that `nudged` holds
    misses: np.ndarray  # the products of their differences from the data
    traces: np.ndarray
    passed: np.ndarray  # the products of what they let through, over the probe's square


def fitting(
    problems: Sequence[Problem], scored: np.ndarray, goal: Goal, films: Films | None
) -> Generator[None, None, Fitted]:
    """The best blend for these problems of one channel, in their `scored` pixels."""
    trials = []
    for problem in problems:
        working = Working(problem, goal.profiles)
        if working.data.size:
            trials.append((yield from _trying(problem, working, scored, goal.quick)))
    misses, traces = (
        np.sum([getattr(it, name) for it in trials], 0) for name in ("misses", "traces")
    )
    if not misses.any():
        return Fitted(goal.blend)
    blend, states, audits = _best(misses, traces), [], []
    found, longs = LongAxis(), []
    for trial in trials if films else ():
        longs.append((yield from _along(trial, cast(Films, films), goal)))
    contests = [_contest(trial, *long, blend) for trial, long in zip(trials, longs, strict=False)]
    if contests:
        found = long_axis.best(contests)
    for number, trial in enumerate(trials):
        own = dataclasses.replace(goal, blend=blend)
        image = blend.of(trial.estimates)
        states.append(state := Blended(trial.problem, own, trial.working, trial.scales, image))
        yield None
        image = yield from reported(state.finishing(), lambda _: None)
        if found.handover:
            run, errors = longs[number]
            image = run.image + found.patch_weights(errors) * (image - run.image)
        each = zip(trial.working.raw(), image, trial.scored, strict=True)
        audits.append([Audit.of(*channel) for channel in each if channel[2].any()])
        yield None
    weights = np.array([blend.weights.get(name, 0.0) for name in NAMES])
    left = weights @ np.mean([trial.passed for trial in trials], axis=0) @ weights
    if found.handover:
        moves = sum(np.sum(np.square(it.mixed(found).moves), dtype=float) for it in contests)
        left = moves / (sum(np.sum(np.square(it.probe), dtype=float) for it in contests) or 1.0)
    # Where the planes are taken one by one, the typical one stands for all.
    typical = sorted(audits, key=lambda each: all(it.passed for it in each))[(len(audits) - 1) // 2]
    reduction = float(left**-0.5) if left > 0 else 0.0
    return Fitted(blend, tuple(states), reduction, tuple(typical), found)


def _along(
    trial: _Trial, films: Films, goal: Goal
) -> Generator[None, None, tuple[Attempt, np.ndarray]]:
    """The estimate from the long axis, and the errors that it expects."""
    problem, working = trial.problem, trial.working
    nudge = np.zeros(problem.shape, problem.image.dtype)
    working.put(trial.probe * np.float64(_NUDGE * working.unit), nudge)
    both = problem, dataclasses.replace(problem, image=problem.image + nudge)
    goal = dataclasses.replace(goal, strength=1.0)
    (image, errors), (nudged, _) = yield from side_by_side(
        [films.restoring(it, goal) for it in both]
    )
    image, nudged = working.taken(image), working.taken(nudged)
    return Attempt(image, (nudged - image) / np.float32(_NUDGE)), working.cut(errors)


def _contest(trial: _Trial, long: Attempt, errors: np.ndarray, blend: Blend) -> Contest:
    counted, working = trial.counted, trial.working
    image, nudged = (
        working.narrowed(blend.of(it))[counted] for it in (trial.estimates, trial.nudged)
    )
    patches = Attempt(image, (nudged - image) / np.float32(_NUDGE))
    long = Attempt(long.image[counted], long.moves[counted])
    return Contest(working.data[counted], trial.probe[counted], long, errors[counted], patches)


def _trying(
    problem: Problem, working: Working, scored: np.ndarray, quick: bool
) -> Generator[None, None, _Trial]:
    data, probe = working.data, _probe(working)
    yield None
    scored = counted = working.present & working.cut(np.broadcast_to(scored, problem.image.shape))
    scales, nudged = working.scales(data), working.scales(data + _NUDGE * probe)
    wanted = np.arange(data.shape[-2]) % _BAND_STEP < _BAND
    if data.shape[-2] >= 2 * _BAND_STEP and counted[..., wanted, :].sum() > _ENOUGH:
        counted = scored & wanted[:, None]
        nudged[0] = dataclasses.replace(nudged[0], wanted=wanted)
    both = (data, scales), (data + _NUDGE * probe, nudged)
    jobs = [estimating(working.widened(image), own, NAMES, quick) for image, own in both]
    runs = yield from side_by_side(jobs)
    first, second = (
        np.stack([working.narrowed(run[name])[counted] for name in NAMES]) for run in runs
    )
    misses, passed = (first - data[counted]).astype(float), (second - first).astype(float) / _NUDGE
    yield None
    signs = probe[counted].astype(float)
    products = [np.einsum("ij,kj->ik", each, each) for each in (misses, passed)]
    traces, given = np.einsum("ij,j->i", passed, signs), np.sum(np.square(signs)) or 1.0
    traces[NAMES.index("raw")] = _DOUBT * max(given, working.variance[counted].sum(dtype=float))
    terms = products[0], traces, products[1] / given
    return _Trial(problem, working, scales, runs[0], runs[1], probe, scored, counted, *terms)


def _probe(working: Working) -> np.ndarray:
    random, probes = np.random.default_rng(0), []
    for own, profile, variance in zip(
        working.data, working.profiles, working.variance, strict=True
    ):
        varies = profile.uneven or profile.by_plane
        probes.append(probe_for(own, profile, random, variance if varies else None))
    return working.present * np.array(probes, np.float32)


def _best(misses: np.ndarray, traces: np.ndarray) -> Blend:
    from scipy.optimize import nnls  # here, as it is slow to import

    # The narrow blur is only for stored recipes, as it leaves a speck of each lone photon.
    names = [name for name in NAMES if name != "narrow_blur"]
    chosen = list(map(NAMES.index, names))
    products, traces = misses[chosen][:, chosen], traces[chosen]
    unit = products.diagonal().mean() or 1.0
    root = np.linalg.cholesky(products / unit + 1e-6 * np.eye(len(chosen)))
    # The last row holds the sum at 1.
    rows = np.vstack([root.T, np.full(len(chosen), 100.0)])
    weights = nnls(rows, np.append(-np.linalg.solve(root, traces / unit), 100.0), maxiter=200)[0]
    weights = np.round(weights / weights.sum(), 2)
    return Blend(**dict(zip(names, (weights * (weights > _SLIGHT)).tolist(), strict=True)))
