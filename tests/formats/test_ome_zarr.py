import errno
import os
from pathlib import Path

import numpy as np
import zarr

from napari_tv.running import tiling
from tests.formats.files import ROF, assert_near, expected, write_ome_zarr
from tests.helpers import blocks

VOLUME = blocks((16, 64, 96)).astype(np.uint8)


def edit(path, change):
    group = zarr.open_group(path, mode="r+")
    change((fields := group.attrs["ome"])["multiscales"])
    group.attrs["ome"] = fields


def test_a_level_follows_its_shape_where_its_scale_contradicts_that(command):
    write_ome_zarr("in.zarr", VOLUME)
    edit(
        "in.zarr",
        lambda m: m[0]["datasets"][1]["coordinateTransformations"][0].update(scale=[4, 0.5, 0.5]),
    )
    assert command("in.zarr -o out.zarr", ROF)[0] == 0
    fine, coarse = (zarr.open_array(f"out.zarr/{level}")[:] for level in (0, 1))
    np.testing.assert_array_equal(coarse, np.rint(fine.reshape(16, 32, 2, 48, 2).mean((2, 4))))


def test_shards_that_are_larger_than_a_tile_are_kept(command, monkeypatch):
    write_ome_zarr("in.zarr", VOLUME)
    zarr.create_array(
        "in.zarr/0", data=VOLUME, chunks=(8, 16, 16), shards=VOLUME.shape, overwrite=True
    )
    monkeypatch.setattr(tiling, "TILE_MEMORY", 1_000_000)
    monkeypatch.setattr("napari_tv.batch.job.ROOM_FOR_FILES", 0)
    assert command("in.zarr -o out.zarr", ROF)[0] == 0
    result = zarr.open_array("out.zarr/0")
    assert (result.chunks, result.shards) == ((8, 16, 16), VOLUME.shape)
    assert_near(result[:], expected(VOLUME, spacing=(4, 1, 1)))


def test_of_several_multiscales_the_first_is_taken(command):
    write_ome_zarr("in.zarr", VOLUME)
    zarr.create_array("in.zarr/other", data=VOLUME[:, ::4, ::4])
    edit(
        "in.zarr",
        lambda m: m.append(m[0] | {"datasets": [m[0]["datasets"][0] | {"path": "other"}]}),
    )
    status, words = command("in.zarr -o out.zarr", ROF)
    assert (status, "only the first is taken" in words) == (0, True)
    group = zarr.open_group("out.zarr", mode="r")
    assert (len(group.attrs["ome"]["multiscales"]), sorted(group)) == (1, ["0", "1"])


def test_a_new_type_is_named_in_the_ome_xml_too(command):
    zarr.open_group("in.zarr", mode="w").create_group("OME")
    write_ome_zarr("in.zarr/0", VOLUME)
    xml = '<OME><Image><Pixels SignificantBits="8" Type="uint8"><Channel/></Pixels></Image></OME>'
    Path("in.zarr/OME/METADATA.ome.xml").write_text(xml)
    assert command("in.zarr -o out.zarr --dtype float32", ROF)[0] == 0
    assert '<Pixels Type="float">' in Path("out.zarr/OME/METADATA.ome.xml").read_text()


def test_it_is_written_on_a_drive_without_hard_links(command, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    np.save("in.npy", VOLUME[0])
    monkeypatch.setattr(os, "link", refuse)
    assert command("in.npy -o out.zarr", ROF)[0] == 0
    assert_near(zarr.open_array("out.zarr/0")[:], expected(VOLUME[0]))
