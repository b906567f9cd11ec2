import itertools

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

import napari_tv as tv
from benchmarks import shapes
from napari_tv.models.variation import iterate, solver
from tests.helpers import blocks, exact_rof, noisy_photograph, rms

SCHEMES = ("isotropic", "anisotropic", "upwind")
BOUNDARIES = ("neumann", "dirichlet", "periodic")
ALGORITHMS = ("auto", "chambolle", "projected")

# CVXPY's own answer is good to about this, in grey levels.
REFERENCE_ERROR = 2e-4


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [
        ((23,), None),
        ((9, 14), None),
        ((1, 12), None),
        pytest.param((4, 7, 5), None, marks=pytest.mark.slow),
        ((6, 3, 7), (4, 1, 1.5)),
    ],
)
def test_every_algorithm_matches_cvxpy(shape, spacing, scheme, boundary):
    image = blocks(shape)
    exact = exact_rof(image, 12, scheme, boundary, spacing)
    ways = list(itertools.product(ALGORITHMS, (False, True)))
    # A periodic volume's halo is many times its size, which makes the paper's iterations slow.
    for algorithm, multiscale in ways[:: 5 if (len(shape), boundary) == (3, "periodic") else 1]:
        model = tv.ROF(
            weight=12, scheme=scheme, boundary=boundary, algorithm=algorithm, multiscale=multiscale
        )
        tol = 0.002 if algorithm == "auto" else 0.02
        result = tv.solve(image, model, spacing=spacing, tol=tol)
        assert rms(result.image, exact) - REFERENCE_ERROR <= result.error_bound <= tol, model


@pytest.mark.filterwarnings("ignore::napari_tv.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(36))
def test_error_bound_is_never_below_the_true_error(seed):
    random = np.random.default_rng(seed)
    ndim = random.integers(1, 4)
    shape = tuple(random.integers(1, (60, 16, 7)[ndim - 1], ndim))
    image = blocks(shape, seed, sigma=random.uniform(0, 40))
    if seed % 3 == 0:
        image[random.random(shape) < 0.15] = np.nan
    spacing = tuple(random.uniform(1, 4, ndim))
    weight = 10 ** random.uniform(-1, 3)
    scheme, boundary = random.choice(SCHEMES), random.choice(BOUNDARIES)
    exact = exact_rof(image, weight, scheme, boundary, spacing)

    for dtype, algorithm, limit in itertools.product("fd", ALGORITHMS, (1, 3, 20, 150, 3000)):
        model = tv.ROF(
            weight=weight,
            scheme=scheme,
            boundary=boundary,
            algorithm=algorithm,
            multiscale=seed % 4 == 1,
        )
        result = tv.solve(image.astype(dtype), model, spacing=spacing, max_iter=limit)
        assert result.iterations <= limit
        assert rms(result.image, exact) - REFERENCE_ERROR <= result.error_bound, (model, limit)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_missing_pixels_cut_the_edges_that_touch_them(scheme, boundary):
    image = blocks((10, 13))
    image[0, 3] = image[4:6, 5] = image[9, 12] = np.nan
    model = tv.ROF(weight=20, scheme=scheme, boundary=boundary)
    exact = exact_rof(image, 20, scheme, boundary)
    np.testing.assert_allclose(tv.denoise(image, model, tol=1e-3), exact, atol=0.01)


@pytest.mark.parametrize(
    ("image", "expected"),
    [
        (
            [[42, 94, 254], [76, 178, 18], [0, 0, 0]],
            [[60.81, 98.68, 224.78], [72.73, 140.87, 27.89], [12.08, 12.08, 12.08]],
        ),
        (
            [[43, 95, 255], [77, 179, 19], [60, 69, 105]],
            [[63.29, 100.49, 225.65], [83.12, 138.65, 60.74], [76.69, 76.69, 76.69]],
        ),
    ],
)
def test_louchet_and_moisans_three_by_three_example(image, expected):
    np.testing.assert_allclose(tv.denoise(image, tv.ROF(weight=15), tol=1e-3), expected, atol=0.006)


@pytest.mark.parametrize("scheme", ["isotropic", "upwind"])
@pytest.mark.parametrize("name", ["square", "disc"])
def test_distance_to_the_continuous_solution_is_the_papers(name, scheme):
    errors = [shapes.discretisation_error(name, scheme, 128, each) for each in shapes.LAMBDAS[name]]
    np.testing.assert_allclose(errors, shapes.PUBLISHED[name, scheme, 128], atol=0.002)


def test_an_impulse_loses_four_weights_to_the_rest():
    image = np.zeros((9, 11))
    image[4, 5] = 100
    expected = np.where(image, 100 - 4 * 3, 4 * 3 / 98)
    result = tv.denoise(image, tv.ROF(weight=3, scheme="anisotropic"), tol=1e-5)
    np.testing.assert_allclose(result, expected, atol=1e-4)


def test_weight_is_scikit_images():
    image = blocks((20, 31))
    theirs = denoise_tv_chambolle(image, weight=14, eps=0, max_num_iter=20_000)
    assert rms(tv.denoise(image, tv.ROF(weight=14), tol=1e-3), theirs) < 0.01


@pytest.mark.filterwarnings("ignore::napari_tv.ConvergenceWarning")
@pytest.mark.parametrize("algorithm", ["chambolle", "projected"])
def test_iterates_are_those_of_the_papers_formulas(algorithm):
    image, weight = blocks((8, 11)), 25

    def divergence(dual):
        return np.diff(dual[0], axis=0, prepend=0) + np.diff(dual[1], axis=1, prepend=0)

    dual = np.zeros((2, *image.shape))
    for _ in range(7):
        v = divergence(dual) - image / weight
        step = np.array([np.diff(v, axis=0, append=v[-1:]), np.diff(v, append=v[:, -1:])]) / 8
        if algorithm == "chambolle":
            dual = (dual + step) / (1 + np.hypot(*step))
        else:
            dual = (dual + step) / np.maximum(1, np.hypot(*(dual + step)))

    ours = tv.denoise(image, tv.ROF(weight=weight, algorithm=algorithm), max_iter=7)
    np.testing.assert_allclose(ours, image - weight * divergence(dual), atol=1e-9)


@pytest.mark.parametrize("scheme", ["isotropic", "upwind"])
@pytest.mark.slow
def test_multiscale_saves_iterations_on_the_square(scheme):
    plain, multiscale = (
        shapes.solve_figure("square", 64, 16, scheme=scheme, algorithm="projected", multiscale=on)
        for on in (False, True)
    )
    assert multiscale.iterations < plain.iterations / 1.5


@pytest.mark.parametrize("weight", [1e4, 1e9, 1e300])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_huge_weight_leaves_a_constant(weight, boundary):
    image = blocks((30, 41)).astype(np.float32)
    result = tv.solve(image, tv.ROF(weight=weight, boundary=boundary))
    level = 0 if boundary == "dirichlet" else image.mean()
    assert rms(result.image, level) <= result.error_bound < 0.26


@pytest.mark.parametrize("weight", [0, 1e-300, 1e-9])
def test_a_tiny_weight_leaves_the_image(weight):
    image = blocks((12, 9)).astype(np.float32)
    np.testing.assert_array_equal(tv.denoise(image, tv.ROF(weight=weight)), image)


def test_dirichlet_borders_lower_a_constant_image():
    image = np.full((6, 9), 50.0)
    result = tv.solve(image, tv.ROF(weight=5, boundary="dirichlet"))
    assert rms(result.image, exact_rof(image, 5, boundary="dirichlet")) <= result.error_bound <= 0.1


@pytest.mark.parametrize("sigma", [10, 25])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_automatic_weight_removes_most_of_the_noise(scheme, sigma):
    box = np.s_[50:250, 150:350]
    clean, noisy = noisy_photograph(box, sigma=0), noisy_photograph(box, sigma)
    assert rms(tv.denoise(noisy, tv.ROF(scheme=scheme)), clean) < 0.65 * sigma


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_large_image_is_loaded_in_parts_that_can_be_cancelled(monkeypatch, boundary):
    image, model = blocks((20, 24)), tv.ROF(weight=14, boundary=boundary)
    start, shown = tv.solve(image, model.edited("weight", 10)), []
    expected = tv.solve(image, model, start=start)
    for module in (iterate, solver):
        monkeypatch.setattr(module, "PART", 100)
    result = tv.solve(image, model, start=start, progress=shown.append)
    np.testing.assert_array_equal(result.image, expected.image)
    assert result.error_bound == expected.error_bound
    assert sum(progress.iterations == 0 for progress in shown) >= 5
