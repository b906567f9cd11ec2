"""Split and Removed, and what is drawn while a preview is not ready."""

import threading

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.preview import frames
from napari_tv.widgets.viewer import versions
from tests.helpers import blocks, rms
from tests.widgets.driving import (
    canvas,
    click,
    mouse,
    picture,
    preview,
    set_weight,
    settle,
    wait_until,
)

LABELS = 60  # rows at the top of the canvas


def test_the_split_s_line_is_dragged_and_the_original_lies_left_of_it(viewer, dock):
    viewer.add_image(blocks((60, 60), sigma=30), scale=(2, 2), translate=(7, -30))
    denoise = dock()
    set_weight(denoise, 40)
    after = picture(viewer)
    mouse("press", denoise.view_bar.before_button, (5, 5))
    before = picture(viewer)
    mouse("release", denoise.view_bar.before_button, (5, 5))
    click(denoise.view_bar.buttons["Split"])
    settle(denoise)

    screen, centre = canvas(viewer), versions.camera(viewer).center
    start, stop = screen.width() // 2, screen.width() // 4
    mouse("press", screen, (start, 200))
    for place in (start - 5, start - 60, stop):
        mouse("move", screen, (place, 200))
    mouse("release", screen, (stop, 200))
    drawn, pixel = picture(viewer), int(2 * versions.camera(viewer).zoom)
    line = drawn.shape[1] // 4
    drawn, before, after = (it[LABELS:] for it in (drawn, before, after))
    assert versions.camera(viewer).center == centre
    assert rms(drawn[:, : line - pixel], before[:, : line - pixel]) < 0.5
    assert rms(drawn[:, line + pixel :], after[:, line + pixel :]) < 0.5
    assert rms(before[:, : line - pixel], after[:, : line - pixel]) > 5

    viewer.dims.ndisplay = 3
    settle(denoise)
    assert denoise.view_bar.line is None
    assert not denoise.view_bar.buttons["Split"].isEnabled()


@pytest.mark.slow
def test_a_screenshot_of_split_has_both_sides_labelled_and_no_label_stays(viewer, dock):
    viewer.add_image(np.zeros((20, 60)), contrast_limits=(0, 1))
    overlays = set(versions.canvas_overlays(viewer))
    denoise = dock()
    assert not picture(viewer).any()
    for leave in (denoise.view_bar.buttons["Result"].click, denoise.parent().hide):
        click(denoise.view_bar.buttons["Split"])
        settle(denoise)
        shot = picture(viewer)
        assert min(side.max() for side in np.array_split(shot[:LABELS], 2, axis=1)) > 200
        assert not shot[LABELS:].any()
        new = [it for name, it in versions.canvas_overlays(viewer).items() if name not in overlays]
        assert [it.text for it in new] == ["Left: original", "Right: denoised"]
        leave()
        settle(denoise)
        assert not picture(viewer).any()
        assert set(versions.canvas_overlays(viewer)) == overlays


@pytest.mark.automatic
def test_removed_shot_noise_looks_even(viewer, dock):
    photons = np.broadcast_to(np.geomspace(10, 1000, 96), (96, 96))
    image = np.random.default_rng(0).poisson(photons).astype("u2")
    viewer.add_image(image)
    denoise = dock()
    plain = image - preview(denoise).data
    click(denoise.view_bar.buttons["Removed"])
    settle(denoise)
    drawn = preview(denoise).data
    assert plain[:, -24:].std() / plain[:, :24].std() > 4
    assert drawn[:, -24:].std() / drawn[:, :24].std() == pytest.approx(1, abs=0.3)


def roughness(screen):
    return np.abs(np.diff(screen[200:-200, 200:-200], axis=1)).mean()


def test_a_playing_time_lapse_never_shows_a_raw_frame(viewer, dock):
    film = np.random.default_rng(0).normal(100 + 8 * np.arange(8)[:, None, None], 20, (8, 40, 40))
    viewer.add_image(film, axis_labels=("t", "y", "x"), contrast_limits=(0, 255))
    raw = roughness(picture(viewer))
    denoise = dock()
    set_weight(denoise, 60)
    for frame in range(8):
        viewer.dims.set_current_step(0, frame)
        at_once = viewer.screenshot(canvas_only=True, flash=False)[..., :3].astype(float)
        assert max(roughness(at_once), roughness(picture(viewer))) < raw / 4
    settle(denoise)
    assert rms(preview(denoise).data[0], tv.denoise(film[7], tv.ROF(weight=60))) < 0.2
    assert "Catching up" not in denoise.findings.text()


@pytest.mark.slow
def test_in_3d_a_channel_does_not_vanish_while_its_preview_fills_in(viewer, dock, monkeypatch):
    volume = blocks((6, 24, 24))
    viewer.add_image(volume, axis_labels=("z", "y", "x"), colormap="green", blending="additive")
    denoise = dock()
    viewer.dims.ndisplay = 3
    click(denoise.preview_box)
    settle(denoise)
    whole = (picture(viewer)[..., 1] > 20).mean()

    gate, draw, drawn = threading.Event(), frames.Preview._draw, []

    def slowly(*arguments):
        drawn.append(len(drawn) < 1 or gate.wait(30))
        draw(*arguments)

    monkeypatch.setattr(frames.Preview, "_draw", slowly)
    monkeypatch.setattr(frames, "_FIRST_FRAME", 0)
    denoise.settings.choose_model(tv.NLMeans())  # which takes a plane at a time
    try:
        click(denoise.preview_box)
        wait_until(lambda: denoise.preview.picture)
        assert denoise.preview.picture.frame.fraction < 0.5
        assert (picture(viewer)[..., 1] > 20).mean() == pytest.approx(whole, rel=0.02)
        assert (preview(denoise).data == volume).mean() > 0.5
    finally:
        gate.set()
    settle(denoise)
    assert rms(preview(denoise).data, tv.denoise(volume, tv.NLMeans())) < 0.01
