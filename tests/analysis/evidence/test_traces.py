"""Regions, and their means along an axis."""

import numpy as np
import pytest

from napari_tv.analysis.evidence.traces import Course, Region, label_regions, shape_region, tracing
from napari_tv.solving.loop import finish

BOX = np.array([(9.5, 19.5), (9.5, 59.5), (29.5, 59.5), (29.5, 19.5)])


def traced(raw, result, course, regions, sides):
    tiles = []

    def reading(tile):
        tiles.append(tile)
        yield 1.0
        return raw[tile], result[tile]

    return finish(tracing(reading, course, regions, sides)), tiles


@pytest.mark.parametrize(("kind", "area"), [("rectangle", 800), ("ellipse", np.pi * 10 * 20)])
def test_a_shape_has_as_many_pixels_as_its_area(kind, area):
    pixels = shape_region("", kind, BOX, (64, 64)).pixels
    assert len(pixels) == pytest.approx(area, rel=0.015)
    assert pixels.mean(axis=0) == pytest.approx((19.5, 39.5))


def test_a_shape_is_cut_at_the_border_and_a_line_has_the_pixels_along_it():
    assert len(shape_region("", "rectangle", BOX, (20, 30)).pixels) == 100
    assert len(shape_region("", "polygon", BOX + 100, (64, 64)).pixels) == 0
    line = shape_region("", "line", np.array([(-2.0, -2), (3, 3)]), (64, 64))
    assert line.pixels.tolist() == [[n, n] for n in range(4)]


def test_labels_with_larger_pixels_cover_the_pixels_beneath_them():
    twice = np.array([(2, 0, 0.5), (0, 2, 0.5), (0, 0, 1)])
    regions = label_regions("cells", np.array([(0, 7), (10**9, 0)]), twice, (4, 4))
    assert [region.name for region in regions] == ["cells 7", "cells 1000000000"]
    assert regions[0].pixels.tolist() == [[0, 2], [0, 3], [1, 2], [1, 3]]


@pytest.mark.parametrize("sides", [(100,) * 4, (3, 1, 4, 3)])
def test_a_trace_is_the_mean_of_the_pixels_that_have_a_value_however_it_is_tiled(sides):
    raw = np.random.default_rng(0).normal(size=(9, 2, 10, 8))  # rows, channels, time, columns
    raw[2, 1, 4, 3] = np.nan
    mask = np.zeros((9, 8), bool)
    mask[2:7, 1:5] = True
    course = Course(raw.shape, (0, 3), 2, (0, 1, 0, 0))
    traces, _ = traced(raw, raw / 4, course, [Region("cell", np.argwhere(mask))], sides)
    expected = np.nanmean(raw[2:7, 1, :, 1:5], axis=(0, 2))
    np.testing.assert_allclose(traces.raw[0], expected)
    np.testing.assert_allclose(traces.removed[0], 0.75 * expected)


def test_only_the_pixel_is_read_and_its_table_has_times_and_gaps():
    raw = np.full((3, 50, 50), 5.0)
    raw[1] = np.nan
    course = Course(raw.shape, (1, 2), 0, (0, 0, 0), "time (s)", 0.5)
    traces, tiles = traced(raw, raw - 1, course, [Region("a", np.array([(7, 9)]))], (64,) * 3)
    assert tiles == [np.s_[0:3, 7:8, 9:10]]
    assert traces.table() == [
        ["time (s)", "a raw", "a result", "a removed"],
        [0, 5, 4, 1],
        [0.5, "", "", ""],
        [1, 5, 4, 1],
    ]
