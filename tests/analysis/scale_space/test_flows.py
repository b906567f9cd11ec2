import cvxpy as cp
import dask.array as da
import numpy as np
import pytest

import napari_tv as tv
from tests.helpers import CountingArray, blocks, noisy_photograph, rms
from tests.models.graphs.plain_graph import exact_on_graph, plain_graph

IMAGE = noisy_photograph(np.s_[120:150, 230:273])
EVOLUTIONS = [tv.flow, tv.bregman, tv.inverse_scale_space]
DISC = np.hypot(*np.ogrid[-32:33, -32:33]) <= 12


@pytest.mark.parametrize(
    "model",
    [
        tv.ROF(weight=20),
        tv.NonlocalROF(weight=25, h=60),
        tv.NonlocalROF(weight=25, h=60, penalty="smooth"),
        tv.NonlocalROF(weight=7, h=60, penalty="quadratic"),
    ],
)
def test_proposition_2(model):
    """The mean is kept, the range is not left, the variance falls, and the limit is constant."""
    images = tv.flow(IMAGE, model, steps=40, tol=0.005).images
    np.testing.assert_array_equal(images[0], IMAGE)
    np.testing.assert_allclose(images.mean(axis=(1, 2)), IMAGE.mean())
    assert IMAGE.min() < images[1:].min() <= images[1:].max() < IMAGE.max()
    deviations = images.std(axis=(1, 2))
    assert (np.diff(deviations[deviations > 0.01]) < 0).all()
    assert deviations[5] > 1 > 0.01 > deviations[-1]


def test_the_nonlocal_flow_keeps_the_first_image_s_graph():
    image = IMAGE[:12, :17]
    expected, edges = [image], plain_graph(image, 28)
    for _ in range(3):
        expected.append(exact_on_graph(expected[-1], edges, 3))
    for algorithm in ("auto", "graph_cut"):
        model = tv.NonlocalROF(weight=3, h=28, algorithm=algorithm)
        assert rms(tv.flow(image, model, steps=3, tol=0.002).images, expected) < 0.006


@pytest.mark.parametrize("ratio", [0.25, 0.06])
def test_the_inverse_scale_space_takes_backward_euler_steps_at_any_alpha(ratio):
    """Each step of the paper's two equations is written as one convex problem."""
    f, weight = np.array([0.0, 10, 80, 90, 70, 20, 30]), 12
    lam, alpha = 1 / weight, ratio / weight
    expected, v = [np.full(len(f), f.mean())], np.zeros(len(f))
    for _ in range(5):
        u = cp.Variable(len(f))
        energy = cp.sum_squares(u - expected[-1]) / (2 * weight) + cp.norm1(cp.diff(u))
        energy += lam / 2 * (cp.sum_squares(f + v - u) + weight * alpha * cp.sum_squares(f - u))
        cp.Problem(cp.Minimize(energy)).solve(cp.CLARABEL)
        expected.append(u.value)
        v = v + weight * alpha * (f - u.value)
    space = tv.inverse_scale_space(f, tv.ROF(weight=weight), steps=5, alpha_ratio=ratio, tol=1e-4)
    np.testing.assert_allclose(space.images, expected, atol=5e-3)


def test_the_automatic_weight_allows_for_a_small_alpha():
    assert 5 <= tv.inverse_scale_space(IMAGE, steps=30, sigma=20, alpha_ratio=0.05).stop <= 25


@pytest.mark.parametrize("ratio", [0, 0.3, np.nan, "0.1"])
def test_an_alpha_that_the_paper_does_not_allow_is_refused(ratio):
    with pytest.raises((TypeError, ValueError), match=r"alpha_ratio .*must be"):
        tv.inverse_scale_space(IMAGE, steps=2, alpha_ratio=ratio)


def test_small_time_steps_add_up():
    """Each half of a step of height 100 moves by the time over its length."""
    images = tv.flow(100.0 * (np.arange(400) >= 200), tv.ROF(weight=2), steps=100).images
    assert rms(images[:, :200], np.arange(101)[:, None] * 2 / 200) < 0.02


@pytest.mark.parametrize("model", [tv.ROF(weight=100), tv.NonlocalROF(weight=60)])
def test_bregman_s_residual_falls_at_each_step(model):
    space = tv.bregman(IMAGE, model, steps=25)
    assert rms(space.images[0], IMAGE.mean()) < 1e-9
    assert rms(space.images[1], tv.denoise(IMAGE, model)) < 0.3
    residuals = [rms(image, IMAGE) for image in space.images]
    np.testing.assert_allclose(space.residuals, residuals)
    assert (np.diff(residuals) < 0).all()
    assert residuals[-1] < 5


@pytest.mark.parametrize("evolve", [tv.bregman, tv.inverse_scale_space])
def test_the_contrast_of_a_disc_that_rof_loses_is_restored(evolve):
    def contrast(image):
        return np.median(image[DISC]) - np.median(image[~DISC])

    image, model = (
        100 * DISC + np.random.default_rng(0).normal(0, 10, DISC.shape),
        tv.ROF(weight=120),
    )
    assert contrast(tv.denoise(image, model)) < 80
    space = evolve(image, model, steps=40, sigma=10)
    assert contrast(space.images[space.stop]) == pytest.approx(100, abs=2)
    assert space.images[space.stop][~DISC].std() < 3


def test_the_inverse_scale_space_is_backward_euler_on_the_relaxed_equations():
    """Two pixels under the quadratic penalty make them linear: p(u) = 2u."""
    weight, f, state, expected = 3.0, 5.0, np.zeros(2), [0.0]
    lam = 1 / weight
    matrix, push = np.array([[-2 - lam, lam], [-lam / 4, 0]]), np.array([lam, lam / 4]) * f
    for _ in range(12):
        state = np.linalg.solve(np.eye(2) - weight * matrix, state + weight * push)
        expected.append(state[0])
    model = tv.NonlocalROF(weight=weight, h=1e9, penalty="quadratic")
    images = tv.inverse_scale_space([70 + f, 70 - f], model, steps=12, tol=1e-6).images
    np.testing.assert_allclose(images[:, 0] - 70, expected, atol=1e-4)


@pytest.mark.parametrize("kind", [tv.ROF, tv.NonlocalROF])
@pytest.mark.parametrize("evolve", EVOLUTIONS)
def test_the_stop_is_the_first_step_past_the_noise_level(evolve, kind):
    fractions = []
    space = evolve(
        IMAGE, kind(), steps=12, sigma=20, progress=lambda p: fractions.append(p.fraction)
    )
    assert space.images.shape == (13, *IMAGE.shape)
    above = [rms(image, IMAGE) > 20 for image in space.images]
    assert 1 < space.stop == above.index(not above[0]) < 12
    assert (fractions == sorted(fractions), fractions[-1]) == (True, 1)
    np.testing.assert_array_equal(evolve(IMAGE, space.model, steps=12).images, space.images)
    assert evolve(IMAGE, space.model, steps=1, sigma=20).stop is None


@pytest.mark.parametrize("evolve", EVOLUTIONS)
def test_channels_alpha_gaps_and_units_are_as_in_a_solve(evolve):
    rgba = np.stack([blocks((33, 35), seed) for seed in range(4)], -1).astype(np.float32)
    rgba[4, 5, 1] = np.inf
    kept = rgba.copy()
    images = evolve(da.from_array(rgba), tv.NonlocalROF(), steps=3).images
    assert images.dtype == np.float32
    assert (images[..., 3] == rgba[..., 3]).all()
    assert (np.isnan(images) == np.isinf(rgba)).all()
    alone = evolve(rgba[..., 1] * 1e-4 + 0.01, tv.NonlocalROF(), steps=3).images
    assert rms(images[..., 1], (alone - 0.01) * 1e4) < 0.1
    np.testing.assert_array_equal(rgba, kept)


@pytest.mark.parametrize("evolve", EVOLUTIONS)
def test_bad_input_is_refused_unread(evolve):
    image = CountingArray(np.broadcast_to(np.uint16(1), (2000, 2000)))
    for model, options, error, words in [
        (tv.NLMeans(), {"steps": 3}, TypeError, "model must be tv.ROF, tv.SLTV or tv.NonlocalROF"),
        (tv.ROF(), {"steps": 0}, ValueError, "steps must be 1 or more"),
        (tv.ROF(), {"steps": 2.5}, TypeError, "steps takes whole numbers"),
        (tv.ROF(), {"steps": 3, "sigma": -1}, ValueError, "sigma must be"),
        (tv.ROF(), {"steps": 10**7}, ValueError, r"needs about [\d,.]+ GB.*fewer steps"),
    ]:
        with pytest.raises(error, match=words):
            evolve(image, model, **options)
    assert image.pixels_read == 0


def test_a_step_that_stops_short_is_said():
    with pytest.warns(tv.ConvergenceWarning, match="Raise max_iter") as caught:
        assert not tv.flow(IMAGE, tv.ROF(weight=30), steps=2, max_iter=2).converged
    assert caught[0].filename == __file__


@pytest.mark.parametrize("kind", [tv.ROF, tv.NonlocalROF])
@pytest.mark.parametrize("evolve", EVOLUTIONS)
@pytest.mark.parametrize(
    ("noise", "sigma"), [(6, None), (20, 8), (20, 30)], ids=["estimated", "low", "high"]
)
def test_the_automatic_weight_follows_sigma(evolve, kind, noise, sigma):
    image = noisy_photograph(np.s_[120:160, 230:280], noise)
    assert 1 < evolve(image, kind(), steps=np.uint8(12), sigma=sigma).stop < 12


def test_an_image_with_no_noise_still_evolves():
    assert tv.flow(100.0 * DISC, steps=4).images[-1].max() < 70
