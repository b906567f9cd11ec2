"""Channels stay apart, and each has its own treatment, whichever function is asked."""

import numpy as np
import pytest
import tifffile

import napari_tv as tv
from tests import scenes
from tests.helpers import blocks, noisy_photograph, rms, with_impulses

CLEAN = 150 * scenes.nuclei(3, 72) + 40
TWO = CLEAN + np.random.default_rng(0).normal(0, [[[2]], [[50]]], (2, 72, 72))


@pytest.mark.parametrize("named", [True, False], ids=["by name", "as version 1 has it"])
def test_a_volume_s_recipe_does_not_smooth_across_channels(named):
    model, image = tv.ROF(weight=8), blocks((6, 2, 12, 14))
    recipe = tv.solve(image[:, 0], model, dims="ZYX" if named else None, spacing=(2, 1, 1)).recipe
    each = [tv.denoise(image[:, channel], model, spacing=(2, 1, 1)) for channel in (0, 1)]
    np.testing.assert_array_equal(recipe.run(image, dims="ZCYX").image, np.stack(each, 1))


def test_a_volume_s_recipe_finds_depth_by_its_name():
    model, image = tv.ROF(weight=8), blocks((6, 3, 12, 14))
    recipe = tv.solve(image[:, 0], model, dims="ZYX").recipe
    assert recipe.run(image, dims="ZTYX").recipe["axes"] == [0, 2, 3]


def test_each_unlabelled_channel_s_noise_is_estimated_and_can_be_given_back():
    noise = tv.estimate_noise(TWO)
    assert noise.sigma == pytest.approx((2, 50), rel=0.1)
    assert tv.solve(TWO, tv.ROF(), noise=noise).recipe["channel_axis"] == 0


@pytest.mark.parametrize("kind", [tv.ROF, tv.NLMeans])
def test_each_unlabelled_channel_is_tuned_and_then_denoised_alone(kind):
    tuned = tv.tune(TWO, kind())
    quiet, loud = getattr(tuned, kind.strengths()[0])
    assert loud > 10 * quiet
    np.testing.assert_array_equal(tv.denoise(TWO, tuned), tv.denoise(TWO, tuned, channel_axis=0))


def test_a_comparison_keeps_unlabelled_channels_apart():
    rows, told = (tv.compare(TWO, [tv.ROF(), None], channel_axis=axis) for axis in (None, 0))
    assert all(rms(row.result.image[0], CLEAN) < 2 for row in rows)
    assert [row.estimated_error for row in rows] == [row.estimated_error for row in told]


def test_influence_stays_in_its_unlabelled_channel():
    reach = np.asarray(tv.influence_map(TWO, (1, 30, 30), tv.ROF(weight=30), deltas=[8]))
    assert reach[1].max() > 0.01
    assert not reach[0].any()


@pytest.mark.parametrize("depth", [(), (3,)], ids=["planes", "volumes"])
def test_a_channel_with_impulses_is_treated_as_it_is_alone(depth, tmp_path):
    clean = np.broadcast_to(noisy_photograph(np.s_[100:164, 200:272], sigma=0), (*depth, 64, 72))
    noisy = clean + np.random.default_rng(1).normal(0, 15, clean.shape)
    image, dims = np.stack([with_impulses(clean, 0.2), noisy]), "ZYX"[-clean.ndim :]
    result = tv.solve(image, dims=f"C{dims}")
    np.testing.assert_array_equal(result.image, [tv.denoise(each, dims=dims) for each in image])
    assert [type(each) for each in result.model.models] == [tv.RNLp, tv.TVWiener]
    assert "of the pixels of channel 0, and chose RNLp. Found noise of σ = 1" in result.findings
    result.recipe.save(tmp_path / "r.json")
    for again in (result.model, tv.Recipe.load(tmp_path / "r.json")):
        np.testing.assert_array_equal(tv.denoise(image, again, dims=f"C{dims}"), result.image)


def test_a_second_recipe_draws_a_warning_even_if_quiet(command):
    tifffile.imwrite("in.tif", image := blocks((12, 14)))
    for name, weight in (("a.json", 3), ("b.json", 30)):
        tv.solve(image, tv.ROF(weight=weight)).recipe.save(name)
    status, said = command("in.tif -o out.tif -q --recipe a.json --recipe b.json")
    assert (status, "Warning: a.json is not used" in said) == (0, True)
    assert tv.Recipe.load("out.tif.recipe.json").model.weight == 30
