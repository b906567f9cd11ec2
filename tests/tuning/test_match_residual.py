import re

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.models import MODELS
from napari_tv.planning.arguments import plan_for
from napari_tv.solving.loop import finish
from napari_tv.tuning.match_residual import matching
from tests.helpers import noisy_photograph, rms

IMAGE = noisy_photograph(np.s_[100:148, 200:264])


@pytest.mark.parametrize("sigma", [6, 20])
@pytest.mark.parametrize(
    "model",
    [
        *(kind() for kind in MODELS if not kind.replays),
        tv.NonlocalROF(penalty="quadratic"),
        tv.ROF(weight=3, scheme="anisotropic", algorithm="graph_cut", boundary="dirichlet"),
    ],
)
def test_the_residual_is_sigma(model, sigma):
    matched = tv.match_residual(IMAGE, model, sigma)
    assert rms(tv.denoise(IMAGE, matched), IMAGE) == pytest.approx(sigma, rel=0.01)
    assert getattr(matched, "algorithm", None) == getattr(model, "algorithm", None)


@pytest.mark.parametrize("kind", [tv.ROF, tv.NonlocalROF])
@pytest.mark.parametrize("sigma", [1e-3, 2, 20, 35, 0.99 * IMAGE.std()])
def test_it_takes_few_solves(kind, sigma):
    match = finish(matching(plan_for(IMAGE, kind()), sigma))
    assert match.solves <= (5 if sigma == 20 else 12)
    assert rms(tv.denoise(IMAGE, match.model), IMAGE) == pytest.approx(sigma, rel=0.01)


def test_each_channel_is_matched_over_the_whole_stack():
    stack = np.stack([[IMAGE, IMAGE[::-1] / 2], [IMAGE * 1e3, IMAGE * 2e3]])
    stack[0, 0, :5] = np.nan
    options = {"channel_axis": 0, "axes": (2, 3)}
    result = tv.denoise(stack, tv.match_residual(stack, tv.ROF(), (10, 9e3), **options), **options)
    assert list(map(rms, result, stack)) == pytest.approx([10, 9e3], rel=0.01)


def test_joined_channels_are_matched_together():
    colour = np.stack([noisy_photograph(np.s_[100:140, 200:240], seed=n) for n in range(3)], -1)
    matched = tv.match_residual(colour, tv.NLMeans(), 15)
    assert rms(tv.denoise(colour, matched), colour) == pytest.approx(15, rel=0.01)


def test_sigma_is_estimated_and_an_empty_channel_is_left_alone():
    noise = np.random.default_rng(0).normal(0, 5, (64, 64)) + 80 * (np.arange(64) > 30)
    image = np.stack([noise, 0 * noise])
    matched = tv.match_residual(image, tv.ROF(), channel_axis=0)
    assert matched.weight[1] == 0
    assert rms(tv.denoise(image, matched, channel_axis=0)[0], noise) == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize(
    "model",
    [tv.ROF(), tv.ROF(boundary="dirichlet"), tv.NonlocalROF(), tv.NLMeans(), tv.LocalTV(window=5)],
)
def test_a_sigma_out_of_reach_is_told_the_largest(model):
    with pytest.raises(ValueError, match="the largest possible is") as error:
        tv.match_residual(IMAGE, model, 500)
    largest = float(re.search(r"is ([\d.]+)$", str(error.value))[1])
    flattest = tv.denoise(IMAGE, model.edited(model.strengths()[0], 1e12))
    tv.match_residual(IMAGE, model, largest)
    assert largest == pytest.approx(rms(flattest, IMAGE), rel=0.002)


def test_islands_cannot_be_flattened_into_one():
    for sigma in (20, 200):
        with pytest.raises(ValueError, match=r"the largest possible is (1|0\.99\d+)$"):
            tv.match_residual([0, 2, np.nan, 100, 102], tv.ROF(), sigma)


def test_a_residual_that_jumps_over_sigma_is_said():
    model = tv.TVMeans(patch=1, search=3, replicas=1, aggregate=False)
    with pytest.warns(tv.ConvergenceWarning, match="The nearest residual"):
        tv.match_residual([0.0, 90.0], model, 10)


@pytest.mark.parametrize(
    ("sigma", "error"),
    [(-1, ValueError), (np.nan, ValueError), ("2", TypeError), ((1, 2), ValueError)],
)
def test_a_senseless_sigma_is_refused(sigma, error):
    with pytest.raises(error, match="sigma"):
        tv.match_residual(IMAGE, tv.ROF(), sigma)
