"""Tiles: of a Dask array, and of an image whose solver would not fit in memory."""

import dask.array as da
import numpy as np
import pytest
import zarr

import napari_tv as tv
from napari_tv.kernels import pool
from napari_tv.models import MODELS
from napari_tv.models.impulses.base import ImpulseModel
from napari_tv.running import lazy, run, tiling
from tests.helpers import CountingArray, blocks, noisy_photograph, with_impulses

BOX = np.s_[90:200, 150:350]
UNEVEN = ((43, 67), (71, 30, 99))


@pytest.fixture(autouse=True)
def _small_tiles(monkeypatch):
    monkeypatch.setattr(lazy, "_LEAST_SIDE", 0)


def differences(image, chunks, model, **options):
    result = tv.denoise(da.from_array(image, chunks), model, **options)
    assert result.npartitions > 3
    tiled, whole = result.compute(), tv.denoise(image, model, **options)
    assert tiled.dtype == result.dtype == whole.dtype
    np.testing.assert_array_equal(np.isnan(tiled), np.isnan(whole))
    return np.nan_to_num(np.abs(tiled - whole))


@pytest.mark.parametrize("kind", MODELS)
def test_tiles_are_within_a_grey_level_of_the_whole(kind):
    if issubclass(kind, ImpulseModel):
        image = with_impulses(noisy_photograph(BOX, sigma=0), 0.3).astype(np.uint8)
        assert np.mean(differences(image, UNEVEN, kind()) <= 1) >= 0.999
    else:
        assert differences(noisy_photograph(BOX).astype("f"), UNEVEN, kind()).max() <= 1


@pytest.mark.parametrize(
    "model",
    [
        tv.ROF(weight=50),
        tv.ROF(weight=14, boundary="periodic"),
        tv.ROF(weight=14, boundary="dirichlet"),
        None,
    ],
)
def test_the_margin_follows_the_strength_and_borders_stay_the_image_s(model):
    image = noisy_photograph(np.s_[:200, 100:400])
    image[60:80, 90:110] = np.nan
    assert differences(image, ((77, 123), (101, 60, 139)), model).max() <= 1


@pytest.mark.parametrize(
    ("shape", "chunks", "model", "options"),
    [
        ((2, 30, 50, 60), (1, 11, 27, 33), tv.ROF(), {"spacing": (2, 1, 1)}),
        ((70, 80, 4), (33, 45, 1), tv.ROF(color="luma_chroma"), {}),
        ((3, 70, 80), (1, 33, 45), tv.NLMeans(), {"channel_axis": 0}),
        ((2, 70, 80), (1, 33, 45), tv.ROF(), {"channel_axis": 0, "noise": tv.Noise(gain=2)}),
        ((900,), (130,), tv.ROF(), {}),
    ],
)
def test_volumes_channels_and_shot_noise_go_in_tiles_too(shape, chunks, model, options):
    assert differences(blocks(shape), chunks, model, **options).max() <= 1


def test_only_a_sample_is_read_until_a_part_is_asked_for():
    huge = CountingArray(np.broadcast_to(noisy_photograph(), (2000, 512, 512)))
    result = tv.denoise(da.from_array(huge, (1, 512, 512), name=False), tv.ROF(), axes=(1, 2))
    assert huge.pixels_read <= 17 * 512**2
    huge.pixels_read = 0
    assert result[1234].compute().std() < noisy_photograph().std()
    assert huge.pixels_read == 512**2


def test_tiles_read_a_zarr_store_themselves_but_not_past_later_work(tmp_path):
    image = blocks((70, 80))
    store = zarr.create_array(tmp_path, data=image, chunks=(30, 30))
    array, model = da.from_zarr(store), tv.ROF(weight=9)
    assert lazy.stored_array(array).shape == image.shape
    assert np.abs(tv.denoise(array, model).compute() - tv.denoise(image, model)).max() < 1
    array[:] = 7.0
    np.testing.assert_array_equal(tv.denoise(array, model), 7)


def test_a_tile_that_stops_short_says_so():
    result = tv.denoise(da.from_array(blocks((40, 50))), tv.ROF(weight=30), max_iter=2)
    with pytest.warns(tv.ConvergenceWarning, match="Raise max_iter"):
        result.compute()


def test_tasks_divide_the_cores_among_them(monkeypatch):
    monkeypatch.setattr(pool.numba.config, "NUMBA_NUM_THREADS", 8)
    with pool.sharing_cores(alone=False):
        assert pool.thread_count() == 8
        with pool.sharing_cores(alone=False):
            assert pool.thread_count() == 4
    with pool.sharing_cores(alone=True):
        assert pool.thread_count() == 1
    assert pool.thread_count() == 8


def test_an_image_whose_solver_would_not_fit_goes_in_tiles(monkeypatch):
    image = noisy_photograph(BOX)
    whole = tv.solve(image, tv.TVMeans(patch=5, search=7))
    monkeypatch.setattr(run, "fits", lambda needed: False)
    monkeypatch.setattr(tiling, "TILE_MEMORY", 200_000)
    tiled = tv.solve(image, tv.TVMeans(patch=5, search=7))
    assert (tiled.model, tiled.converged) == (whole.model, True)
    assert np.abs(tiled.image - whole.image).max() < 1
    assert np.mean(tiled.maps["rare"] == whole.maps["rare"]) > 0.999


@pytest.mark.parametrize("model", [tv.ROF(), tv.ROF(color="joint"), None])
def test_a_dask_array_s_mask_holds_in_its_estimates_and_its_tiles(model):
    image = np.stack([noisy_photograph(np.s_[90:160, 150:230], seed=seed) for seed in (0, 1)])
    image[np.random.default_rng(0).random(image.shape) < 0.1] = -9999
    masked = da.ma.masked_equal(da.from_array(image, (2, 40, 40)), -9999)
    whole = tv.denoise(np.ma.masked_equal(image, -9999), model, channel_axis=0)
    np.testing.assert_array_equal(np.isnan(whole), image == -9999)
    np.testing.assert_allclose(tv.denoise(masked, model, channel_axis=0), whole, atol=1)
    np.testing.assert_array_equal(tv.solve(masked, model, channel_axis=0).image, whole)
