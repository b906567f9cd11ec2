"""Channels under one norm, and luminance apart from chrominance."""

import dataclasses

import numpy as np
import pytest
from skimage import data

import napari_tv as tv
from tests.helpers import blocks, exact_rof, rms
from tests.models import convex

REFERENCE_ERROR = 1e-3  # of CVXPY's answer, in grey levels
COLORS = ("joint", "luma_chroma")


@pytest.mark.parametrize("color", COLORS)
@pytest.mark.parametrize(
    ("model", "shape", "spacing"),
    [
        (tv.ROF(weight=20), (7, 9), None),
        (tv.ROF(weight=20, mu=0.3), (3, 5, 4), (2, 1, 1)),
        (tv.ROF(weight=15, scheme="anisotropic"), (7, 9), None),
        (tv.ROF(weight=20, scheme="upwind"), (7, 9), None),
        (tv.SLTV(weight=1), (6, 7), None),
    ],
)
def test_it_matches_cvxpy(model, shape, spacing, color):
    image, model = blocks((3, *shape)), dataclasses.replace(model, color=color)
    image[1, ..., 2, 3] = image[..., 4, 0] = np.nan
    exact, models = convex.denoised(image, model, spacing), [model]
    if isinstance(model, tv.ROF):
        models += [model.edited("algorithm", name) for name in ("chambolle", "projected")]
    for each in models:
        tol = 0.005 if each is model else 0.1
        result = tv.solve(image, each, channel_axis=0, spacing=spacing, tol=tol)
        assert rms(result.image, exact) - REFERENCE_ERROR <= result.error_bound <= tol
        np.testing.assert_array_equal(np.isnan(result.image), np.isnan(image))


@pytest.mark.parametrize("count", [2, 5])
def test_any_number_of_channels_can_be_joined(count):
    image = blocks((6, 8, count))
    for model in convex.both(20, color="joint"):
        exact = np.moveaxis(convex.denoised(np.moveaxis(image, -1, 0), model), 0, -1)
        assert rms(tv.denoise(image, model, channel_axis=-1, tol=0.005), exact) < 0.006


@pytest.mark.parametrize("boundary", ["neumann", "dirichlet", "periodic"])
@pytest.mark.parametrize(("color", "share"), [("joint", 1), ("luma_chroma", 0.4)])
def test_three_equal_channels_are_one_at_a_lesser_weight(color, share, boundary):
    grey = blocks((10, 19))
    exact = exact_rof(grey, 20 * share / 3**0.5, boundary=boundary)
    model = tv.ROF(weight=20, color=color, mu=0.4, boundary=boundary, multiscale=True)
    result = tv.solve(np.stack([grey] * 3), model, channel_axis=0, tol=0.01)
    assert rms(result.image, exact) - REFERENCE_ERROR <= result.error_bound <= 0.01


@pytest.mark.parametrize("kind", [tv.ROF, tv.SLTV])
def test_luma_chroma_is_the_best_on_a_photograph_and_follows_its_units(kind):
    clean = data.coffee()[::4, ::4]
    noisy = np.rint(clean + np.random.default_rng(0).normal(0, 20, clean.shape))
    apart, joint, best = (tv.denoise(noisy, kind(color=c)) for c in ("independent", *COLORS))
    assert rms(best, clean) < 0.93 * min(rms(apart, clean), rms(joint, clean))
    raised = tv.solve((noisy + 60_000).astype(np.uint16), kind(color="luma_chroma"))
    assert rms(raised.image - 60_000, best) < 0.07
    assert isinstance(raised.model.weight, float)


def test_joined_channels_are_matched_to_the_noise_and_evolve_together():
    image = blocks((33, 35, 3))
    model = tv.match_residual(image, tv.ROF(color="luma_chroma"), sigma=10)
    assert rms(tv.denoise(image, model), image) == pytest.approx(10, rel=0.01)
    assert rms(tv.flow(image, model, steps=1).images[1], tv.denoise(image, model)) < 0.1


def test_a_change_to_one_channel_reaches_the_others():
    found = tv.influence_map(blocks((33, 35, 3)), (9, 9, 0), tv.ROF(color="joint"), deltas=[30])
    assert (np.asarray(found)[9, 9] > 0.005).all()


def test_what_cannot_be_joined_is_refused():
    with pytest.raises(ValueError, match="needs red, green and blue, but the image has 2"):
        tv.denoise(blocks((2, 8, 8)), tv.SLTV(color="luma_chroma"), channel_axis=0)
    with pytest.raises(ValueError, match="weight must be one number"):
        tv.ROF(weight=(1, 2, 3), color="joint")
    with pytest.raises(ValueError, match="give color='independent'"):
        tv.ROF(scheme="anisotropic", algorithm="graph_cut", color="joint")
    with pytest.raises(ValueError, match="mu must be"):
        tv.ROF(mu=0)
