"""Arrays that are read only where they are indexed."""

import mmap

import numpy as np
import psutil
import pytest

from napari_tv.formats import image_file
from napari_tv.formats.lazy import paged


@pytest.mark.parametrize("limit", [0, 2**28])
def test_a_mapped_file_gives_its_values_whatever_its_size(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(image_file, "IN_MEMORY", limit)
    np.save(tmp_path / "a.npy", values := np.arange(600).reshape(5, 10, 12))
    data = paged(np.load(tmp_path / "a.npy", mmap_mode="r"))
    for index in (..., np.s_[3], np.s_[1:4, ::-3, 5], np.s_[2:2]):
        np.testing.assert_array_equal(data[index], values[index])


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux tells each map's share of memory")
def test_a_large_mapped_file_lets_go_of_what_was_read(tmp_path, monkeypatch):
    monkeypatch.setattr(image_file, "IN_MEMORY", 0)
    np.save(path := tmp_path / "a.npy", np.ones((4, 512, 512), np.uint8))
    data = paged(np.load(path, mmap_mode="r"))
    assert data[...].sum() == 2**20
    (held,) = (it for it in psutil.Process().memory_maps() if it.path == str(path))
    assert held.rss <= mmap.PAGESIZE
