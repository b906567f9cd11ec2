import numpy as np
import pytest

import napari_tv as tv
from tests.helpers import blocks, exact_rof, noisy_photograph


def cut(weight, **fields):
    return tv.ROF(weight=weight, scheme="anisotropic", algorithm="graph_cut", **fields)


@pytest.mark.parametrize("boundary", ["neumann", "dirichlet", "periodic"])
@pytest.mark.parametrize(
    ("shape", "spacing"), [((9, 14), None), ((30,), None), ((1, 9), None), ((2, 5, 6), (3, 1, 2))]
)
def test_rof_s_cut_is_within_its_bound_at_every_pixel(shape, spacing, boundary):
    image = blocks(shape) - 100
    image.flat[7] = np.nan
    result = tv.solve(image, cut(12, boundary=boundary), spacing=spacing, tol=0.01)
    errors = result.image - exact_rof(image, 12, "anisotropic", boundary, spacing)
    assert np.nanmax(np.abs(errors)) <= result.error_bound + 1e-4 < 0.0101
    np.testing.assert_array_equal(np.isnan(result.image), np.isnan(image))


@pytest.mark.parametrize("weight", [14, 200])
def test_the_cuts_need_no_first_flow(weight, monkeypatch):
    monkeypatch.setattr("napari_tv.models.graphs.cut._MOST_SWEEPS", 1)
    image = noisy_photograph(np.s_[100:230, 200:340])
    exact = tv.denoise(image, tv.ROF(weight=weight, scheme="anisotropic"), tol=0.002)
    result = tv.solve(image, cut(weight), tol=0.5)
    assert np.abs(result.image - exact).max() <= result.error_bound + 0.005


@pytest.mark.parametrize(("boundary", "level"), [("neumann", 1), ("dirichlet", 0)])
def test_a_huge_weight_gives_a_flat_image(boundary, level):
    image = blocks((9, 14))
    result = tv.solve(image, cut(1e30, boundary=boundary))
    assert np.abs(result.image - level * image.mean()).max() <= result.error_bound < 0.3


def test_it_reports_progress_and_can_be_cancelled():
    image, fractions = noisy_photograph(np.s_[:60, :60]), []
    tv.solve(image, cut(14), progress=lambda step: fractions.append(step.fraction))
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 8
    assert fractions[-1] == 1

    def cancel(step):
        if step.iterations == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tv.solve(image, cut(14), progress=cancel)


def test_an_iteration_is_one_halving():
    image = blocks((9, 14))
    with pytest.warns(tv.ConvergenceWarning):
        result = tv.solve(image, cut(3), max_iter=2)
    assert result.error_bound == pytest.approx(np.ptp(image) / 8)
    assert len(np.unique(result.image)) == 4


@pytest.mark.parametrize(
    ("kind", "fields", "cure"),
    [(tv.ROF, {}, "scheme='anisotropic'"), (tv.NonlocalROF, {"penalty": "smooth"}, "penalty='tv'")],
)
def test_an_energy_that_no_cut_solves_is_refused(kind, fields, cure):
    with pytest.raises(ValueError, match=cure):
        kind(algorithm="graph_cut", **fields)
