"""Nonlocal ROF on a graph of the user's own, whose edges reach anywhere."""

import base64

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import napari_tv as tv
from napari_tv.recipes.as_code import as_command
from tests.helpers import blocks, rms
from tests.models.graphs.plain_graph import exact_on_graph

IMAGE = blocks((5, 40))


def random_graph(pixels, seed=0):
    """Four edges a pixel, and a hub that is joined to every third."""
    random = np.random.default_rng(seed)
    tails = np.append(random.integers(pixels, size=2 * pixels), np.zeros(pixels // 3, int))
    heads = np.append(random.integers(pixels, size=2 * pixels), 3 * np.arange(pixels // 3))
    matrix = sparse.csr_array((random.uniform(0.1, 2, len(tails)), (tails, heads)), (pixels,) * 2)
    return matrix + matrix.T


GRAPH = random_graph(IMAGE.size)
MODEL = tv.NonlocalROF(weight=4, graph=GRAPH)


def exact(image, weight=4, penalty="tv"):
    pixels, dense = list(np.ndindex(image.shape)), GRAPH.toarray()
    edges = {
        (pixels[i], pixels[j]): dense[i, j]
        for i, j in np.argwhere(np.triu(dense, 1))
        if np.isfinite(image.flat[i] + image.flat[j])
    }
    return exact_on_graph(image, edges, weight, penalty)


@pytest.mark.parametrize(
    "fields",
    [{}, {"algorithm": "graph_cut"}, {"penalty": "smooth", "epsilon": 1}, {"penalty": "quadratic"}],
)
def test_it_is_the_minimiser_with_or_without_missing_pixels(fields):
    for image in (IMAGE, np.where(IMAGE > 190, np.nan, IMAGE)):
        result = tv.solve(image, tv.NonlocalROF(weight=4, graph=GRAPH, **fields), tol=0.01)
        expected = exact(image, penalty=fields.get("penalty", "tv"))
        assert rms(result.image, expected) <= result.error_bound + 1e-4 < 0.0102
        np.testing.assert_array_equal(np.isnan(result.image), np.isnan(image))


def test_the_weights_may_be_of_any_size_and_in_any_kind_of_matrix():
    expected, automatic = exact(IMAGE), tv.denoise(IMAGE, tv.NonlocalROF(graph=GRAPH))
    for scale, kind in ((1e-6, sparse.dok_array), (1e6, sparse.coo_matrix)):
        model = tv.NonlocalROF(weight=4 / scale, graph=kind(GRAPH * scale))
        assert rms(tv.denoise(IMAGE, model), expected) < 0.2
        assert rms(tv.denoise(IMAGE, model.edited("weight", None)), automatic) < 0.01
    assert tv.NonlocalROF(weight=4, graph=GRAPH.toarray()) == MODEL


def test_it_converges_where_every_pixel_is_joined_to_every_other():
    """Under so large a weight, the minimiser is the mean."""
    image = blocks((16, 25))
    graph = np.exp(-np.square(np.subtract.outer(image.ravel(), image.ravel())) / 2000)
    result = tv.solve(image, tv.NonlocalROF(weight=20, graph=graph), max_iter=500)
    assert rms(result.image, image.mean()) <= result.error_bound < 0.3


def test_a_graph_with_no_edges_changes_nothing():
    model = tv.NonlocalROF(graph=np.eye(IMAGE.size))
    np.testing.assert_array_equal(tv.denoise(IMAGE, model), IMAGE)


def test_each_plane_of_a_lazy_stack_is_solved_whole():
    stack = np.stack([IMAGE, IMAGE[::-1]])
    result = tv.denoise(da.from_array(stack, (1, 5, 8)), MODEL, tol=0.01).compute()
    assert rms(result, [exact(plane) for plane in stack]) < 0.011


def test_a_solve_can_start_from_one_on_another_graph():
    start = tv.solve(IMAGE, tv.NonlocalROF(weight=4))
    assert rms(tv.solve(IMAGE, MODEL, start=start, tol=0.01).image, exact(IMAGE)) < 0.011


def test_an_influence_map_follows_the_edges_to_the_far_side():
    changed = IMAGE.copy()
    changed[0, 0] += 60
    expected = np.abs(exact(changed) - exact(IMAGE)) / 60
    assert expected[:, 30:].max() > 0.01
    found = tv.influence_map(IMAGE, (0, 0), MODEL, deltas=[60])
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_a_recipe_holds_it(tmp_path):
    result = tv.solve(IMAGE, MODEL)
    result.recipe.save(tmp_path / "r.json")
    recipe = tv.Recipe.load(tmp_path / "r.json")
    np.testing.assert_array_equal(recipe.run(IMAGE).image, result.image)
    assert f"a given one of {sparse.triu(GRAPH, 1).nnz} edges" in result.methods
    with pytest.raises(ValueError, match="save the recipe"):
        as_command(recipe, None)


def test_the_command_reads_it_from_a_file(command):
    np.save("in.npy", IMAGE)
    sparse.save_npz("graph.npz", GRAPH)
    assert command("in.npy -o out.npy --model nonlocalrof --weight 4 --graph graph.npz")[0] == 0
    assert rms(np.load("out.npy"), exact(IMAGE)) < 0.2
    for name, words in (("in.npy", "is not a matrix"), ("none.npz", "cannot read none.npz")):
        status, said = command(f"in.npy -o other.npy --model nonlocalrof --graph {name}")
        assert (status, words in said) == (2, True)


BEYOND = base64.b64encode(np.array([(0, 2, 1.0)], "<u4,<u4,<f8").tobytes()).decode()


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        ("lattice", "must be a SciPy sparse matrix or a NumPy array"),
        (np.ones((2, 3)), "must be a square matrix"),
        (np.ones((2, 2), complex), "real numbers"),
        (-np.ones((2, 2)), "finite weights of 0 or more"),
        (np.full((2, 2), np.nan), "finite weights of 0 or more"),
        (np.tri(2), "must be symmetric"),
        ({"pixels": 2, "edges": BEYOND}, "damaged"),
        ({"pixels": 2, "edges": "?"}, "damaged"),
        ({}, "damaged"),
    ],
)
def test_a_wrong_graph_is_refused_in_words(graph, words):
    with pytest.raises((TypeError, ValueError), match=words):
        tv.NonlocalROF(graph=graph)


def test_a_plane_of_another_size_is_refused():
    with pytest.raises(ValueError, match="graph joins 200 pixels, but is used on 5 × 39"):
        tv.denoise(IMAGE[:, 1:], MODEL)
