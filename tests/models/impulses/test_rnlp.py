"""The nonlocal median and RNLp, as their paper defines them."""

import dataclasses
import itertools

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.kernels.impulses import ranks, tv_l1
from napari_tv.kernels.lanes import LANES
from napari_tv.models import patchwork
from napari_tv.models.impulses import base
from napari_tv.models.impulses.base import Case
from napari_tv.models.impulses.l1_solver import Stop
from napari_tv.models.impulses.p_median import p_medians
from napari_tv.models.impulses.regularised_median import minimising
from napari_tv.models.impulses.similarity import Distances, SingleTerm
from napari_tv.models.impulses.staged import Report
from napari_tv.models.intensities import Intensities
from napari_tv.models.solver import Problem
from napari_tv.models.variation.colour import Colour
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.stencil import Stencil
from napari_tv.solving.loop import finish
from tests.helpers import blocks, noisy_photograph, rms, with_impulses
from tests.models.impulses import plain_median as plain

# The fractions leave no two distances equal.
IMAGE = with_impulses(blocks((9, 18), sigma=6), 0.3) + np.random.default_rng(0).random((9, 18))
SMALL = {"h": 25, "density": 0.3, "patch": 3, "search": 5}
SIMILARITIES = ("exponential", "normalized", "nearest")


def unrefined(**fields):
    return tv.RNLp(**SMALL | {"refine": False} | fields)


@pytest.mark.parametrize("count", [1, 2, 9, 25, 49, 225])
def test_the_network_sorts(count):
    values = np.random.default_rng(0).random((count, 200))
    expected = np.sort(values, axis=0)
    for pair in ranks.network(count):
        values[pair] = np.sort(values[pair], axis=0)
    np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize(("patch", "density"), [(7, 0.3), (7, 0), (3, 0.5)])
def test_the_distance_matches_brute_force(patch, density):
    found = finish(Distances.measuring(IMAGE.astype("f"), (patch, 7, density), None))
    padded, pitch = np.pad(IMAGE, patch // 2, "symmetric"), found.cells[2] - found.cells[0]
    for (y, x), (down, right) in itertools.product([(0, 3), (5, 14)], [(0, 1), (3, -3), (2, 3)]):
        pair = (padded[a : a + patch, b : b + patch] for a, b in ((y, x), (y + down, x + right)))
        ours = found.squares[found.offsets == down * pitch + right, found.cells[0] + y * pitch + x]
        assert ours.item() == pytest.approx(plain.squared_distance(*pair, density), rel=1e-5)


@pytest.mark.parametrize("similarity", SIMILARITIES)
def test_the_p_median_matches_brute_force(similarity):
    image = np.where(np.indices(IMAGE.shape)[1] < 9, IMAGE, IMAGE // 32 * 32)  # so that modes exist
    image = IMAGE if similarity == "nearest" else image
    model = tv.NLMedian(**SMALL, similarity=similarity, neighbors=6)
    matrix = plain.weights(image, model)
    grid = np.r_[image.ravel(), 0:256:0.5][None]  # the same for every pixel
    for p in (0, 0.3, 0.5, 1, 1.4, 2):
        result = tv.denoise(image, model.edited("p", p)).reshape(-1, 1)
        nearest = image.ravel()[np.abs(result - image.ravel()).argmin(axis=1)][:, None]
        result = np.where(np.abs(result - nearest) < 1e-4, nearest, result)  # float32's rounding
        least = plain.costs(grid, matrix, image, p).min(axis=1)
        assert (plain.costs(result, matrix, image, p)[:, 0] <= least * (1 + 1e-4) + 1e-3).all(), p
    np.testing.assert_allclose(result[:, 0], matrix @ image.ravel() / matrix.sum(1), atol=1e-3)


def test_the_default_windows_match_brute_force():
    image, model = IMAGE[:8, :12], tv.NLMedian(h=50, density=0.3, p=2)
    matrix = plain.weights(image, model)
    expected = matrix @ image.ravel() / matrix.sum(1)
    np.testing.assert_allclose(tv.denoise(image, model).ravel(), expected, atol=1e-3)


def test_the_proximal_step_is_the_median_of_proposition_3():
    random, step = np.random.default_rng(0), 0.7
    values, weights = np.sort(random.normal(size=9)), random.random(9)
    slopes = 2 * np.r_[0, weights.cumsum()] - weights.sum()
    knots = np.float32([np.r_[-np.inf, values, np.inf], np.r_[slopes, slopes[-1]]]).T.copy()
    points = np.linspace(-8, 8, 4 * LANES)
    scheme = Scheme.on(Problem(points, (1,), 1, np.float32, 1), "anisotropic", "neumann", Colour())
    stencil = Stencil(scheme, points.shape, np.float32, x=True)
    stencil.grid.view(stencil.x)[...] = points
    cursors = random.integers(1, 10, stencil.f.size)
    arguments = (*stencil.arguments, knots, cursors, np.float32(1))
    stencil.run(lambda *rest: tv_l1.sweep(*arguments, *rest), np.array([0, step]))
    expected = [np.median(np.r_[values, point - step * slopes]) for point in points]
    np.testing.assert_allclose(stencil.grid.view(stencil.x)[0], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("similarity", "p", "weight"),
    [
        *((similarity, 1, 0.6) for similarity in SIMILARITIES),
        ("exponential", 1, 8),
        ("exponential", 1.1, 1),
        ("normalized", 1.5, 3),
        ("exponential", 2, 30),
    ],
)
def test_its_energy_is_cvxpy_s(similarity, p, weight):
    image = IMAGE[:7, :9] if p > 1 else IMAGE
    model = unrefined(weight=weight, p=p, similarity=similarity)
    terms = (plain.weights(image, model), image, p, weight)
    least = plain.energy(plain.minimiser(*terms), *terms)
    assert plain.energy(tv.denoise(image, model), *terms) == pytest.approx(least, rel=1e-3)
    assert plain.energy(image, *terms) > 1.02 * least


def test_the_median_data_term_is_the_paper_s_equation_2():
    model = unrefined(weight=0.9, data_term="median")
    medians = tv.denoise(IMAGE, tv.NLMedian(**SMALL))
    terms = (np.diag(plain.weights(IMAGE, model).sum(axis=1)), medians, 1, 0.9)
    least = plain.energy(plain.minimiser(*terms), *terms)
    assert plain.energy(tv.denoise(IMAGE, model), *terms) == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_below_p_1_it_finds_the_minimum_of_an_exhaustive_search(seed):
    image, weight = np.random.default_rng(seed).uniform(0, 255, (2, 4)), 0.02 * (1 + seed)
    model = unrefined(weight=weight, p=0.5, levels=4, h=80)
    matrix, levels = plain.weights(image, model), np.linspace(image.min(), image.max(), 4)
    every = np.array(list(itertools.product(range(4), repeat=8)))
    table = plain.costs(np.tile(levels, (8, 1)), matrix, image, 0.5)
    energies = table[np.arange(8), every].sum(axis=1)
    for axis in (1, 2):
        jumps = np.abs(np.diff(levels[every].reshape(-1, 2, 4), axis=axis))
        energies += weight * jumps.sum(axis=(1, 2))
    best = levels[every[energies.argmin()]].reshape(2, 4)
    np.testing.assert_allclose(tv.denoise(image, model), best, atol=1e-3)


class GivenWeights(SingleTerm):
    """The data term of a signal and a matrix of weights."""

    def __init__(self, signal, matrix):
        super().__init__(np.float32([signal]), 1)
        order, self.terms = np.argsort(signal), len(signal)
        self._blocks = np.zeros((2, 1, len(signal), LANES), np.float32)
        self._blocks[0, 0] = np.array(signal)[order, None]
        self._blocks[1, 0, :, : len(signal)] = np.transpose(matrix)[order]


def both_minimisers(matrix, p):
    """The p-median of Proposition 1's signal; and at a large weight, those of (1) and (2)."""
    term = GivenWeights([0, 0, 1, 0, 0], matrix)
    problem = Problem(term.image, (1, 1), 1, np.float32, 10**5)
    scale = Intensities(0, 1, 1, 0, 1, (0, 1))
    case = Case(problem, scale, Stop(1e-6, 10**5), Report(None))
    medians, totals = finish(p_medians(term, p))
    terms = (term, SingleTerm(medians, totals))
    return medians[0], *(finish(minimising(case, each, p, 10, 5))[0] for each in terms)


@pytest.mark.parametrize("p", [1.5, 2])
def test_proposition_1_above_p_1(p):
    matrix = (np.eye(5) + np.eye(5, k=1) + np.eye(5, k=-1) + np.diag([1, 0, 0, 0, 1])) / 3
    medians, first, second = both_minimisers(matrix, p)
    a = 1 / (p - 1)
    np.testing.assert_allclose(medians, np.array([0, 1, 1, 1, 0]) / (1 + 2**a), atol=1e-5)
    np.testing.assert_allclose(first, 1 / (1 + 4**a), atol=1e-3)
    np.testing.assert_allclose(second, 3**a / ((1 + 2**a) * (2**a + 3**a)), atol=1e-3)


@pytest.mark.parametrize("p", [0.5, 1])
def test_proposition_1_up_to_p_1(p):
    sixths = [[2, 0, 4, 0, 0], [1, 0, 4, 0, 1], [0, 2, 0, 4, 0], [0, 0, 4, 0, 2], [0, 4, 0, 2, 0]]
    medians, first, second = both_minimisers(np.array(sixths) / 6, p)
    # The paper prints (1, 0, 1, 0, 1), which its own matrix does not give. Three are 1 either way.
    np.testing.assert_array_equal(medians, [1, 1, 0, 1, 0])
    np.testing.assert_allclose([first, second], [[0] * 5, [1] * 5], atol=1e-3)


def test_its_limits_are_tv_l1_and_the_nonlocal_median():
    terms = (np.eye(IMAGE.size), IMAGE, 1, 0.6)
    least = plain.energy(tv.denoise(IMAGE, tv.TVL1(weight=0.6)), *terms)
    energies = [
        plain.energy(tv.denoise(IMAGE, unrefined(weight=0.6, h=h)), *terms) for h in (40, 0.1)
    ]
    assert energies[0] > 1.01 * least
    assert energies[1] == pytest.approx(least, rel=1e-3)
    medians = tv.denoise(IMAGE, tv.NLMedian(**SMALL))
    misses = [rms(tv.denoise(IMAGE, unrefined(weight=w)), medians) for w in (0.5, 0.05, 1e-5, 0)]
    assert misses[0] > misses[1] > 0.01 > misses[2] >= misses[3] == 0


def test_a_new_weight_or_h_keeps_the_distances(monkeypatch):
    first, model = tv.solve(IMAGE, unrefined(weight=0.4)), unrefined(weight=0.7, h=30)
    expected = tv.denoise(IMAGE, model)
    monkeypatch.delattr(ranks, "distances")
    np.testing.assert_array_equal(tv.denoise(IMAGE, model, start=first), expected)
    with pytest.raises(AttributeError):
        tv.denoise(IMAGE, model.edited("density", 0.2), start=first)


@pytest.mark.parametrize("row", [0, 1, 14, 29])
@pytest.mark.parametrize("value", [200, np.nan])
def test_distances_mended_round_a_changed_pixel_are_those_measured_afresh(row, value):
    image, settings = blocks((30, 18)).astype(np.float32), (3, 5, 0.3)
    known, changed = finish(Distances.measuring(image, settings, None)), image.copy()
    changed[row, 7] = value
    mended, afresh = (finish(Distances.measuring(changed, settings, k)) for k in (known, None))
    np.testing.assert_array_equal(mended.squares, afresh.squares)
    assert not np.array_equal(mended.squares, known.squares)


def test_a_large_image_goes_in_tiles_with_no_seams(monkeypatch):
    image = with_impulses(noisy_photograph(np.s_[100:170, 100:400], sigma=0), 0.2)
    whole = tv.solve(image, tv.RNLp())
    assert whole.model.memory((4096, 4096)) < 20 * 4096**2
    monkeypatch.setattr(base, "LARGEST_WHOLE", 1000)
    monkeypatch.setattr(patchwork, "_TILE", 1000)
    tiled = tv.solve(image, whole.model)
    assert tiled._states == (None,)
    assert np.mean(np.abs(tiled.image - whole.image) > 1) < 0.001
    assert np.mean(np.abs(tiled.maps["damaged"] - whole.maps["damaged"]) > 0.1) < 0.001


@pytest.mark.parametrize(
    "model",
    [tv.TVL1(weight=0.6), tv.NLMedian(**SMALL), unrefined(weight=0.55)],
    ids=lambda m: m.title,
)
def test_a_pixel_s_influence_matches_brute_force(model):
    image = with_impulses(blocks((30, 70), sigma=6), 0.2) + np.random.default_rng(1).random(
        (30, 70)
    )
    base, moves = tv.denoise(image, model, tol=1e-5), []
    pixel = (12, 8 + int(np.abs(base - image)[12, 8:20].argmin()))  # one that the model keeps
    found = tv.influence_map(image, pixel, model, deltas=[-3, 3], tol=1e-5)
    for delta in (-3, 3):
        changed = image.copy()
        changed[pixel] += delta
        moves.append(np.abs((tv.denoise(changed, model, tol=1e-5) - base) / delta))
    expected = np.max(moves, axis=0)
    np.testing.assert_allclose(np.asarray(found), expected, atol=0.02)
    assert expected.max() > 0.1


def test_senseless_fields_are_refused():
    for fields in ({"p": 0}, {"p": 2.5}, {"density": 1}, {"density": -0.1}, {"levels": 1}):
        with pytest.raises(ValueError, match=f"{next(iter(fields))} must be"):
            dataclasses.replace(tv.RNLp(), **fields)
