"""The Influence map dock's controls."""

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.widgets.influence.jobs import describe
from napari_tv.widgets.viewer import versions
from tests.helpers import blocks
from tests.widgets.driving import (
    canvas,
    centre_of,
    choose,
    click,
    mouse,
    picture,
    pixels_of,
    set_weight,
    settle,
    trigger,
    wait_until,
)

IMAGE = blocks((60, 80))


@pytest.fixture
def influence(viewer, dock):
    viewer.add_image(IMAGE, name="blocks")
    return dock("Influence map")


def maps(dock):
    found = [curve.answer.figure.map for curve in dock.maps.plot.curves if curve.is_own]
    return {each.pixel: np.asarray(each) for each in found}


@pytest.mark.slow
def test_in_a_film_it_says_how_many_frames_a_pixel_reaches(viewer, dock):
    still = np.random.default_rng(0).uniform(50, 400, (16, 16))
    film = np.random.default_rng(1).normal(still, 10, (20, 16, 16))
    viewer.add_image(film, axis_labels=("t", "y", "x"))
    influence = dock("Influence map")
    influence.settings.choose_model(tv.TVWiener(sigma=10, long_axis={"handover": 9}))
    settle(influence)
    influence.maps.pick((9, 8, 8))
    settle(influence)
    assert "19 other planes by up to" in describe(influence.maps.plot.curves[0].answer)


def test_a_drag_pans_and_maps_nothing(viewer, influence):
    centre = versions.camera(viewer).center
    mouse("press", canvas(viewer), (300, 300))
    for step in (10, 40, 80):
        mouse("move", canvas(viewer), (300 + step, 300))
    mouse("release", canvas(viewer), (380, 300))
    settle(influence)
    assert versions.camera(viewer).center != centre
    assert not maps(influence)


def test_a_click_beside_the_image_says_so(viewer, influence):
    versions.camera(viewer).zoom = 1
    click(canvas(viewer), (5, 5))
    settle(influence)
    assert influence.status.text() == "That is outside blocks."


@pytest.mark.slow
def test_a_click_works_whatever_layer_is_active_unless_it_paints(viewer, influence):
    labels = viewer.add_labels(np.zeros(IMAGE.shape, np.uint8))
    labels.mode = "paint"
    click(canvas(viewer), (300, 400))
    settle(influence)
    assert labels.data.any()
    assert not maps(influence)
    labels.mode = "pan_zoom"
    click(canvas(viewer), (250, 350))
    settle(influence)
    assert len(maps(influence)) == 1
    assert viewer.layers.selection.active is labels


@pytest.mark.slow
def test_a_click_finds_its_pixel_in_grid_mode(viewer, dock):
    image = 0.6 * IMAGE
    image[20, 61] = 255
    viewer.add_image(0.6 * IMAGE, contrast_limits=(0, 255))
    viewer.add_image(image)
    versions.grid(viewer).enabled = True
    influence = dock("Influence map")
    click(canvas(viewer), centre_of(viewer, picture(viewer).min(axis=-1) == 255))
    settle(influence)
    assert list(maps(influence)) == [(20, 61)]


def test_a_pinned_map_keeps_its_strength_and_the_last_follows_the_slider(viewer, influence):
    set_weight(influence, 10)
    for pixel in ((5, 5), (20, 30)):
        influence.maps.pick(pixel)
        settle(influence)
    click(influence.maps.pin_button)
    influence.maps.pick((45, 60))
    set_weight(influence, 30)
    assert list(maps(influence)) == [(45, 60), (20, 30)]
    for weight, (pixel, values) in zip((30, 10), maps(influence).items(), strict=True):
        expected = tv.influence_map(IMAGE, pixel, tv.ROF(weight=weight))
        assert np.abs(values - np.asarray(expected)).max() < 1e-6
    assert len(viewer.layers) == 4

    click(influence.maps.clear_button)
    assert [layer.name for layer in viewer.layers] == ["blocks"]


def test_one_pixel_is_mapped_at_three_strengths_side_by_side(viewer, influence):
    influence.maps.pick((20, 30))
    for weight in (4, 10):
        set_weight(influence, weight)
        click(influence.maps.pin_button)
    set_weight(influence, 40)
    curves = influence.maps.thumbnails.curves
    assert [curve.remark for curve in curves] == ["", "pinned", "pinned"]
    assert not influence.maps.pin_button.isChecked()
    for weight, curve in zip((40, 4, 10), curves, strict=True):
        expected = tv.influence_map(IMAGE, (20, 30), tv.ROF(weight=weight))
        np.testing.assert_allclose(curve.answer.figure.map, expected, atol=1e-6)
    assert len(np.unique(viewer.layers["influence outlines"].edge_color, axis=0)) == 3


def test_zoom_centres_the_map(viewer, influence):
    influence.maps.pick((10, 70))
    settle(influence)
    click(influence.maps.zoom_button)
    assert versions.camera(viewer).center[-2:] == pytest.approx((10, 70))


def test_a_missing_pixel_is_an_error_in_words(viewer, influence):
    viewer.layers[0].data = np.where(np.eye(60, 80), np.nan, IMAGE)
    settle(influence)
    influence.maps.pick((9, 9))
    settle(influence)
    assert influence.status.text() == "Pixel (9, 9) is missing: choose another"


def test_both_docks_share_their_settings(viewer, dock, influence):
    denoise = dock("Denoise")
    set_weight(denoise, 33)
    assert influence.model_form.controls["weight"].number.value() == 33


@pytest.mark.slow
def test_the_map_follows_the_method_and_can_be_reciprocal(viewer, influence):
    influence.maps.pick((20, 30))
    small = tv.RNLp(weight=0.6, h=20, density=0.2, patch=3, search=5)
    filters = (tv.LocalTV(window=5), tv.TVMeans(patch=5, search=7))
    for model in (*filters, tv.NonlocalROF(), tv.SLTV(radius=2), small):
        influence.settings.choose_model(model)
        settle(influence)
        expected = tv.influence_map(IMAGE, (20, 30), model)
        np.testing.assert_allclose(maps(influence)[20, 30], expected)
    choose(influence, tv.NLMeans)
    click(influence.maps.reciprocal_box)
    settle(influence)
    expected = tv.influence_map(IMAGE, (20, 30), tv.NLMeans(), reciprocal=True)
    np.testing.assert_allclose(maps(influence)[20, 30], expected)
    assert influence.status.text().startswith("(20, 30) is shaped by")
    assert "log₁₀ influence on (20, 30)" in [layer.name for layer in viewer.layers]


def test_a_pixel_s_map_is_enlarged_at_once_and_beside_any_ticked_methods(influence):
    panel = influence.maps
    set_weight(influence, 33)
    choose(influence, tv.NLMeans)
    for kind in (tv.ROF, tv.SLTV):
        trigger(influence, panel.compare_button, kind.title)
    models = (tv.NLMeans(), tv.ROF(weight=33), tv.SLTV())
    for pixel in ((20, 30), (41, 7)):
        panel.pick(pixel)
        settle(influence)
        for curve, model in zip(panel.thumbnails.curves, models, strict=True):
            expected = tv.influence_map(IMAGE, pixel, model)
            np.testing.assert_allclose(curve.answer.figure.map, expected)
    assert influence.status.text().startswith("(41, 7) reaches")
    for kind in (tv.ROF, tv.SLTV):
        trigger(influence, panel.compare_button, kind.title)
    assert len(panel.thumbnails.curves) == 1
    drawn = pixels_of(panel.thumbnails.grab().toImage())
    assert (np.ptp(drawn, axis=-1) > 80).sum() > 200  # screen pixels in the heat map's colours


def test_a_slow_map_shows_progress_and_can_be_cancelled(influence):
    panel = influence.maps
    choose(influence, tv.TVMeans)
    click(panel.reciprocal_box)
    panel.pick((20, 30))
    assert influence.status.text() == "Mapping (20, 30)…"
    wait_until(panel.bar.progress.isVisible)
    click(panel.bar.cancel_button)
    settle(influence)
    assert influence.status.text() == "Cancelled."
    assert not maps(influence)
    assert panel.clear_button.isVisible()


def test_a_survey_counts_the_radii_and_can_be_cancelled(influence):
    survey = influence.survey
    influence.tabs.setCurrentWidget(survey)
    influence.settings.choose_model(tv.LocalTV(weight=1e5, window=5, width=np.inf))
    survey.count.setValue(7)
    click(survey.start_button)
    settle(influence)
    assert survey.histogram.counts.tolist() == [0, 0, 0, 7]  # each reaches a corner, √8 away
    assert survey.status.text().startswith("Median radius 2.83, largest 2.83 · n = 7")

    survey.count.setValue(100_000)
    click(survey.start_button)
    wait_until(lambda: len(survey.radii) > 2)
    click(survey.bar.cancel_button)
    settle(influence)
    assert survey.status.text().startswith("Cancelled.")
    assert survey.histogram.counts.sum() == len(survey.radii)
    assert survey.start_button.isVisible()


def test_the_maps_stay_above_an_image_that_is_moved_up(viewer, influence):
    influence.maps.pick((20, 30))
    settle(influence)
    order = [layer.name for layer in viewer.layers]
    viewer.layers.move(0, 3)
    settle(influence)
    assert [layer.name for layer in viewer.layers] == order


@pytest.mark.slow
def test_an_edit_just_after_another_image_is_chosen_maps_no_old_pixel_on_it(viewer, influence):
    influence.maps.pick((30, 40))
    settle(influence)
    said = []
    influence.maps.maps.said.connect(said.append)
    viewer.add_image(blocks((4, 20, 20)))
    influence.settings.choose_model(tv.ROF(weight=5))
    settle(influence)
    assert [words.split()[0] for words in said] == ["Click"]


@pytest.mark.slow
def test_removing_a_volume_just_after_it_is_chosen_leaves_no_error(viewer, influence):
    influence.maps.pick((30, 40))
    settle(influence)
    volume = viewer.add_image(blocks((4, 200, 200)))
    assert influence.settings.layer.unique_id == volume.unique_id
    viewer.layers.remove(volume)  # napari refits the view before it tells anyone else
    settle(influence)
    assert influence.settings.layer.name == "blocks"


@pytest.mark.slow
def test_a_slow_map_shows_a_first_picture_that_is_labelled_and_never_exported(influence):
    maps, seen = influence.maps.maps, []

    def note():
        seen.extend((it.remark, len(maps.finished())) for it in maps.curves())

    maps.changed.connect(note)
    maps.said.connect(seen.append)
    click(influence.maps.reciprocal_box)
    influence.maps.pick((20, 30))
    settle(influence)
    assert ("first picture", 0) in seen
    assert "This is a linearised first picture. Mapping (20, 30)…" in seen
    (curve,) = maps.finished()
    expected = tv.influence_map(IMAGE, (20, 30), tv.ROF(), reciprocal=True)
    np.testing.assert_allclose(curve.answer.figure.map, expected)
