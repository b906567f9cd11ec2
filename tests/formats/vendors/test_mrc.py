"""MRC files."""

import struct
import warnings
from pathlib import Path

import mrcfile
import numpy as np
import psutil
import pytest

import napari_tv as tv
from napari_tv.formats import detect, image_file
from tests.formats.files import ROF, assert_near, expected
from tests.formats.vendors.made import UNCHANGED, VOLUME

IMOD = 1146047817
BYTES = np.arange(256, dtype=np.uint8).reshape(2, 8, 16)


def quietly(function, *arguments):
    """NumPy 2.5 warns of how mrcfile sets a header's byte order."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return function(*arguments)


def test_an_mrc_file_keeps_its_format_and_geometry(command):
    with mrcfile.new("in.mrc", VOLUME) as file:
        file.voxel_size, file.header.origin, file.header.nxstart = (2, 2, 8), (1, 2, 3), -4
    assert command("in.mrc -o out", ROF)[0] == 0
    assert quietly(mrcfile.validate, "out/in.mrc")
    with quietly(mrcfile.open, "out/in.mrc") as file:
        assert_near(file.data, expected(VOLUME, spacing=(4, 1, 1)))
        assert (file.voxel_size.item(), file.header.origin.item()) == ((2, 2, 8), (1, 2, 3))
        assert file.header.nxstart == -4


def write_bytes(path, stamp, flags, version=0, highest=100):
    with mrcfile.new(path, BYTES.view(np.int8)) as file:
        file.header.nversion, file.header.dmin, file.header.dmax = version, 0, highest
    with open(path, "r+b") as file:
        file.seek(152)
        file.write(struct.pack("<ii", stamp, flags))


@pytest.mark.parametrize(
    ("header", "dtype"),
    [((IMOD, 4), "u1"), ((IMOD, 5), "i1"), ((0, 0, 20140, 255), "i1"), ((0, 0, 0, 255), "u1")],
)
def test_bytes_have_the_sign_that_the_header_gives_them_and_keep_it(command, header, dtype):
    write_bytes("in.mrc", *header)
    assert command("in.mrc -o out.mrc", UNCHANGED)[0] == 0
    for name in ("in.mrc", "out.mrc"):
        np.testing.assert_array_equal(tv.read(name).values, BYTES.view(dtype), strict=True)
    if dtype == "u1":
        stamp, flags = struct.unpack_from("<ii", Path("out.mrc").read_bytes(), 152)
        assert (stamp, flags & 1) == (IMOD, 0)


def test_a_big_endian_stack_keeps_its_extended_header(command):
    with quietly(mrcfile.new, "in.mrc", VOLUME.astype(">i2")) as file:
        file.set_image_stack()
        file.set_extended_header(np.arange(40, dtype=np.uint8))
    assert command("in.mrc -o out.mrc --dtype float32", UNCHANGED)[0] == 0
    with quietly(mrcfile.open, "out.mrc") as file:
        np.testing.assert_array_equal(file.data, VOLUME)
        assert (file.is_image_stack(), file.extended_header.tobytes()) == (True, bytes(range(40)))


def test_a_large_file_is_read_in_parts_and_nothing_holds_it_once_it_is_closed(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(image_file, "IN_MEMORY", 0)
    volumes = VOLUME.reshape(2, 3, 24, 30)
    mrcfile.write(path := tmp_path / "held.mrc", volumes)
    with detect.opened(path) as file:
        data = file.series[0].data
        np.testing.assert_array_equal(data[1, 1:, 5:9, 3:20], volumes[1, 1:, 5:9, 3:20])
        file.write(tmp_path / "held.out.mrc", file.series)
    if psutil.LINUX:  # which lets an open file be deleted
        held = (*psutil.Process().open_files(), *psutil.Process().memory_maps())
        assert not [it for it in held if it.path.startswith(str(tmp_path))]
    for each in list(tmp_path.iterdir()):
        each.unlink()


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    mrcfile.write(path := tmp_path / "a.mrc", VOLUME)
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.raises(ValueError, match="cut short"):
        tv.read(path)
