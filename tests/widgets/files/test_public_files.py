"""Each public file is the same image in Python, in the viewer and to the command."""

import warnings

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.utils import notifications

import napari_tv as tv
from napari_tv.formats import detect
from napari_tv.widgets.files.reader import read, reader_for
from tests.helpers import data_path

FOLDERS = [data_path("formats"), data_path("vendor")]
LETTERS = {"position": "R", "lambda": "E", "lifetime": "H"}


def images_in(folder):
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if detect.is_image(path):
            yield path
        elif path.is_dir():
            yield from images_in(path)


def steps_of(image):
    """Along those axes of space and time that have a unit."""
    places = {dim: image.coords[dim] for dim in "TZYX" if dim in image.coords}
    return {
        dim: float(it[1] - it[0])
        for dim, it in places.items()
        if it.size > 1 and it.attrs["units"] != "pixel"
    }


def assert_same(values, axes, image):
    """Whatever the order of the axes, and but for those of one pixel."""
    image, values = image.squeeze(), np.asarray(values)
    axes = [axis for axis, length in zip(axes, values.shape, strict=True) if length > 1]
    if "S" in image.dims and "S" not in axes:  # grey with alpha is two layers
        image = image.rename(S="C")
    assert sorted(axes) == sorted(image.dims)
    np.testing.assert_array_equal(values.squeeze(), image.transpose(*axes))


def assert_in_the_viewer(path, image):
    """The last series is the one that shows."""
    viewer = ViewerModel()
    found = [it for it in read(str(path)) if it[2] == "image" and it[1]["visible"]]
    layers = [viewer.add_image(data, **settings) for data, settings, _ in found]
    first = layers[0]
    axes = [LETTERS.get(label, label.upper()) for label in first.axis_labels]
    values = [np.asarray(it.data[0] if it.multiscale else it.data) for it in layers]
    assert_same(values, ["C", *axes, "S"] if first.rgb else ["C", *axes], image)
    for dim, step in steps_of(image).items():
        assert first.scale[axes.index(dim)] == pytest.approx(step)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [path for folder in FOLDERS for path in images_in(folder)], ids=lambda it: it.name
)
def test_a_file_is_the_same_in_python_the_viewer_and_the_command(command, monkeypatch, path):
    monkeypatch.setattr(notifications, "show_warning", print)
    name = "out.ome.tif"
    status, said = command(path, "-o", name, "--model rof --weight 0 --planes")
    if "bilevel" in path.name:
        with pytest.raises(ValueError, match="mask"):
            tv.read(path)
        assert (status, "mask" in said, reader_for(str(path))) == (1, True, None)
        return
    assert status == 0, said
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        image = tv.read(path, -1)
    assert_in_the_viewer(path, image)
    with tifffile.TiffFile(name) as file:
        assert_same(file.series[-1].asarray(), file.series[-1].axes, image)
    assert steps_of(tv.read(name, -1)) == pytest.approx(steps_of(image))
