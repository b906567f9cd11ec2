"""The command with no model, and its warnings."""

import pickle

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_tv as tv
from napari_tv.batch import job, pool
from napari_tv.calcium_film import simulate
from napari_tv.models.wiener.long_axis import parameters
from napari_tv.running import tasks, tiling
from tests import scenes
from tests.helpers import data_file, rms

RANDOM = np.random.default_rng(0)
COUNTS = scenes.counter(RANDOM, 0.4 * scenes.nuclei(1, 96) + 0.1)[0]
FILM = scenes.camera(RANDOM, np.stack([40 * scenes.nuclei(2, 64) + 1] * 5))[0]


def test_faint_counts_are_written_as_floats(command):
    tifffile.imwrite("in.tif", COUNTS)
    status, said = command("in.tif -o out.tif")
    assert (status, "so the output is float32" in said) == (0, True)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), tv.denoise(COUNTS))


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [("in.tif -o out.tif --dtype uint16", "--dtype float32"), ("in.png -o out.png", "a .tif name")],
)
def test_where_they_cannot_be_it_warns_even_if_quiet(command, arguments, cure):
    tifffile.imwrite("in.tif", COUNTS)
    Image.fromarray(COUNTS.astype(np.uint8)).save("in.png")
    status, said = command(arguments, "-q")
    assert status == 0
    assert "rounding will lose" in said
    assert cure in said


@pytest.mark.parametrize(("flag", "dims"), [("", "TYX"), ("--planes", "PYX")])
def test_a_time_lapse_keeps_its_type_and_uses_its_frames_unless_told(command, flag, dims):
    tifffile.imwrite("in.tif", FILM, imagej=True, metadata={"axes": "TYX"})
    assert command("in.tif -o out.tif -q", flag) == (0, "")
    written = tifffile.imread("out.tif")
    assert written.dtype == np.uint16
    np.testing.assert_array_equal(written, tv.denoise(FILM, dims=dims).round())
    assert command("in.tif -o again.tif -q --recipe out.tif.recipe.json") == (0, "")
    np.testing.assert_array_equal(tifffile.imread("again.tif"), written)


@pytest.mark.slow
def test_a_long_film_goes_in_tiles_that_can_be_sent_to_a_cluster(command, monkeypatch):
    monkeypatch.setattr(parameters, "_LONGEST", 40)
    monkeypatch.setattr(tiling, "TILE_MEMORY", 2**20)
    monkeypatch.setattr(job, "ROOM_FOR_FILES", 0)
    film, tiles = simulate(32, 120)[0], []

    def remotely(plan, image, tile):
        tiles.append(tile)
        sent = pickle.dumps((plan, tasks.Excerpt.of(image, plan.needs(tile))))
        return tasks.solve_tile(*pickle.loads(sent), tile)

    monkeypatch.setattr(pool, "solve_tile", remotely)
    tifffile.imwrite("in.tif", film, imagej=True, metadata={"axes": "TYX"})
    assert command("in.tif -o out.tif -q --dtype float32") == (0, "")
    assert len(tiles) == 3
    np.testing.assert_allclose(tifffile.imread("out.tif"), tv.denoise(film, dims="TYX"), atol=1e-4)


def test_unlabelled_channels_are_found_and_their_recipe_finds_them_again(command):
    np.save("in.npy", image := np.stack([FILM[0], 9 * FILM[1].T]).astype(np.float32))
    assert "was taken for channels" in command("in.npy -o out.npy")[1]
    assert command("in.npy -o again.npy -q --recipe out.npy.recipe.json") == (0, "")
    for name in ("out.npy", "again.npy"):
        np.testing.assert_array_equal(np.load(name), tv.denoise(image))


@pytest.mark.parametrize("model", [None, tv.ROF()])
def test_it_warns_of_noise_that_is_far_from_the_recipe_s(command, model):
    tv.solve(FILM[0], model).recipe.save("recipe.json")
    np.save("same.npy", FILM[1])
    np.save("other.npy", FILM[1] * 257.0)
    assert command("same.npy -o a.npy -q --recipe recipe.json") == (0, "")
    assert "but the recipe suits about" in command("other.npy -o b.npy -q --recipe recipe.json")[1]


@pytest.mark.slow
def test_a_real_dim_confocal_file_comes_out_as_from_python(command):
    path = data_file("vendor/test.lsm")
    assert command(path, "-o out.tif")[0] == 0
    assert rms(tifffile.imread("out.tif"), tv.denoise(tifffile.imread(path))) < 1e-4
