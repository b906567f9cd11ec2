"""HDF5 files."""

import json

import h5py
import numpy as np
import pytest

import napari_tv as tv
from napari_tv.formats import image_file
from tests.formats.files import ome_pixels
from tests.formats.vendors.made import UNCHANGED, VOLUME


def write(path, data=VOLUME, labels="", **attributes):
    with h5py.File(path, "w", userblock_size=512) as file:
        dataset = file.create_dataset("day 1/raw/film", data=data, compression="gzip")
        dataset.attrs.update(attributes)
        for axis, label in zip(dataset.dims, labels, strict=False):
            axis.label = label
        file["shifts"], file["rate"], file["note"] = np.ones((100, 2)), 30.0, "mouse"
        file["mask"], file["alias"] = np.ones((24, 30), bool), h5py.SoftLink(dataset.name)
    return path


def test_the_one_image_is_found_wherever_it_lies(command):
    write("a.h5", VOLUME.astype(">i2"))
    assert command("a.h5 -o out --no-report", UNCHANGED)[0] == 0
    np.testing.assert_array_equal(ome_pixels("out/a.ome.tif")[1], VOLUME, strict=True)


@pytest.mark.parametrize(
    ("said", "axes", "sizes"),
    [
        ({}, "QYX", {}),
        ({"labels": "yxt"}, "YXT", {}),
        ({"labels": ["time"], "element_size_um": [1, 0.5, 0.25]}, "TYX", {"Y": 0.5, "X": 0.25}),
        ({"element_size_um": [2, 0.5, 0.25]}, "ZYX", {"Z": 2, "Y": 0.5, "X": 0.25}),
        ({"axistags": json.dumps({"axes": [{"key": key} for key in "zyx"]})}, "ZYX", {}),
        ({"axistags": "{", "element_size_um": "small"}, "QYX", {}),
        ({"data": VOLUME[:2].transpose(1, 2, 0)}, "YXC", {}),
    ],
)
def test_labels_and_sizes_are_honoured(tmp_path, said, axes, sizes):
    image = tv.read(write(tmp_path / "a.hdf5", **said))
    assert image.dims == tuple(axes)
    assert {axis: float(image[axis][1]) for axis in "TZYX" if axis in image.coords} == sizes


def test_several_images_are_listed_with_the_largest_first(command):
    with h5py.File(write("a.h5"), "a") as file:
        file["average"] = VOLUME[0]
    with pytest.warns(UserWarning, match=r"0 is 'day 1/raw/film' \(6 × 24 × 30\), 1 is 'average'"):
        np.testing.assert_array_equal(tv.read("a.h5"), VOLUME)
    np.testing.assert_array_equal(tv.read("a.h5", series=1), VOLUME[0])
    assert "1 is 'average'" in command("a.h5 -q -o out.ome.tif", UNCHANGED)[1]
    np.testing.assert_array_equal(ome_pixels("out.ome.tif", 0)[1], VOLUME)
    np.testing.assert_array_equal(ome_pixels("out.ome.tif", 1)[1], VOLUME[0])


def test_large_files_are_lazy_and_are_not_taken_for_one_another(tmp_path, monkeypatch):
    monkeypatch.setattr(image_file, "IN_MEMORY", 0)
    first, second = (tv.read(write(tmp_path / f"{n}.h5", VOLUME + n)) for n in (0, 1))
    assert first.data.name != second.data.name
    np.testing.assert_array_equal((second - first)[2], np.ones((24, 30)))


@pytest.mark.parametrize("way", ["link", "storage", "virtual", "virtual by a link"])
def test_nothing_is_read_from_another_file(tmp_path, way):
    other = str(write(tmp_path / "other.h5"))
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["link"] = h5py.ExternalLink(other, "day 1/raw/film")
        if way == "storage":
            file.create_dataset("film", (16, 16), "u1", external=[(other, 0, 256)])
        elif way != "link":
            source = (other, "day 1/raw/film") if way == "virtual" else (".", "link")
            layout = h5py.VirtualLayout(VOLUME.shape, VOLUME.dtype)
            layout[...] = h5py.VirtualSource(*source, VOLUME.shape)
            file.create_virtual_dataset("film", layout)
    with pytest.raises(ValueError, match=r"other files.* not followed"):
        tv.read(path)
