import shlex

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_tv as tv
from napari_tv.cli.main import main
from napari_tv.widgets.live import export
from tests import scenes
from tests.helpers import CountingArray, blocks, rms
from tests.widgets.driving import apply, click, settle


@pytest.fixture
def chosen(monkeypatch, tmp_path):
    """Has the file dialogs answer with a name in a folder of the test's own."""
    monkeypatch.chdir(tmp_path)

    def answer(name):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / name), ""))

    return answer


def menu(dock, text):
    next(it for it in dock.apply_bar.recipes.choices.actions() if it.text() == text).trigger()
    settle(dock)
    return QApplication.clipboard().text()


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 0


def test_the_dock_python_and_the_command_give_one_result(viewer, dock, chosen):
    name = 'it\'s $(a) "b".tif'
    volume = np.random.default_rng(0).poisson([30 * scenes.nuclei(1, 64) + 2] * 8).astype("f")
    tifffile.imwrite(name, volume)
    (layer,) = viewer.open(name, name="'); raise SystemExit #", scale=(3, 1, 1), plugin="napari")
    denoise = dock()
    denoise.settings.choose_depth(0)
    denoise.settings.choose_model(tv.ROF(scheme="upwind"))
    click(denoise.automatic.shot_box)
    applied = apply(denoise)
    chosen("recipe.json")
    menu(denoise, "Save…")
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
    menu(denoise, "Load…")
    np.testing.assert_array_equal(apply(denoise).data, applied.data)
    chosen(name)
    menu(denoise, "Load…")
    assert denoise.status.text().startswith("Cannot use the recipe")


def test_a_reconstruction_s_recipe_goes_to_its_own_dock(viewer, dock, chosen):
    image = viewer.add_image(blocks((40, 50))).data
    result = tv.deconvolve(image, [[1, 2, 1]], tv.ROF(weight=3))
    result.recipe.save("recipe.json")
    chosen("recipe.json")
    reconstruct = dock("Reconstruct")
    menu(reconstruct, "Load…")
    np.testing.assert_allclose(apply(reconstruct).data, result.image)
    exec(menu(reconstruct, "Copy as Python"), names := {"viewer": viewer})
    np.testing.assert_allclose(names["result"], result.image)


def test_a_lazy_layer_gives_a_lazy_one_unless_a_slice_is_too_much(viewer, dock, monkeypatch):
    plane = blocks((60, 70))
    image = CountingArray(np.broadcast_to(plane, (100_000, 60, 70)))
    viewer.add_image(image, contrast_limits=(0, 255))
    denoise = dock()
    layer = apply(denoise)
    assert isinstance(layer.data, da.Array)
    assert image.pixels_read < 200 * plane.size
    assert rms(layer.data[777], tv.denoise(plane, layer.metadata["recipe"].model)) < 0.1
    monkeypatch.setattr(export, "_BROWSABLE", 1000)
    click(denoise.apply_bar.apply_button)
    settle(denoise)
    assert "use To OME-Zarr" in denoise.status.text()


@pytest.mark.parametrize("rgb", [False, True])
def test_a_layer_is_written_to_ome_zarr_and_opened(viewer, dock, chosen, tmp_path, rgb):
    image = blocks((40, 1100, 3)).astype(np.uint8) if rgb else blocks((6, 40, 50))
    scale = (2, 0.5, 0.5)[rgb:]
    viewer.add_image(da.from_array(image, 25), scale=scale, units="um")
    denoise = dock()
    chosen("out.ome.zarr")
    click(denoise.apply_bar.export_button)
    settle(denoise)
    assert denoise.status.text().startswith("Wrote out.ome.zarr")
    layer, group = viewer.layers[-1], zarr.open_group("out.ome.zarr", mode="r")
    expected = tv.denoise(image, tv.Recipe.load("out.ome.zarr.recipe.json"))
    assert rms(layer.data[0] if rgb else layer.data, expected) < 0.3
    assert rms(group["0"][:], expected.transpose(2, 0, 1) if rgb else expected) < 0.3
    (multiscales,) = group.attrs["ome"]["multiscales"]
    assert [axis["name"] for axis in multiscales["axes"]] == list("cyx" if rgb else "zyx")
    assert multiscales["datasets"][0]["coordinateTransformations"][0]["scale"][rgb:] == list(scale)
    click(denoise.apply_bar.export_button)
    settle(denoise)
    assert "already" in denoise.status.text()
    assert len(list(tmp_path.iterdir())) == 2
