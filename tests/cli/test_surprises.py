"""What the command says even when it is to be quiet, and the windows of an OME-Zarr of floats."""

import errno
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

from napari_tv.batch import clipping, conversion
from napari_tv.running import tiling
from tests.helpers import blocks

AS_IT_IS = "--model rof --weight 0"
IMAGE = (2 * blocks((6, 64, 96)) - 120).astype(np.float32)
OUTSIDE = np.sum((IMAGE < 0) | (IMAGE > 255))
CLIPPED = f"{OUTSIDE:,} of its 36,864 values do not fit uint8, and were clipped"


def in_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "TILE_MEMORY", 300_000)
    monkeypatch.setattr("napari_tv.batch.job.ROOM_FOR_FILES", 0)


@pytest.mark.parametrize("tiled", [False, True])
def test_clipped_values_are_counted(command, monkeypatch, tiled):
    np.save("in.npy", IMAGE)
    if tiled:
        in_tiles(monkeypatch)
    assert CLIPPED in command("in.npy -o out.tif --dtype uint8 -q", AS_IT_IS)[1]
    np.testing.assert_array_equal(tifffile.imread("out.tif"), IMAGE.clip(0, 255))
    assert command("in.npy -o wide.tif --dtype int16 -q", AS_IT_IS) == (0, "")


def test_the_count_covers_the_tiles_of_an_interrupted_run(command, monkeypatch):
    def fill_the_disk(*_):
        raise OSError(errno.ENOSPC, "full")

    np.save("in.npy", IMAGE)
    in_tiles(monkeypatch)
    words = f"in.npy -o out.zarr --dtype uint8 {AS_IT_IS}"
    with monkeypatch.context() as patch:
        patch.setattr(conversion.Conversion, "write", fill_the_disk)
        assert command(words)[0] == 1
    monkeypatch.setattr(clipping, "count_clipped", fill_the_disk)  # no tile is solved again
    status, said = command(words)
    assert (status, "Going on after" in said, CLIPPED in said) == (0, True, True)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.slow
def test_a_cluster_s_workers_count_what_they_clip(command, monkeypatch):
    from distributed import LocalCluster

    np.save("in.npy", IMAGE)
    in_tiles(monkeypatch)
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for name, flag in (("a.zarr", ""), ("b.zarr", "--shared-files")):
            words = f"in.npy -o {name} --dtype uint8 -q {AS_IT_IS} {flag} --scheduler"
            assert CLIPPED in command(words, cluster.scheduler_address)[1]


def test_a_result_that_lies_among_a_folder_s_files_is_pointed_out(command):
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", IMAGE[0])
    assert command("in -o in/out -q --no-report", AS_IT_IS) == (0, "")
    (line,) = command("in -o in/again -q --no-report", AS_IT_IS)[1].splitlines()
    assert line.startswith(f"{Path('in/out/a.tif')}: Warning: This image was already restored")


@pytest.mark.parametrize("tiled", [False, True])
def test_the_windows_of_an_ome_zarr_of_floats_fit_its_values(command, monkeypatch, tiled):
    image = np.stack([IMAGE, IMAGE / 1000 + 5])
    image[0, 0, 0, 0] = np.nan
    metadata = {"axes": "CZYX", "Channel": {"Name": ["a", "b"]}}
    tifffile.imwrite("in.ome.tif", image, metadata=metadata, photometric="minisblack")
    if tiled:
        in_tiles(monkeypatch)
    assert command("in.ome.tif -o out.zarr --planes", AS_IT_IS)[0] == 0
    channels = zarr.open_group("out.zarr", mode="r").attrs["ome"]["omero"]["channels"]
    for channel, values in zip(channels, image, strict=True):
        low, high = np.nanmin(values), np.nanmax(values)
        wanted = {"min": low, "start": low, "end": high, "max": high}
        assert channel["window"] == pytest.approx(wanted, rel=1e-5)
