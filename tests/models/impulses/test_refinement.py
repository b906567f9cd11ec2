"""RNLp's second pass grows no ripples, and recipes from before that keep their results."""

import json

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_tv as tv
from tests.helpers import ROOT, blocks, rms, with_impulses

RECIPES = ROOT / "tests" / "recipes"


def strongest_checkerboard(error):
    signs = (-1) ** np.indices(error.shape).sum(axis=0)
    return np.abs(ndimage.uniform_filter(error * signs, 4)).max()


@pytest.mark.parametrize(
    ("picture", "density"), [(data.page, 0.2), (data.coins, 0.2), (data.coins, 0.4)]
)
def test_it_leaves_no_checkerboard_and_loses_nothing_by_that(picture, density):
    clean = picture()
    noisy = with_impulses(clean, density)
    result = tv.solve(noisy, tv.RNLp())
    unsteady = tv.denoise(noisy, result.model.edited("steady", False), start=result)
    assert strongest_checkerboard(unsteady - clean) > 40  # so this picture is a fair trial
    assert strongest_checkerboard(result.image - clean) < 25
    assert rms(result.image, clean) < rms(unsteady, clean)


@pytest.mark.parametrize(("version", "steady"), [(1, False), (2, False), (3, False), (4, True)])
def test_only_an_older_recipe_has_the_older_pass_even_when_saved_again(version, steady, tmp_path):
    fields = json.loads((RECIPES / "RNLp.v1.json").read_text()) | {"version": version}
    recipe = tv.Recipe(fields)
    recipe.save(tmp_path / "again.json")
    assert recipe.model.steady is steady
    assert tv.Recipe.load(tmp_path / "again.json").model.steady is steady
    assert recipe.run(blocks((12, 14))).recipe.model.steady is steady


def test_a_version_4_recipe_keeps_its_result():
    recipe, image = tv.Recipe.load(RECIPES / "RNLp.v4.json"), with_impulses(blocks((24, 32)), 0.2)
    assert recipe.model == tv.RNLp(weight=0.5, h=20, density=0.2)
    assert rms(recipe.run(image).image, np.load(RECIPES / "RNLp.v4.npy")) < 0.05
