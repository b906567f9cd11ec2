"""A user's own function in place of a model."""

import enum
import functools
import json
import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, uniform_filter

import napari_tv as tv
from napari_tv.models.function import model_for, registered
from tests.helpers import blocks, rms

IMAGE = blocks((40, 50))


def box(image, size: int = 5):
    return uniform_filter(image, size)


@pytest.mark.parametrize("reciprocal", [False, True])
def test_a_box_filter_has_an_influence_of_a_twenty_fifth_on_25_pixels(reciprocal):
    found = tv.influence_map(IMAGE, (20, 30), box, reciprocal=reciprocal)
    expected = np.zeros(IMAGE.shape)
    expected[18:23, 28:33] = 1 / 25
    np.testing.assert_allclose(found, expected, atol=1e-7)
    assert found.values.shape == (5, 5)
    assert found.radius == pytest.approx(np.hypot(2, 2))


def test_influence_is_found_wherever_a_function_puts_it():
    def with_mirror_image(image):
        return 0.75 * image + 0.25 * image[::-1, ::-1]

    found = np.asarray(tv.influence_map(np.tile(IMAGE, (8, 8)), (2, 3), with_mirror_image))
    assert (found[2, 3], found[-3, -4], found.sum()) == pytest.approx((0.75, 0.25, 1))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((30, 20, 3), {}),
        ((2, 30, 20), {"channel_axis": 0}),
        ((6, 2, 30, 20), {"dims": "ZCYX"}),
        ((9, 30, 20), {}),
    ],
)
def test_it_gets_the_image_as_that_was_given(shape, options):
    def ramped(image):
        return image + np.arange(image.size).reshape(image.shape)

    image = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    (row,) = tv.compare(image, [ramped], **options)
    np.testing.assert_array_equal(row.result.image, ramped(image))


def test_one_that_asks_is_told_where_the_channels_are():
    def mean_colour(image, channel_axis=None):
        return image * 0 + image.mean(channel_axis, keepdims=True)

    image = np.random.default_rng(0).normal(size=(4, 20, 30))
    (row,) = tv.compare(image, [mean_colour], channel_axis=0)
    np.testing.assert_allclose(row.result.image[1], image.mean(0))


def test_it_can_harm_neither_the_image_nor_pixels_beside_a_missing_one():
    def in_place(image):
        image[...] = uniform_filter(image, 3)
        return image

    image = IMAGE.copy()
    image[7, 7] = np.nan
    (row,) = tv.compare(image, [in_place])
    assert np.argwhere(np.isnan(row.result.image)).tolist() == [[7, 7]]
    np.testing.assert_array_equal(image[8:], IMAGE[8:])
    np.testing.assert_allclose(row.result.image[9:], uniform_filter(IMAGE, 3)[9:], rtol=1e-5)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda image: image[1:], r"must return an image of \(40, 50\), not of \(39, 50\)"),
        (lambda image: None, "real numbers, not NoneType"),
        (lambda image: image * 1j, "real numbers, not complex"),
        (lambda image: image * np.nan, "returned NaN"),
    ],
)
def test_a_wrong_result_is_refused(function, words):
    with pytest.raises(ValueError, match=words):
        tv.influence_map(IMAGE, (3, 3), function)


def test_its_own_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        tv.compare(IMAGE, [lambda image: 1 / 0])


def test_its_first_number_is_tuned():
    clean = gaussian_filter(blocks((96, 96)), 3)
    noisy = clean + np.random.default_rng(1).normal(0, 30, clean.shape)
    widths = np.geomspace(0.5, 6, 60)
    best = widths[np.argmin([rms(gaussian_filter(noisy, it), clean) for it in widths])]
    tuned = tv.tune(noisy, functools.partial(gaussian_filter, sigma=1.0), clean)
    assert tuned.sigma == pytest.approx(best, rel=0.1)
    with pytest.raises(ValueError, match="no number to vary"):
        tv.tune(noisy, lambda image: image)


def test_arguments_may_have_any_name_and_kind():
    class Edge(enum.Enum):
        HARD = 1

    def awkward(
        image,
        margin: Annotated[int, {"max": 4}] = 2,
        title="a",
        color=Edge.HARD,
        weights=Path("net.pt"),
        kernel=(1, 2),
        gain: float = 1,
    ):
        return gain * image + margin + len(title) + color.value + len(weights.name) + len(kernel)

    (row,) = tv.compare(IMAGE, [awkward])
    np.testing.assert_allclose(row.result.image, IMAGE + 12, rtol=1e-6)
    arguments = {"margin": 2, "title": "a", "color": "HARD", "weights": "net.pt", "gain": 1.0}
    assert row.result.recipe["parameters"]["arguments"] == arguments
    assert model_for(awkward).stronger(5).keywords["margin"] == 4


def test_a_recipe_names_it_and_never_runs_it(tmp_path):
    tv.register(box)
    (row,) = tv.compare(IMAGE, [box])
    assert "by box (size = 5)." in row.result.methods
    row.result.recipe.save(path := tmp_path / "box.json")
    stored = json.loads(path.read_text())
    assert stored["parameters"] == {"name": "box", "module": __name__, "arguments": {"size": 5}}
    for module in (__name__, "this"):
        recipe = tv.Recipe(stored | {"parameters": stored["parameters"] | {"module": module}})
        with pytest.raises(ValueError, match="a recipe never runs a function"):
            recipe.run(IMAGE)
    assert "this" not in sys.modules


@pytest.mark.parametrize("arguments", [{"a=print(1)": 1}, {"class": 1}, {"a": [1]}, 3])
def test_a_recipe_with_strange_arguments_is_refused(arguments):
    recipe = tv.compare(IMAGE, [box])[0].result.recipe
    with pytest.raises(ValueError, match="argument"):
        tv.Recipe(recipe | {"parameters": recipe["parameters"] | {"arguments": arguments}})


def test_register_returns_the_function_and_a_new_one_replaces_its_namesake():
    assert tv.register(box) is box
    tv.register(anew := functools.partial(box, size=3))
    assert [kind.function for kind in registered()] == [anew]
    with pytest.raises(TypeError, match="have a default for any other argument"):
        tv.register(gaussian_filter)
    with pytest.raises(TypeError, match="must take an image"):
        tv.register(tv.ROF)
