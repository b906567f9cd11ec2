"""Keeping, reading and exporting influence maps."""

import csv
from pathlib import Path

import numpy as np
import pytest
from qtpy.QtGui import QColor, QImage

import napari_tv as tv
from tests.helpers import blocks
from tests.widgets.driving import choose, click, picture, pixels_of, set_weight, settle, trigger

IMAGE, PIXELS = blocks((30, 40)), ((20, 30), (8, 9))
MODEL = tv.ROF(weight=30)


@pytest.fixture
def influence(viewer, dock):
    """With one pixel pinned, and another clicked."""
    viewer.add_image(IMAGE, name="=blocks", scale=(0.5, 0.5), translate=(3, 4), units="um")
    widget = dock("Influence map")
    set_weight(widget, MODEL.weight)
    widget.maps.pick(PIXELS[1])
    settle(widget)
    click(widget.maps.pin_button)
    widget.maps.pick(PIXELS[0])
    settle(widget)
    return widget


def rows_of(name):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_maps_their_fall_off_a_figure_and_a_survey_are_exported(viewer, influence, chosen):
    for name, entry in (
        ("maps.ome.tif", "Maps as OME-TIFF…"),
        ("fall.csv", "Fall-off as CSV…"),
        ("figure.png", "Figure as PNG…"),
    ):
        chosen(name)
        trigger(influence, influence.maps.export_button, entry)
        assert influence.status.text().startswith("Saved")
    expected = [np.asarray(tv.influence_map(IMAGE, pixel, MODEL)) for pixel in PIXELS]
    for pixel, values in zip(PIXELS, expected, strict=True):
        rows = [row for row in rows_of("fall.csv") if row["map"] == f"influence of {pixel}"]
        distances = np.rint(np.hypot(*(np.indices(IMAGE.shape).T - pixel).T))
        greatest = [values[distances == distance].max() for distance in range(3)]
        assert [float(row["greatest_influence"]) for row in rows[:3]] == pytest.approx(greatest)

    figure = pixels_of(QImage("figure.png"))
    assert figure.shape[1] > 1000
    assert (figure == 255).all(axis=-1).mean() > 0.5
    for curve in influence.maps.plot.curves:  # the legend is above, and the plot below
        has_colour = (figure == QColor(curve.colour).getRgb()[:3]).all(axis=-1)
        assert all(half.any() for half in np.array_split(has_colour, 2))

    survey = influence.survey
    influence.tabs.setCurrentWidget(survey)
    survey.count.setValue(2)
    click(survey.start_button)
    settle(influence)
    chosen("survey.csv")
    click(survey.export_button)
    settle(influence)
    assert [row["layer"] for row in rows_of("survey.csv")] == ["'=blocks"] * 2
    for row in rows_of("survey.csv"):
        reach = tv.influence_map(IMAGE, (int(row["index_0"]), int(row["index_1"])), MODEL)
        assert float(row["radius_in_pixels"]) == pytest.approx(reach.radius)

    influence.parent().hide()
    for layer, values in zip(
        viewer.open("maps.ome.tif", plugin="napari-tv"), expected, strict=True
    ):
        np.testing.assert_allclose(layer.data, values, atol=1e-6)
        assert layer.data_to_world((2, 2)) == pytest.approx((4, 5))
        assert layer.metadata["recipe"]["parameters"]["weight"] == MODEL.weight


@pytest.mark.slow
def test_a_pinned_map_has_a_legend_and_survives_cancel_and_closing(viewer, dock, influence):
    def legend(widget):
        return [(it.answer.question.pixel, it.remark) for it in widget.maps.thumbnails.curves]

    assert legend(influence) == [(PIXELS[0], ""), (PIXELS[1], "pinned")]
    assert len({curve.colour for curve in influence.maps.plot.curves}) == 2
    choose(influence, tv.TVMeans, wait=False)
    influence.maps.bar.cancel_button.click()
    settle(influence)
    assert legend(influence) == [(PIXELS[1], "pinned")]
    assert f"log₁₀ influence of {PIXELS[1]}" in viewer.layers

    choose(influence, tv.ROF)
    influence.parent().destroyOnClose()
    assert len(viewer.layers) == 1
    assert legend(dock("Influence map")) == [(PIXELS[1], "pinned")]
    assert f"log₁₀ influence of {PIXELS[1]}" in viewer.layers


def test_a_lone_pixel_is_explained_and_influence_under_the_threshold_is_faint(viewer, dock):
    viewer.add_image(IMAGE, contrast_limits=(1000, 2000))  # black
    influence = dock("Influence map")
    influence.threshold.setValue(0.3)
    influence.settings.choose_model(tv.LocalTV(weight=1e5, window=3, width=np.inf))  # a mean of 9
    influence.maps.pick((15, 20))
    settle(influence)
    assert "reaches no other pixel by more than 0.3." in influence.status.text()
    viewer.layers["influence outlines"].visible = False
    assert np.ptp(picture(viewer), axis=-1).max() < 20
    assert picture(viewer).max() < 60
    influence.threshold.setValue(0.05)
    settle(influence)
    assert np.ptp(picture(viewer), axis=-1).max() > 80
