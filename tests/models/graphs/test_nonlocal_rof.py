import dataclasses
import gc
import tracemalloc
from functools import cache

import numpy as np
import pytest
from scipy import sparse

import napari_tv as tv
from napari_tv.models.graphs.patch_graph import PatchGraph
from napari_tv.solving.loop import finish
from tests.helpers import noisy_photograph, rms
from tests.models.graphs.plain_graph import exact_on_graph, plain_graph

IMAGE = noisy_photograph(np.s_[120:137, 230:273])
HOLED = np.where(np.random.default_rng(1).random(IMAGE.shape) < 0.1, np.nan, IMAGE)
WEIGHTS = {"tv": 9, "smooth": 9, "quadratic": 1.5}


def graph_of(image, spacing=(1, 1), **fields):
    graph = finish(tv.NonlocalROF(**fields).wiring(spacing).building(image))
    ends = [np.transpose(np.unravel_index(end, image.shape)) for end in (graph.tails, graph.heads)]
    pairs = [tuple(sorted(map(tuple, pair))) for pair in np.stack(ends, axis=1).tolist()]
    assert len(set(pairs)) == len(pairs)
    return dict(zip(pairs, graph.affinities, strict=True))


@cache
def exact(penalty, weight):
    return exact_on_graph(IMAGE, plain_graph(IMAGE, 28), weight, penalty, epsilon=3)


@pytest.mark.parametrize(
    ("image", "fields"),
    [
        (IMAGE, {}),
        (HOLED, {}),
        (IMAGE, {"patch": 3, "search": 5, "neighbors": 9}),
        (IMAGE, {"neighbors": 0}),
        (IMAGE[:9, :12], {"width": 0.8}),
        (HOLED[:9, :12], {"width": np.inf}),
        (IMAGE[:1], {}),
        (IMAGE[:, :1], {}),
        (IMAGE[:, :2], {"patch": 1}),
        (IMAGE[:2, :3], {"neighbors": 20}),
        (noisy_photograph(np.s_[:70, 200:335]), {"patch": 3, "search": 5}),  # several blocks
    ],
)
def test_the_graph_matches_brute_force(image, fields):
    expected = plain_graph(image, 40, **fields)
    assert graph_of(image, h=40, **fields) == pytest.approx(expected, rel=1e-9, abs=1e-8)


@pytest.mark.parametrize("h", [28, 0])
def test_the_graph_is_symmetric_and_connected(h):
    edges = graph_of(IMAGE, h=h)
    tails, heads = np.ravel_multi_index(np.array(list(edges)).T, IMAGE.shape)
    matrix = sparse.coo_array((list(edges.values()), (tails, heads)), (IMAGE.size,) * 2).toarray()
    assert sparse.csgraph.connected_components(matrix > 0, directed=False)[0] == 1
    # Seen from its other end, as in the image turned round, each edge is the same.
    turned = graph_of(IMAGE[::-1, ::-1], h=h)
    back = {tuple((16 - i, 42 - j) for i, j in pair[::-1]): g for pair, g in turned.items()}
    assert back == pytest.approx(edges)


def test_of_equal_matches_the_nearest_are_taken():
    lengths = [
        np.hypot(*np.subtract(*pair)) for pair in graph_of(np.zeros((9, 9)), h=1, neighbors=3)
    ]
    assert max(lengths) < 1.5


def test_spacing_weakens_an_edge_by_its_true_length():
    even, stretched = graph_of(IMAGE, h=28), graph_of(IMAGE, (3, 1), h=28)
    for pair, g in even.items():
        dy, dx = np.subtract(*pair)
        assert stretched[pair] == pytest.approx(g * np.hypot(dy, dx) / np.hypot(3 * dy, dx))


@pytest.mark.parametrize("tol", [None, 0.002])
@pytest.mark.parametrize("factor", [1, 8])
@pytest.mark.parametrize("penalty", WEIGHTS)
def test_each_penalty_matches_cvxpy_within_its_bound(penalty, factor, tol):
    weight = factor * WEIGHTS[penalty]
    result = tv.solve(
        IMAGE, tv.NonlocalROF(weight=weight, h=28, penalty=penalty, epsilon=3), tol=tol
    )
    assert rms(result.image, exact(penalty, weight)) <= result.error_bound + 1e-4
    assert result.error_bound <= (tol or 0.35)


@pytest.mark.parametrize("iterations", [1, 3, 10, 70])
@pytest.mark.parametrize("penalty", WEIGHTS)
def test_the_bound_holds_however_early_it_stops(penalty, iterations):
    weight = 8 * WEIGHTS[penalty]
    model = tv.NonlocalROF(weight=weight, h=28, penalty=penalty, epsilon=3)
    with pytest.warns(tv.ConvergenceWarning):
        result = tv.solve(IMAGE, model, tol=1e-9, max_iter=iterations)
    assert rms(result.image, exact(penalty, weight)) <= result.error_bound + 1e-4


def test_missing_pixels_have_no_edges():
    expected = exact_on_graph(HOLED, plain_graph(HOLED, 28), 9)
    assert rms(tv.denoise(HOLED, tv.NonlocalROF(weight=9, h=28), tol=0.002), expected) < 0.002


@pytest.mark.parametrize("tol", [0.5, 0.01])
@pytest.mark.parametrize("weight", [9, 72])
def test_the_graph_cut_is_within_half_a_step_at_every_pixel(weight, tol):
    result = tv.solve(IMAGE, tv.NonlocalROF(weight=weight, h=28, algorithm="graph_cut"), tol=tol)
    step = np.ptp(IMAGE) / 2**result.iterations
    assert tol / 2 < result.error_bound == pytest.approx(step / 2)
    assert np.abs(result.image - exact("tv", weight)).max() <= step / 2 + 1e-4


@pytest.mark.parametrize("penalty", WEIGHTS)
def test_proposition_3(penalty):
    """The mean is kept, the range is not left, the variance falls, and the limit is constant."""
    weights = [WEIGHTS[penalty] * factor for factor in (0.1, 0.5, 2, 10, 1e9)]
    results = [
        tv.denoise(IMAGE, tv.NonlocalROF(weight=w, penalty=penalty), tol=0.01) for w in weights
    ]
    for result in results:
        assert result.mean() == pytest.approx(IMAGE.mean(), abs=1e-9)
        assert IMAGE.min() < result.min() <= result.max() < IMAGE.max()
    assert (np.diff([image.var() for image in (IMAGE, *results)]) < 0).all()
    assert (np.diff([rms(result, IMAGE) for result in results]) > 0).all()
    assert rms(results[-1], IMAGE.mean()) < 0.01


def test_the_graph_is_kept_while_only_the_weight_moves(monkeypatch):
    built, building = [], PatchGraph.building
    monkeypatch.setattr(PatchGraph, "building", lambda *a: built.append(1) or building(*a))
    image, model = IMAGE.copy(), tv.NonlocalROF(weight=8.5, h=28)
    first = tv.solve(image, model)
    second = tv.solve(image, dataclasses.replace(model, weight=9), start=first)
    assert len(built) == 1
    assert rms(second.image, exact("tv", 9)) <= second.error_bound
    assert second.iterations < first.iterations

    image[:] = image[::-1]  # in place, so that the start's graph is another image's
    for changed in (model, dataclasses.replace(model, neighbors=2, penalty="smooth")):
        resumed = tv.solve(image, changed, start=first, tol=0.01)
        assert rms(resumed.image, tv.denoise(image, changed, tol=0.01)) < 0.02
    assert len(built) == 5


def test_many_bands_on_any_number_of_threads_reach_the_graph_cut(monkeypatch):
    image, model = noisy_photograph(np.s_[:300, 100:400]), tv.NonlocalROF(weight=9)
    result = tv.solve(image, model, tol=0.05)
    cut = tv.denoise(image, dataclasses.replace(model, algorithm="graph_cut"), tol=0.1)
    assert rms(result.image, cut) < 0.1
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    np.testing.assert_array_equal(tv.denoise(image, model, tol=0.05), result.image)


def test_the_influence_map_matches_brute_force():
    image, model = noisy_photograph(np.s_[90:200, 180:300]), tv.NonlocalROF(weight=5, h=28)
    base, moves = tv.denoise(image, model, tol=1e-5), []
    for delta in (2, -128):
        changed = image.copy()
        changed[60, 50] += delta
        moves.append(np.abs((tv.denoise(changed, model, tol=1e-5) - base) / delta))
    found = tv.influence_map(image, (60, 50), model, deltas=[2, -128])
    assert found.values.size < image.size
    assert np.abs(np.asarray(found) - np.max(moves, axis=0)).max() < 0.005


@pytest.mark.parametrize("algorithm", ["auto", "graph_cut"])
def test_a_plane_s_memory_is_freed_before_the_next_is_solved(algorithm):
    model, peaks = tv.NonlocalROF(weight=9, h=28, algorithm=algorithm), []
    tv.denoise(IMAGE, model)
    gc.disable()
    try:
        for planes in (1, 8):
            tracemalloc.start()
            tv.denoise(np.stack([np.tile(IMAGE, (3, 1))] * planes), model)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    finally:
        gc.enable()
    assert peaks[1] < 1.5 * peaks[0]
