"""Opening and saving in the viewer."""

import shlex
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from napari.utils import notifications

import napari_tv as tv
from napari_tv.formats import detect, image_file
from napari_tv.formats.tiff import reader
from napari_tv.widgets import launch
from tests import scenes
from tests.formats.files import ome_pixels, write_ome_zarr, write_png16
from tests.helpers import blocks, data_file
from tests.widgets.driving import applied, apply, click, settle
from tests.widgets.live.test_recipe_menu import menu

PHOTONS = [[peak * scenes.nuclei(n, 48) + 2] * 4 for n, peak in enumerate((20, 200, 60))]
STACK = scenes.camera(np.random.default_rng(0), np.array(PHOTONS))[0]
NAMES, COLOURS = ["DAPI", "α-tubulin <1&2>", "actin"], [(0, 0, 255), (0, 255, 0), (255, 128, 0)]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def warned(monkeypatch):
    monkeypatch.setattr(notifications, "show_warning", (words := []).append)
    return words


def write_cells(name="cells.ome.tif"):
    colours = [int.from_bytes(bytes((*each, 255)), signed=True) for each in COLOURS]
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 1.0}
    channels = {"Channel": {"Name": NAMES, "Color": colours}}
    tifffile.imwrite(
        name, STACK, photometric="minisblack", metadata={"axes": "CZYX"} | sizes | channels
    )
    return name


def opened(viewer, path, **options):
    return viewer.open(path, plugin="napari-tv", **options)


def colour_of(layer):
    return tuple(np.rint(255 * layer.colormap.colors[-1, :3]))


@pytest.mark.parametrize(
    "name",
    [
        "out.ome.tif",
        *(pytest.param(n, marks=pytest.mark.slow) for n in ("out.tif", "out.ome.zarr")),
    ],
)
def test_open_denoise_save_and_reopen_keeps_all(viewer, dock, name):
    channels, denoise = opened(viewer, write_cells()), dock()
    for layer in channels:
        layer.translate = (3, -2, 5)
    settle(denoise)
    results = applied(denoise)
    viewer.layers.selection = results
    assert viewer.layers.save(name, selected=True, plugin="napari-tv") == [name]
    viewer.layers.clear()

    again = opened(viewer, name)
    assert [(layer.name, colour_of(layer)) for layer in again] == list(
        zip(NAMES, COLOURS, strict=True)
    )
    for layer, result in zip(again, results, strict=True):
        np.testing.assert_array_equal(layer.data, result.data)
        np.testing.assert_allclose([layer.scale, layer.translate], [(1, 0.25, 0.25), (3, -2, 5)])
        assert (layer.axis_labels, set(map(str, layer.units))) == (("z", "y", "x"), {"micrometer"})
        assert layer.metadata["recipe"] == result.metadata["recipe"]
        assert layer.contrast_limits == pytest.approx(result.contrast_limits)


@pytest.mark.automatic
@pytest.mark.slow
def test_one_file_gives_the_same_pixels_from_python_the_dock_and_the_command(viewer, dock, command):
    expected = tv.denoise(STACK, dims="CZYX", spacing=(1, 0.25, 0.25))
    assert command(write_cells(), "-o out.ome.tif --dtype float32")[0] == 0
    np.testing.assert_array_equal(ome_pixels("out.ome.tif")[1], expected)
    opened(viewer, "cells.ome.tif")
    denoise = dock()
    np.testing.assert_array_equal([layer.data for layer in applied(denoise)], expected)
    assert command(*shlex.split(menu(denoise, "Copy as a command"))[2:], "--dtype float32")[0] == 0
    np.testing.assert_array_equal(ome_pixels("denoised/cells.ome.tif")[1], expected)


@pytest.mark.parametrize("name", ["a.ome.tif", "a.tif", "a.zarr"])
@pytest.mark.slow
def test_a_film_keeps_its_time_step_and_a_pyramid_its_levels(viewer, name):
    film = da.from_array(blocks((2, 40, 1100)).astype(np.uint16))
    layer = viewer.add_image(
        [film, film[:, ::2, ::2]], scale=(250, 90, 90), units=("ms", "nm", "nm")
    )
    layer.save(name, plugin="napari-tv")
    viewer.layers.clear()
    (again,) = opened(viewer, name)
    assert (again.axis_labels, again.multiscale) == (("t", "y", "x"), name != "a.tif")
    np.testing.assert_allclose(again.scale, (0.25, 0.09, 0.09))
    np.testing.assert_array_equal(again.data[0] if again.multiscale else again.data, film)


def test_a_result_is_saved_under_its_own_name_and_by_its_labels(viewer, dock, monkeypatch):
    viewer.add_image(STACK.swapaxes(0, 1) / 1e3, name="a.b", axis_labels=tuple("zcyx"))
    denoise = dock()
    result = apply(denoise)
    (saved,) = result.save(result.name, plugin="napari-tv")
    assert Path(saved).name.startswith("a_b Total variation (ROF)")
    assert ome_pixels(saved)[0] == "ZCYX"

    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getSaveFileName", lambda *_: ("out.zarr", ""))
    click(denoise.action_bar.save_button)
    settle(denoise)
    group = zarr.open_group("out.zarr", mode="r")
    assert [axis["name"] for axis in group.attrs["ome"]["multiscales"][0]["axes"]] == list("czyx")
    np.testing.assert_allclose(group["0"][:].swapaxes(0, 1), result.data, atol=1e-3)


def test_a_layer_with_no_scale_leaves_a_file_its_own_spacing(viewer, dock, command):
    viewer.add_image(STACK[0], axis_labels=tuple("zyx"))
    apply(dock()).metadata["recipe"].save("recipe.json")
    assert "with the spacing 4:1:1" in command(write_cells(), "-o out --recipe recipe.json")[1]


@pytest.mark.slow
def test_lazy_results_of_two_stores_are_each_their_own(viewer, dock):
    denoise, planes = dock(), [STACK[0, 0], STACK[0, 0, ::-1]]  # whose statistics are the same
    for number, plane in enumerate(planes):
        write_ome_zarr(f"{number}.zarr", plane)
        array = zarr.open_group(f"{number}.zarr", mode="r")["0"]
        viewer.add_image(array, contrast_limits=(0, 999))
        denoise.settings.choose_model(tv.ROF(weight=0))
        settle(denoise)
        apply(denoise)
    first, second = (layer.data for layer in viewer.layers if isinstance(layer.data, da.Array))
    assert first.name != second.name
    np.testing.assert_array_equal(da.compute(first, second), planes)


def test_layers_apart_keep_their_names_places_and_odd_units(viewer):
    for name, at in (("A", 5), ("B", 50)):
        levels = [STACK[0].astype(np.int64), STACK[0, ::2, ::2, ::2].astype(np.int64)]
        units = ("pixel", "um", "um")
        viewer.add_image(levels, name=name, scale=(3, 0.5, 0.5), translate=(0, at, 7), units=units)
    viewer.layers.save("a.ome.tif", plugin="napari-tv")
    viewer.layers.clear()
    for layer, name, at in zip(opened(viewer, "a.ome.tif"), "AB", (5, 50), strict=True):
        assert (layer.name, *layer.scale, *layer.translate) == (f"a {name}", 3, 0.5, 0.5, 0, at, 7)
        np.testing.assert_array_equal(layer.data, STACK[0])


def test_colour_that_is_stored_in_planes_opens_as_colour(viewer):
    tifffile.imwrite("a.tif", STACK[:, 0], photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(opened(viewer, "a.tif")[0].data, np.moveaxis(STACK[:, 0], 0, -1))


def test_a_large_file_opens_lazily(viewer, monkeypatch):
    tifffile.imwrite(
        "a.ome.tif", STACK, compression="zlib", photometric="minisblack", metadata={"axes": "CZYX"}
    )
    for module in (reader, image_file):
        monkeypatch.setattr(module, "IN_MEMORY", 0)
    layers = opened(viewer, "a.ome.tif")
    assert all(isinstance(layer.data, da.Array) for layer in layers)
    np.testing.assert_array_equal([layer.data.compute() for layer in layers], STACK)


def test_deep_colour_and_a_store_s_labels_open_whole(viewer):
    write_png16(Path("a.png"), image := np.moveaxis(STACK[:, 0], 0, -1) + 40_000)
    np.testing.assert_array_equal(opened(viewer, "a.png")[0].data, image)
    viewer.layers.clear()
    write_ome_zarr("a.zarr", STACK[0])
    zarr.open_group("a.zarr/labels", mode="w").attrs["ome"] = {"labels": ["nuclei"]}
    write_ome_zarr("a.zarr/labels/nuclei", labels := (STACK[0] > 230).astype(np.uint8))
    image, found = opened(viewer, "a.zarr")
    assert (image.multiscale, type(found).__name__, found.name) == (True, "Labels", "nuclei")
    np.testing.assert_array_equal(found.data[0], labels)


def test_a_folder_opens_past_its_broken_files_with_its_series_as_one_stack(viewer, warned):
    Path("raw").mkdir()
    for number, plane in zip((8, 9, 10, 11), STACK[0], strict=True):
        tifffile.imwrite(f"raw/film_t{number}.tif", plane)
    tifffile.imwrite("raw/other.tif", STACK[1, 0])
    for name in ("raw/broken.png", "raw/film_t9.tif"):
        Path(name).write_text("broken")
    film, other = opened(viewer, "raw")
    assert (film.name, film.axis_labels, other.name) == ("film_t", ("t", "y", "x"), "other")
    np.testing.assert_array_equal(film.data, STACK[0] * np.array([1, 0, 1, 1])[:, None, None])
    assert [words.split(":")[0] for words in warned] == [
        "Could not open broken.png",
        "Could not open film_t9.tif",
    ]
    (stack,) = opened(viewer, ["raw/film_t10.tif", "raw/film_t8.tif"], stack=True)
    np.testing.assert_array_equal(stack.data, STACK[0, [0, 2]])


def test_the_command_uses_our_reader_and_leaves_a_mask_to_napari_s(viewer):
    tifffile.imwrite("mask.tif", STACK[0, 0] > 230)
    for name in (write_cells(), "mask.tif"):
        launch._open(viewer, [Path(name)])
    assert [layer.name for layer in viewer.layers] == [*NAMES, "mask"]


@pytest.mark.parametrize("folder", ["vendor", "formats"])
@pytest.mark.slow
def test_every_public_file_opens(viewer, warned, folder):
    for path in sorted(data_file(folder).iterdir()):
        launch._open(viewer, [path])
        assert viewer.layers, path
        if detect.is_image(path) and "bilevel" not in path.name:
            assert viewer.layers[0].axis_labels[-1] == "x", path
        viewer.layers.clear()
    expected = ["subsampled_channel"] if folder == "vendor" else []  # whose planes are resized
    assert [words.split(":")[0] for words in warned] == expected


def test_a_few_photons_in_bytes_do_not_open_black(viewer):
    tifffile.imwrite("dim.tif", np.arange(72, dtype=np.uint8).reshape(8, 9) % 9)
    (layer,) = viewer.open("dim.tif", plugin="napari-tv")
    assert list(layer.contrast_limits) == [0, 8]
