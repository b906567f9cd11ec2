import cvxpy as cp
import numpy as np
import pytest

import napari_tv as tv
from tests.helpers import blocks, with_impulses
from tests.models import convex


@pytest.mark.parametrize("scheme", ["anisotropic", "isotropic"])
@pytest.mark.parametrize(
    ("shape", "spacing", "weight"),
    [((12, 19), None, 0.6), ((12, 9), (1, 2), 3), ((30,), None, 1.2), ((4, 6, 5), (2, 1, 1), 0.4)],
)
def test_its_energy_is_cvxpy_s_and_within_its_gap(shape, spacing, weight, scheme):
    image, model = with_impulses(blocks(shape, sigma=4), 0.3), tv.TVL1(weight=weight, scheme=scheme)
    image.flat[7] = np.nan
    present, u = np.isfinite(image), cp.Variable(image.size)
    energy = cp.norm1((u - np.nan_to_num(image).ravel())[present.ravel()])
    like = tv.ROF(scheme=scheme)
    energy += weight * convex.regulariser(like, [u], [present], spacing)
    least = convex.minimise(energy)
    for tol in (None, 2, 1e-3):
        result = tv.solve(image, model, spacing=spacing, tol=tol)
        u.value = np.nan_to_num(result.image).ravel()
        assert energy.value - least <= (tol * image.size if tol else 1e-3 * least)
        assert (result.error_bound, result.converged) == (None, True)


@pytest.mark.parametrize("height", [1, 1e4])
def test_a_square_goes_at_a_quarter_of_its_side_whatever_its_contrast(height):
    image = np.pad(np.full((4, 4), float(height)), 8)
    np.testing.assert_allclose(tv.denoise(image, tv.TVL1(weight=0.9)), image, atol=height / 500)
    np.testing.assert_allclose(tv.denoise(image, tv.TVL1(weight=1.1)), 0, atol=height / 500)
