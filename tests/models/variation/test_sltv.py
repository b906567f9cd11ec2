import numpy as np
import pytest

import napari_tv as tv
from napari_tv.models import patchwork
from napari_tv.models.solver import Problem
from napari_tv.models.variation import sltv
from tests.helpers import blocks, rms
from tests.models import convex

REFERENCE_ERROR = 1e-3  # of CVXPY's answer, in grey levels


@pytest.mark.parametrize(
    ("shape", "radius", "spacing"),
    [
        ((9, 11), 4, None),
        ((3, 3), 4, None),
        ((7, 37), 1, None),
        ((8, 6), 3, (1, 2.5)),
        ((1, 21), 4, None),
        ((14, 1), 1, None),
        ((19,), 3, None),
    ],
)
def test_it_matches_cvxpy(shape, radius, spacing):
    image, model = blocks(shape), tv.SLTV(weight=0.8, radius=radius)
    exact = convex.denoised(image[None], model, spacing)[0]
    for dtype, tol in (("f", 0.1), ("d", 0.002)):
        result = tv.solve(image.astype(dtype), model, spacing=spacing, tol=tol)
        assert rms(result.image, exact) - REFERENCE_ERROR <= result.error_bound <= tol
    assert rms(image, exact) > 0.5


@pytest.mark.filterwarnings("ignore::napari_tv.ConvergenceWarning")
@pytest.mark.parametrize("weight", [0.05, 2, 60])
def test_the_bound_holds_at_every_iteration_with_missing_pixels(weight):
    image, model = blocks((8, 10), seed=1), tv.SLTV(weight=weight, radius=3)
    image[2, 3] = image[5:7, 6] = image[0, 9] = np.nan
    exact = convex.denoised(image[None], model)[0]
    for limit in (1, 2, 5, 30, 300, 5000):
        result = tv.solve(image.astype("f"), model, max_iter=limit)
        assert rms(result.image, exact) - REFERENCE_ERROR <= result.error_bound
    assert result.converged


def test_the_operator_s_norm_is_the_paper_s():
    scheme = tv.SLTV().scheme_for(Problem(np.zeros((9, 9)), (1, 1), 1, np.float64, 1))
    assert len(scheme.neighbours) == 20
    assert 325.62 <= scheme.norm_squared < 325.7


@pytest.mark.parametrize("weight", [0.4, 30])
def test_an_affine_image_comes_through_unchanged(weight):
    rows, columns = np.indices((21, 34))
    ramp = 40 + 3.5 * rows - 1.25 * columns
    np.testing.assert_allclose(tv.denoise(ramp, tv.SLTV(weight=weight)), ramp, atol=1e-3)
    assert np.abs(tv.denoise(ramp, tv.ROF(weight=30 * weight)) - ramp).max() > 3


def test_a_huge_weight_leaves_the_plane_that_fits_best():
    image = blocks((9, 12))
    basis = np.stack([np.ones(image.shape), *np.indices(image.shape)], -1).reshape(-1, 3)
    plane = (basis @ np.linalg.lstsq(basis, image.ravel())[0]).reshape(image.shape)
    result = tv.solve(image, tv.SLTV(weight=1e20))
    assert rms(result.image, plane) <= result.error_bound < 0.26
    with pytest.raises(ValueError, match=f"the largest possible is {int(rms(image, plane))}\\."):
        tv.match_residual(image, tv.SLTV(), sigma=100)


@pytest.mark.parametrize(
    ("shape", "color", "margin"),
    [((70, 90), "joint", None), ((70, 90), "joint", 5), ((3, 50, 60), "luma_chroma", None)],
    ids=["grey", "margins too narrow at first", "colour"],
)
def test_tiles_are_certified_as_a_whole(monkeypatch, shape, color, margin):
    image = blocks(shape).astype(np.float32)
    image[..., 30:33, 44] = np.nan
    model, options = tv.SLTV(weight=1.5, color=color), {"channel_axis": 0} if shape[2:] else {}
    exact = tv.denoise(image, model, tol=0.02, **options)
    monkeypatch.setattr(patchwork, "_TILE", 160_000)
    monkeypatch.setattr(sltv, "LARGEST_WHOLE", 80_000)
    monkeypatch.setattr(tv.SLTV, "margin_in", lambda *_: margin or 12)
    tiled = tv.solve(image, model, **options)
    assert tiled._states == (None,)
    assert 0 < rms(tiled.image, exact) <= tiled.error_bound < 0.26
    np.testing.assert_array_equal(np.isnan(tiled.image), np.isnan(image))


def test_a_large_image_s_memory_is_far_below_its_dual_s():
    assert tv.SLTV().memory((8192, 8192)) < 8 * 8192**2


def test_a_pixel_s_influence_matches_brute_force():
    image, model = blocks((40, 44)), tv.SLTV(weight=0.4)
    found = tv.influence_map(image, (6, 30), model, deltas=[2, -60])
    base, moves = tv.denoise(image, model, tol=1e-3), []
    for delta in (2, -60):
        changed = image.copy()
        changed[6, 30] += delta
        moves.append(np.abs((tv.denoise(changed, model, tol=1e-3) - base) / delta))
    np.testing.assert_allclose(np.asarray(found), np.max(moves, axis=0), atol=0.005)
    assert found.radius > 1
