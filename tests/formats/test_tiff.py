"""What ImageJ and GeoTIFF say of a file's values."""

import numpy as np
import pytest
import tifffile

from napari_tv.formats.tiff import writer
from tests.formats.files import ROF, assert_near, expected
from tests.helpers import blocks

STACK = (blocks((5, 2, 24, 30)) + 1000).astype(np.uint16)
RAMPS = [np.outer(colour, np.arange(256)).astype(np.uint8) for colour in ((0, 1, 1), (1, 0, 1))]


@pytest.mark.parametrize("large", [False, True])
def test_imagej_s_calibration_tables_and_ranges_are_kept(command, monkeypatch, large):
    kept = {"cf": 0, "c0": -5.0, "c1": 2.0, "vunit": "photons", "Ranges": (1.0, 2e3, 3.0, 4e3)}
    metadata = {"axes": "ZCYX", "LUTs": RAMPS, "spacing": 3.0, "unit": "um"} | kept
    tifffile.imwrite("in.tif", STACK, imagej=True, metadata=metadata)
    if large:
        monkeypatch.setattr(writer, "LARGEST", 0)
    assert command("in.tif -o out.tif", ROF)[0] == 0
    with tifffile.TiffFile("out.tif") as file:
        assert (file.is_imagej, file.is_bigtiff, len(file.pages)) == (
            True,
            False,
            1 if large else 10,
        )
        assert kept.items() <= file.imagej_metadata.items()
        np.testing.assert_array_equal(file.imagej_metadata["LUTs"], RAMPS)
        assert_near(file.asarray(), expected(STACK, channel_axis=1, spacing=(3, 1, 1)))
    assert "calibration" in command("in.tif -o floats.tif -q --dtype float32", ROF)[1]


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_the_table_of_one_deep_channel_is_kept(command, dtype):
    table = 257 * RAMPS[0].astype(np.uint16)
    tifffile.imwrite("in.tif", STACK[0, 0], imagej=True, colormap=table)
    assert command("in.tif -o out.tif --dtype", dtype, ROF)[0] == 0
    with tifffile.TiffFile("out.tif") as file:
        np.testing.assert_array_equal(file.pages.first.colormap, table)


@pytest.mark.parametrize(("dtype", "gap"), [("int16", -9999), ("float32", -3.4028234663852886e38)])
def test_a_geotiff_s_no_data_pixels_stay_and_pull_on_nothing(command, dtype, gap):
    image, holes = STACK[0, 0].astype(dtype), blocks((24, 30), 1) > 200
    image[holes] = gap
    tifffile.imwrite("in.tif", image, extratags=[(42113, "s", 0, str(gap), True)])
    assert command("in.tif -o out.tif", ROF)[0] == 0
    result, wanted = tifffile.imread("out.tif"), expected(np.where(holes, np.nan, STACK[0, 0]))
    np.testing.assert_array_equal(result == gap, holes)
    np.testing.assert_allclose(result[~holes], wanted[~holes], atol=0.6)
    assert "cannot hold its value for no data" in command("in.tif -o b.tif --dtype uint8", ROF)[1]
