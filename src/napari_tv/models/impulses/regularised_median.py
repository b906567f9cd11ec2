"""Minimising Σ w·|u − v|ᵖ + weight·TV(u): one way for p = 1, one for p above it and one below."""

import dataclasses
from collections.abc import Generator
from functools import partial

import numpy as np

from napari_tv.kernels.impulses import nonlocal_term
from napari_tv.kernels.lanes import LANES
from napari_tv.models.impulses.base import Case
from napari_tv.models.impulses.l1_solver import Knots, L1Iterate, capped, first_guess
from napari_tv.models.impulses.lifting import Lifted
from napari_tv.models.impulses.p_median import p_medians
from napari_tv.models.impulses.similarity import DataTerm, from_blocks, to_blocks
from napari_tv.models.variation.colour import Colour
from napari_tv.models.variation.scheme import Scheme
from napari_tv.steps import rescaled

Minimising = Generator[float, None, np.ndarray]

# For p > 1: where g is taken to bend, from the present image, in units of the signal's span.
_STEPS = 3.0 ** np.arange(10) / 2**13
_NODES = np.concatenate([-_STEPS[::-1], [0], _STEPS], dtype=np.float32)[:, None]
_MOST_ROUNDS = 14


def minimising(case: Case, term: DataTerm, p: float, weight: float, levels: int) -> Minimising:
    """The minimiser, in the units of the case's scale."""
    weight *= case.scale.unit ** (1 - p)
    spacing = (1.0, *case.problem.spacing)[-2:]
    plane = dataclasses.replace(case.problem, image=term.image, spacing=spacing)
    weight = capped(weight, plane, term.terms * 4 * (case.scale.high - case.scale.low + 1))
    if p < 1:
        return (yield from _lifted(case, term, p, weight, levels))
    scheme = Scheme.on(plane, "anisotropic", "neumann", Colour())
    iterate = L1Iterate(term.image.shape, weight, scheme, case.scale, case.stop)
    if p > 1:
        return (yield from _by_rounds(case, term, p, iterate))
    # The total variation pulls on a pixel by at most this, so g's steeper parts play no part.
    steepest = 1.001 * weight * scheme.divergence_bound + 1e-3
    found = yield from rescaled(term.mapping(partial(_knots, steepest), 20, sort=True), 0, 0.3)
    rows, counts, starts = (np.concatenate(part) for part in zip(*found, strict=True))
    del found
    firsts = from_blocks(counts.cumsum() - counts.ravel(), term.image.shape)
    start = np.where(np.isnan(term.image), np.nan, from_blocks(starts, term.image.shape))
    start = yield from rescaled(first_guess(start), 0.3, 0)
    steps = iterate.solving(start, Knots(rows, firsts))
    case.show(iterate.estimate)
    yield from rescaled(steps, 0.3, 0.7)
    case.note(iterate.iterations, iterate.gap)
    return iterate.estimate()


def _knots(
    steepest: float, values: np.ndarray, weights: np.ndarray, _: slice
) -> tuple[np.ndarray, ...]:
    """For each pixel: its rows of `Knots`, how many they are, and its median."""
    counts = np.empty((len(values), LANES), np.int64)
    rows = np.empty((counts.size * (values.shape[1] + 2), 2), np.float32)
    medians = np.empty(counts.shape, np.float32)
    end = nonlocal_term.knots(values, weights, steepest, rows, counts, medians)
    return rows[:end].copy(), counts, medians


def _by_rounds(case: Case, term: DataTerm, p: float, iterate: L1Iterate) -> Minimising:
    """g is made piecewise linear, finely near the present image. That is solved, and so on."""
    shape, fine = term.image.shape, case.scale.span * _STEPS[0]
    image, _ = yield from rescaled(p_medians(term, p), 0, 0.1)
    image = yield from rescaled(first_guess(image), 0.1, 0)
    for done in range(_MOST_ROUNDS):
        bend = partial(_linearised, p, np.nan_to_num(to_blocks(image)), case.scale.span)
        share = (0.1 + 0.9 * (1 - 0.7**done), 0.27 * 0.7**done)
        rows = np.concatenate((yield from rescaled(term.mapping(bend, 80), *share)))
        firsts = from_blocks(np.arange(0, rows.size // 2, rows.shape[2]), shape)
        steps = iterate.solving(image, Knots(rows.reshape(-1, 2), firsts))
        case.show(iterate.estimate)
        yield from rescaled(steps, sum(share), 0)
        before, image = image, iterate.estimate()
        settled = np.sqrt(np.nanmean(np.square(image - before))) <= 2 * fine
        if not case.stop.exactly and (settled or iterate.gap > case.stop.tol):
            break
    case.note(iterate.iterations, iterate.gap)
    return image


def _linearised(
    p: float, image: np.ndarray, span: float, values: np.ndarray, weights: np.ndarray, blocks: slice
) -> np.ndarray:
    """Rows of `Knots`, as (block, pixel, row, 2). Each slope is g's half-way between two nodes."""
    nodes = image[blocks] + np.float32(span) * _NODES
    slopes = p * nonlocal_term.evaluate(
        values, weights, (nodes[:, 1:] + nodes[:, :-1]) / 2, p - 1, True
    )
    slopes = np.maximum.accumulate(slopes, axis=1)
    ends = ((0, 0), (1, 1), (0, 0))
    nodes = np.pad(nodes, ends, constant_values=(-np.inf, np.inf))
    slopes = np.pad(slopes, ((0, 0), (1, 2), (0, 0)), constant_values=(-1e18, 1e18))
    return np.stack([nodes, slopes], -1).transpose(0, 2, 1, 3)


def _lifted(case: Case, term: DataTerm, p: float, weight: float, levels: int) -> Minimising:
    scale, spacing = case.scale, (1.0, *case.problem.spacing)[-2:]
    # The energy is in units of intensity to the power p, and the tolerance in those of intensity.
    to_gap = scale.span ** (p - 1)
    stop = dataclasses.replace(case.stop, tol=case.stop.tol * to_gap)
    weights = tuple(weight / step for step in spacing)
    lifted = Lifted(term, p, weights, np.linspace(scale.low, scale.high, levels), stop)
    yield from rescaled(lifted.preparing(), 0, 0.2)
    case.show(lifted.estimate)
    yield from rescaled(lifted.solving(), 0.2, 0.8)
    case.note(lifted.iterations, lifted.gap / to_gap)
    return lifted.estimate()
