import shlex

import dask.array as da
import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QApplication

import napari_tv as tv
from napari_tv.cli.main import main
from napari_tv.running import lazy
from tests import scenes
from tests.helpers import CountingArray, blocks, rms
from tests.widgets.driving import apply, click, settle


def menu(dock, text):
    next(it for it in dock.action_bar.recipes.menu().actions() if it.text() == text).trigger()
    settle(dock)
    return QApplication.clipboard().text()


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 0


@pytest.mark.slow
def test_the_dock_python_and_the_command_give_one_result(viewer, dock, chosen):
    name = 'it\'s $(a) "b".tif'
    volume = np.random.default_rng(0).poisson([30 * scenes.nuclei(1, 64) + 2] * 8).astype("f")
    tifffile.imwrite(name, volume)
    (layer,) = viewer.open(name, name="'); raise SystemExit #", scale=(3, 1, 1), plugin="napari")
    denoise = dock()
    denoise.settings.chosen.choose_depth(0)
    denoise.settings.choose_model(tv.ROF(scheme="upwind"))
    click(denoise.shot_box)
    applied = apply(denoise)
    chosen("recipe.json")
    menu(denoise, "Save recipe…")
    recipe = tv.Recipe.load("recipe.json")
    assert recipe == applied.metadata["recipe"]
    assert (recipe["axes"], recipe["spacing"], recipe.noise.gain > 0) == (
        [0, 1, 2],
        [3, 1, 1],
        True,
    )

    exec(menu(denoise, "Copy as Python"), names := {"viewer": viewer})
    run(*shlex.split(menu(denoise, "Copy as a command"))[1:])
    run("denoise", name, "-o", "out.tif", "--recipe", "recipe.json")
    files = (tifffile.imread(path) for path in (f"denoised/{name}", "out.tif"))
    for result in (recipe.run(volume).image, names["result"], *files):
        np.testing.assert_array_equal(result, applied.data)

    viewer.add_image(volume, scale=layer.scale)
    settle(denoise)
    menu(denoise, "Load recipe…")
    np.testing.assert_array_equal(apply(denoise).data, applied.data)
    chosen(name)
    menu(denoise, "Load recipe…")
    assert denoise.status.text().startswith("Cannot use the recipe")


@pytest.mark.slow
def test_a_reconstruction_s_recipe_goes_to_its_own_dock(viewer, dock, chosen):
    image = viewer.add_image(blocks((40, 50))).data
    result = tv.deconvolve(image, [[1, 2, 1]], tv.ROF(weight=3))
    result.recipe.save("recipe.json")
    chosen("recipe.json")
    reconstruct = dock("Reconstruct")
    menu(reconstruct, "Load recipe…")
    np.testing.assert_allclose(apply(reconstruct).data, result.image)
    exec(menu(reconstruct, "Copy as Python"), names := {"viewer": viewer})
    np.testing.assert_allclose(names["result"], result.image)


@pytest.mark.slow
def test_a_lazy_layer_gives_a_lazy_one_unless_a_slice_is_too_much(viewer, dock, monkeypatch):
    plane = blocks((60, 70))
    image = CountingArray(np.broadcast_to(plane, (100_000, 60, 70)))
    viewer.add_image(image, contrast_limits=(0, 255))
    denoise = dock()
    layer = apply(denoise)
    assert isinstance(layer.data, da.Array)
    assert image.pixels_read < 200 * plane.size
    assert rms(layer.data[777], tv.denoise(plane, layer.metadata["recipe"].model)) < 0.1
    monkeypatch.setattr(lazy, "_BROWSABLE", 1000)
    monkeypatch.setattr(lazy, "fits", lambda _: False)
    click(denoise.action_bar.apply_button)
    settle(denoise)
    assert "press Save…" in denoise.status.text()
