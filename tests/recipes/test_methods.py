"""The paragraph for a paper."""

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.recipes.methods import methods_for
from tests.helpers import ROOT, blocks

STORED = sorted((ROOT / "tests/recipes").rglob("*.json"))


def of_stored(name):
    return methods_for(tv.Recipe.load(ROOT / "tests/recipes" / name))


def test_it_gives_the_version_the_values_and_the_papers():
    model = tv.ROF(weight=14, scheme="upwind")
    text = tv.solve(blocks((4, 12, 14)), model, dims="ZYX", spacing=(3, 1, 1)).methods
    assert text.startswith(
        f"Images were denoised with napari-tv {tv.__version__}, by Total variation (ROF) (weight = "
        "14; scheme = upwind). In the notation of Chambolle, Levine and Lucier, λN = 14. "
        "Neighbouring slices were used together, with a relative spacing of 3:1:1. References: "
        "Rudin, Osher and Fatemi"
    )
    assert "Chambolle, Levine and Lucier" in text


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_every_stored_recipe_has_one_with_a_citation(path):
    text = of_stored(path)
    assert text.startswith("Images were ")
    assert ', "' in text.partition("References: ")[2]
    assert "None" not in text


def test_it_tells_what_the_automatic_mode_did():
    assert "Hot pixels and stripes were corrected first." in of_stored("audited/defects.v4.json")
    film = of_stored("audited/calcium.v4.json")
    assert all(
        words in film for words in ("frames were used", "low-rank", "shot noise", "Buchanan")
    )


def test_it_gives_a_deconvolution_s_optics_and_rounds():
    recipe = tv.Recipe.load(ROOT / "tests/recipes/deconvolution/deconvolve.v3.json")
    optics = [{"na": 1.4, "wavelength": 0.52, "immersion": 1.518, "depth": 5}]
    text = methods_for(tv.Recipe(recipe | {"version": 4, "optics": optics}))
    rounds = np.ceil(recipe["observation"]["cameras"][0]["rounds"] / recipe.model.strength)
    assert f"in {rounds:.0f} accelerated Richardson–Lucy rounds" in text
    assert (
        "widefield point spread function was computed for numerical aperture 1.4, emission" in text
    )
