"""A compressed TIFF is read in parts, however zarr asks for them."""

import asyncio

import numpy as np
import pytest
import tifffile
from zarr.abc.store import OffsetByteRequest, RangeByteRequest, SuffixByteRequest
from zarr.core.buffer import default_buffer_prototype

from napari_tv.formats.tiff.store import SegmentStore


@pytest.mark.parametrize(
    ("asked", "part"),
    [
        (None, np.s_[:]),
        (RangeByteRequest(16, 48), np.s_[16:48]),
        (OffsetByteRequest(200), np.s_[200:]),
        (SuffixByteRequest(10), np.s_[246:]),
        (SuffixByteRequest(300), np.s_[:]),
    ],
)
def test_any_part_of_a_tile_is_given(tmp_path, asked, part):
    image = np.random.default_rng(0).integers(256, size=(32, 32), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", image, tile=(16, 16), compression="zlib")

    async def second_tile(store):
        key = "c/0/1" if await store.exists("zarr.json") else "0.1"  # in Zarr's format 3, or 2
        return await store.get(key, default_buffer_prototype(), asked)

    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        given = asyncio.run(second_tile(SegmentStore(file.aszarr())))
    assert given.to_bytes() == image[:16, 16:].tobytes()[part]
