"""The figure of raw, result and removed."""

import io

import numpy as np
import pytest

from napari_tv.analysis.evidence.figure import Panels, bar_length, figure_of
from napari_tv.analysis.evidence.traces import Traces


def drawn(figure):
    file = io.BytesIO()
    figure.savefig(file, format="rgba", dpi=figure.dpi)
    return np.frombuffer(file.getvalue(), np.uint8).reshape(-1, int(figure.bbox.width), 4)


@pytest.mark.parametrize("shape", [(20, 20), (20, 20, 3)])
def test_all_three_have_one_contrast_and_nothing_removed_would_be_middle_grey(shape):
    figure = figure_of(Panels(np.full(shape, 175.0), np.full(shape, 150.0), (100, 200)))
    pixels = drawn(figure)
    middles = (axes.bbox.get_points().mean(axis=0).astype(int) for axes in figure.axes)
    greys = [pixels[-y, x, 0] / 255 for x, y in middles]
    assert greys == pytest.approx([0.75, 0.5, 0.75], abs=0.01)


def test_the_scale_bar_is_as_long_as_it_says():
    black = np.zeros((50, 100))
    figure = figure_of(Panels(black, black, (0, 1), pixel=(0.2, 0.2), unit="µm"))
    pixels, axes = drawn(figure), figure.axes[0]
    left, bottom, right, top = axes.bbox.extents.astype(int)
    white = pixels[-top + 3 : -bottom - 3, left + 3 : right - 3, 0] > 127
    assert axes.artists[0].txt_label.get_text() == "5 µm"
    assert white.sum(axis=1).max() / axes.bbox.width == pytest.approx(5 / 20, abs=0.01)
    assert [bar_length(width) for width in (0.1, 3, 128, 512)] == pytest.approx([0.02, 1, 20, 100])


def test_names_are_written_as_they_are():
    name, plane = r"$\nothing{$", np.zeros((4, 4))
    traces = Traces((name,), "frame", np.arange(3), np.ones((1, 3)), np.ones((1, 3)))
    file = io.StringIO()
    figure_of(Panels(plane, plane, (0, 1), name), traces).savefig(file, format="svg")
    assert file.getvalue().count(name) == 2
