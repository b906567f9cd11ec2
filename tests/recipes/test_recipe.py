import json
import math
import pickle

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.models import MODELS
from tests.helpers import ROOT, blocks, rms

IMAGE = blocks((12, 14))
FIXTURES = ROOT / "tests" / "recipes"
# What the stored files were written from. They are never written again.
STORED = [
    tv.ROF(weight=14, scheme="upwind"),
    tv.SLTV(weight=0.5, radius=2),
    tv.LocalTV(weight=12, window=5, width=math.inf),
    tv.NLMeans(h=18),
    tv.TVMeans(sigma=15, replicas=6),
    tv.NonlocalROF(weight=9, h=25, epsilon=1),
    tv.TVL1(weight=0.7),
    tv.NLMedian(h=60, density=0.2),
    tv.RNLp(weight=0.5, h=20, density=0.2, steady=False),
]
AUTOMATIC = sorted([*FIXTURES.glob("automatic/*.json"), *FIXTURES.glob("audited/*.json")])
TEXT = (FIXTURES / "ROF.v1.json").read_text()


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind is not tv.TVWiener])
def test_a_version_1_recipe_of_each_model_still_runs(kind):
    (model,) = (each for each in STORED if type(each) is kind)
    noise = tv.Noise(sigma=15, gain=2, offset=10) if kind is tv.SLTV else None
    recipe = tv.Recipe.load(FIXTURES / f"{kind.__name__}.v1.json")
    assert (recipe.model, recipe.noise) == (model, noise)
    expected = tv.denoise(IMAGE, model, spacing=(2, 1), noise=noise)
    np.testing.assert_array_equal(recipe.run(IMAGE).image, expected)
    np.testing.assert_array_equal(tv.denoise(IMAGE, recipe), expected)
    with np.load(FIXTURES / "results.v1.npz") as stored:
        assert rms(expected, stored[kind.__name__]) < 0.05


@pytest.mark.parametrize("path", AUTOMATIC, ids=lambda it: it.stem)
def test_a_recipe_that_the_automatic_mode_made_keeps_its_result(path):
    with np.load(path.with_suffix(".npz")) as stored:
        assert rms(tv.Recipe.load(path).run(stored["image"]).image, stored["result"]) < 0.1


def test_a_version_2_recipe_keeps_its_result():
    recipe, film = tv.Recipe.load(FIXTURES / "TVWiener.v2.json"), blocks((3, 2, 32, 40))
    assert (recipe["dims"], recipe.model.strength) == ("TCYX", 1.2)
    assert rms(recipe.run(film).image[1], np.load(FIXTURES / "TVWiener.v2.npy")) < 0.1


@pytest.mark.parametrize("name", ["deconvolve.v1", "deconvolve.v3", "deconvolve_ROF.v3"])
def test_a_stored_deconvolution_keeps_its_result(name):
    result = tv.Recipe.load(FIXTURES / f"deconvolution/{name}.json").run(blocks((24, 32)).clip(0))
    assert rms(result.image, np.load(FIXTURES / f"deconvolution/{name}.npy")) < 0.1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"psfs": []}, "must each be a list"),
        ({"psfs": [{"shape": [3, 3], "float16": "AAA="}]}, "as many values"),
        ({"psfs": [{"shape": [1, 1], "float16": "AAA="}]}, "sum above 0"),
        ({"cameras": [{"sigma": 1}]}, "cameras must"),
    ],
)
def test_a_damaged_deconvolution_is_refused_in_words(change, words):
    fields = json.loads((FIXTURES / "deconvolution/deconvolve.v3.json").read_text())
    fields["observation"] |= change
    with pytest.raises((TypeError, ValueError), match=words):
        tv.Recipe(fields)


def test_a_layer_s_recipe_with_neither_noise_nor_ndim_still_runs():
    fields = json.loads(TEXT)
    del fields["noise"], fields["ndim"]
    assert tv.Recipe(fields) == tv.Recipe.load(FIXTURES / "ROF.v1.json")


@pytest.mark.parametrize(
    "solve",
    [
        lambda: (image := blocks((33, 35, 4)), tv.solve(image, tv.ROF())),
        lambda: (image := blocks((2, 9, 8, 7)), tv.solve(image, channel_axis=1, spacing=(3, 1, 1))),
        lambda: (image := blocks((9, 8, 7)), tv.solve(image, tv.NLMeans(), axes=(0, 2))),
        lambda: (IMAGE, tv.solve(IMAGE, tv.LocalTV(shape=np.ones((3, 5), bool)))),
        lambda: (IMAGE, tv.deconvolve(IMAGE, np.ones((3, 3)))),
        lambda: (IMAGE, tv.demosaic(IMAGE, pattern="RGGB")),
        lambda: (image := np.where(IMAGE > 200, np.nan, IMAGE), tv.inpaint(image)),
    ],
)
def test_a_saved_recipe_gives_its_result_again(solve, tmp_path):
    image, result = solve()
    result.recipe.save(tmp_path / "recipe.json")
    recipe = pickle.loads(pickle.dumps(tv.Recipe.load(tmp_path / "recipe.json")))
    assert recipe == result.recipe
    np.testing.assert_allclose(recipe.run(image).image, result.image, atol=1e-6)
    assert [path.name for path in tmp_path.iterdir()] == ["recipe.json"]


def test_a_plane_s_recipe_takes_stacks_and_colour_plane_by_plane():
    recipe, stack = tv.solve(IMAGE, tv.ROF(weight=9)).recipe, blocks((3, 33, 35))
    expected = np.stack([tv.denoise(plane, recipe.model, tol=0.01) for plane in stack])
    np.testing.assert_array_equal(recipe.run(stack, tol=0.01).image, expected)
    np.testing.assert_array_equal(
        recipe.run(stack.transpose(1, 2, 0), tol=0.01).image, expected.transpose(1, 2, 0)
    )
    with pytest.raises(ValueError, match="the image has only 2"):
        tv.solve(stack, tv.ROF()).recipe.run(IMAGE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_any_unicode_encoding_is_read(encoding, tmp_path):
    (tmp_path / "r.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert tv.Recipe.load(tmp_path / "r.json").model == STORED[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            TEXT.replace('"version": 1', '"version": 99, "new": 0'),
            "version is 99.*update napari-tv",
        ),
        (TEXT.replace('"alpha"', '"beta"'), "unknown field 'beta' in the recipe"),
        (TEXT.replace('"weight"', '"wieght"'), "unknown field 'wieght' in the parameters of ROF"),
        (TEXT.replace('"ROF"', '"os.system"'), "model must be one of ROF"),
        (TEXT.replace("14.0", "NaN"), "weight must be a finite number"),
        (TEXT.replace("14.0", '"14"'), "weight must be a number"),
        (TEXT.replace('"ndim": 2', '"ndim": 1'), "axes must lie"),
        (TEXT.replace('"mu"', '"weight"'), "'weight' twice"),
        (TEXT[:-9], "not JSON"),
        pytest.param(TEXT + " " * 16_000_000, "over 16 MB", id="large"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", "no recipe"),
    ],
    ids=range(12),
)
def test_a_wrong_recipe_is_refused_in_words(text, words, tmp_path):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(ValueError, match=f"r.json: .*{words}"):
        tv.Recipe.load(tmp_path / "r.json")


OBSERVATIONS = [
    {"function": "deconvolve", "psf": [[0.25, 0.5, 0.25]]},
    {"function": "inpaint"},
]


def reconstructing(observation):
    return tv.Recipe(json.loads(TEXT) | {"parameters": {"weight": 9}, "observation": observation})


@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_a_reconstruction_s_recipe_keeps_to_max_iter(observation):
    image = np.where(IMAGE > 200, np.nan, IMAGE)
    with pytest.warns(tv.ConvergenceWarning, match="Raise max_iter"):
        assert reconstructing(observation).run(image, max_iter=3).iterations == 3


@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_a_reconstruction_s_recipe_refuses_shot_noise(observation):
    with pytest.raises(ValueError, match="leave out noise"):
        reconstructing(observation).run(IMAGE, noise="poisson")
