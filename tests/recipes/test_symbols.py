"""Each paper's own symbols beside ours, and the stored recipes of what the papers vary."""

import cvxpy as cp
import numpy as np
import pytest

import napari_tv as tv
from napari_tv.models import MODELS
from napari_tv.recipes.summary import caption
from tests.helpers import ROOT, blocks, rms

SIGNAL = np.array([10.0, 80, 95, 20, 140, 150, 60, 0])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (tv.ROF(weight=14), "weight 14 (λ = 28)"),
        (tv.ROF(weight=(14, 5)), "weight 14/5 (λ = 28/10)"),
        (tv.ROF(weight=14, scheme="upwind"), "weight 14 (λN = 14), upwind"),
        (tv.SLTV(weight=1 / 2.7), "weight 0.37 (λ = 2.7)"),
        (tv.SLTV(weight=0), "weight 0 (λ = ∞)"),
        (tv.NLMeans(h=18, width=np.inf), "similarity h 18, width inf (a = ∞)"),
        (tv.NonlocalROF(weight=8, h=9, graph=np.eye(2)), "weight 8 (λ = 0.125), own graph"),
    ],
)
def test_a_caption_gives_the_paper_s_value_if_asked(model, words):
    assert caption(model, symbols=True) == f"{model.title}, {words}"
    assert "=" not in caption(model)


@pytest.mark.parametrize("kind", MODELS)
def test_every_symbol_belongs_to_a_field(kind):
    assert set(kind().symbols()) <= set(kind.parameters())


def louchet(u, lam):
    """Their (4)."""
    return cp.sum_squares(u - SIGNAL) + lam * cp.norm1(cp.diff(u))


def chambolle(u, lam_n):
    """Their (22), on the unit interval."""
    h, jumps = 1 / len(SIGNAL), cp.diff(u)
    rises = cp.vstack([cp.pos(cp.hstack([0, jumps])), cp.pos(cp.hstack([-jumps, 0]))]) / h
    return h * cp.sum_squares(u - SIGNAL) / 2 + lam_n * h * h * cp.sum(cp.norm(rises, axis=0))


def condat(u, lam):
    """His (2), where each gradient is compared with the next."""
    return lam / 2 * cp.sum_squares(u - SIGNAL) + cp.norm1(cp.diff(u, 2))


def gilboa(u, lam):
    """Their (3) and (7), where w(x, y) is 1."""
    pairs = sum(cp.norm1(u - u[y]) for y in range(len(SIGNAL)))
    return pairs / 2 + lam / 2 * cp.sum_squares(u - SIGNAL)


@pytest.mark.parametrize(
    ("model", "energy"),
    [
        (tv.ROF(weight=14), louchet),
        (tv.ROF(weight=14, scheme="upwind"), chambolle),
        (tv.SLTV(weight=5, radius=1), condat),
        (tv.NonlocalROF(weight=3, graph=np.ones((8, 8))), gilboa),
    ],
)
def test_the_paper_s_energy_at_its_value_has_our_minimiser(model, energy):
    u = cp.Variable(len(SIGNAL))
    value = model.symbols()["weight"].value(model.weight)
    cp.Problem(cp.Minimize(energy(u, value))).solve(cp.CLARABEL)
    assert rms(tv.denoise(SIGNAL, model, tol=1e-3), u.value) < 0.01


def test_local_tv_s_value_is_that_of_the_window_s_energy():
    model, u = tv.LocalTV(weight=14, window=3, width=np.inf), cp.Variable(3)
    lam = model.symbols()["weight"].value(14)
    energy = cp.sum_squares(u - SIGNAL[2:5]) + lam * cp.norm1(cp.diff(u))  # their (22)
    cp.Problem(cp.Minimize(energy)).solve(cp.CLARABEL)
    assert tv.denoise(SIGNAL, model, tol=1e-3)[3] == pytest.approx(u.value[1], abs=0.01)


@pytest.mark.parametrize("name", ["whole_image", "patch_width", "own_graph"])
def test_a_stored_recipe_of_what_the_papers_vary_keeps_its_result(name):
    folder = ROOT / "tests/recipes/varied"
    result = tv.Recipe.load(folder / f"{name}.v4.json").run(blocks((6, 7)), tol=0.01)
    assert rms(result.image, np.load(folder / f"{name}.v4.npy")) < 0.011
