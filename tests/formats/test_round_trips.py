"""Images of any axes, type and names come back as they were, in files that others find valid."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import napari_tv as tv
from napari_tv.formats.image_file import Channel, Series
from napari_tv.formats.ome_zarr import writer as zarr_writer
from napari_tv.formats.tiff import writer as tiff_writer
from napari_tv.models.microscope.lens import Lens

LETTERS = "aZ0 α細🔬<>&\"'=\\/%{}\0\n\r\t\x1b\x7f\x85\u2028\ud800\ufffe"
NAMES = st.lists(st.sampled_from(LETTERS), max_size=6).map("".join)
LENSES = [
    Lens(),
    Lens(1.4, 0.52, 1.518, 0.7, excitation=0.488),
    Lens(0.8, 0.525, 1.333, excitation=0.92, photons=2),
    Lens(wavelength=0.6, photons=1),
]
ORDERS = ["YX", "ZYX", "TYX", "CYX", "TCYX", "CZYX", "ZCYX", "TZYX", "TCZYX", "TZCYX", "ZTYX"]
TYPES = ["uint8", "uint16", "int16", "float32"]
MORE_TYPES = ["int8", "int32", "uint32", "float64"]


def series_of(axes, lengths, dtype, names, lens=LENSES[0], size=0.25):
    shape = lengths[: len(axes)]
    data = np.random.default_rng(0).uniform(1, 127, shape).astype(dtype)
    count = shape[axes.index("C")] if "C" in axes else 1
    channels = tuple(Channel(name, (255, 9, 0), lens=lens) for name in names[:count])
    sizes = {axis: size * (n + 1) for n, axis in enumerate("XYZ") if axis in axes}
    step = 1.5 if "T" in axes else 0.0
    return Series(data, axes, sizes, "micrometer", name=names[0], channels=channels, time_step=step)


def images(types):
    return st.builds(
        series_of,
        st.sampled_from(ORDERS),
        st.tuples(*[st.integers(2, 5)] * 5),
        st.sampled_from(types),
        st.lists(NAMES, min_size=5, max_size=5),
        st.sampled_from(LENSES),
        st.sampled_from([0.001, 0.065, 1.0, 250.0]),
    )


def assert_same(image, series):
    assert (sorted(image.dims), image.dtype) == (sorted(series.axes), series.data.dtype)
    np.testing.assert_array_equal(image.transpose(*series.axes), series.data)
    for axis, size in (series.sizes | ({"T": 1.5} if series.time_step else {})).items():
        assert float(image.coords[axis][1]) == pytest.approx(size)
    for channel, name in zip(series.channels, np.atleast_1d(image.coords["C"]), strict=True):
        # A name that comes again gets a number, and an empty one a stand-in.
        for word in "".join(c if c.isprintable() else " " for c in channel.name).split():
            assert word in name
        assert channel.colour in image.attrs["colors"].values()


def through_ome_tiff(folder, series):
    from ome_types import from_xml

    tiff_writer.write_ome(path := folder / "a.ome.tif", [series])
    (described,) = from_xml(tifffile.tiffcomment(path), validate=True).images
    lens = series.channels[0].lens
    emission = described.pixels.channels[0].emission_wavelength
    assert emission == (lens.wavelength and pytest.approx(1000 * lens.wavelength))
    assert_same(image := tv.read(path), series)
    assert next(iter(image.attrs["optics"].values()), {}) == pytest.approx(lens.known)


def through_imagej(folder, series):
    tiff_writer.write_imagej(path := folder / "a.tif", [series])
    assert_same(tv.read(path), series)


def through_ome_zarr(folder, series):
    from ome_zarr_models.v05.image import Image

    zarr_writer.write(path := folder / "a.zarr", [series])
    described = Image.from_zarr(zarr.open_group(path, mode="r")).attributes.ome
    assert len(described.multiscales[0].axes) == len(series.axes)
    assert_same(tv.read(path), series)


@pytest.mark.parametrize("count", [8, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("through", [through_ome_tiff, through_imagej, through_ome_zarr])
def test_an_image_comes_back_as_it_was(through, count):
    @settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(images(TYPES if through is through_imagej else TYPES + MORE_TYPES))
    @example(series_of("CYX", (3, 4, 5), "float32", ["GFP\0", "a\nb=1", "\ud800\x1b<"], LENSES[1]))
    def check(series):
        with tempfile.TemporaryDirectory() as folder:
            through(Path(folder), series)

    check()
