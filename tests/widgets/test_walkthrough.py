"""The main job from end to end, by the mouse alone."""

import numpy as np
import pytest
import tifffile

import napari_tv as tv
from napari_tv.widgets.launch import open_viewer
from napari_tv.widgets.viewer import versions
from tests.helpers import data_file, noisy_photograph, rms
from tests.widgets.driving import (
    apply,
    canvas,
    centre_of,
    choose,
    click,
    handle_of,
    job_threads,
    mouse,
    picture,
    settle,
    wait_until,
)


@pytest.fixture(params=["confocal", pytest.param("photograph", marks=pytest.mark.slow)])
def file(request, tmp_path):
    if request.param == "confocal":
        return data_file("microscopy/fmd_confocal_bpae_g_noisy.tif")
    tifffile.imwrite(tmp_path / "noisy.tif", noisy_photograph().clip(0, 255).astype(np.uint8))
    return tmp_path / "noisy.tif"


@pytest.fixture
def viewer(qtbot, file):
    viewer = open_viewer([file], None)
    yield viewer
    viewer.close()
    wait_until(lambda: not job_threads())


def roughness(screen):
    return np.abs(np.diff(screen, axis=1)).mean()


def test_drag_the_slider_apply_and_click_a_pixel(viewer, tmp_path):
    source, denoise = viewer.layers[0], viewer.window.dock_widgets["Denoise (TV restoration)"]
    settle(denoise)
    assert "and took it down about" in denoise.findings.text()
    choose(denoise, tv.ROF)
    assert "of exact" in denoise.figures.text()

    slider = denoise.model_form.controls["weight"].slider
    x, y = handle_of(slider)
    seen = [roughness(picture(viewer))]
    mouse("press", slider, (x, y))
    for step in (12, 24, 36):
        mouse("move", slider, (x + step, y))
        settle(denoise)
        assert slider.isSliderDown()
        seen.append(roughness(picture(viewer)))
    mouse("release", slider, (x + 36, y))
    assert np.all(np.diff(seen) < 0)
    viewer.screenshot(tmp_path / "dragged.png", canvas_only=False, flash=False)

    model, previewed = denoise.settings.model, picture(viewer)
    result = apply(denoise)
    assert rms(result.data, tv.denoise(source.data, model)) < 1e-3
    assert rms(picture(viewer), previewed) < 0.5

    click(denoise.links["Influence map"])
    influence = viewer.window.dock_widgets["Influence map (TV restoration)"]
    settle(influence)
    pixel = (181, 307)
    versions.camera(viewer).center, versions.camera(viewer).zoom = (190, 290), 8
    marker = viewer.add_points([pixel], size=1, face_color="red", border_width=0)
    screen = picture(viewer)
    point = centre_of(viewer, screen[..., 0] - screen[..., 1] > 150)
    width = canvas(viewer).width()
    viewer.layers.remove(marker)
    before = picture(viewer)
    click(canvas(viewer), point)
    settle(influence)
    viewer.screenshot(tmp_path / "clicked.png", canvas_only=False, flash=False)

    expected = tv.influence_map(source.data, pixel, model)
    heat = viewer.layers[f"log₁₀ influence of {pixel}"]
    peak = np.unravel_index(heat.data.argmax(), heat.data.shape)
    assert heat.data_to_world(peak) == pytest.approx(pixel)
    assert 10 ** heat.data.max() == pytest.approx(expected.values.max(), abs=0.005)
    assert f"radius {expected.radius:.3g}" in influence.status.text()
    viewer.layers["influence outlines"].visible = False
    screen = picture(viewer)
    hottest = (screen[..., 1] - screen[..., 2] > 40) & (screen[..., 1] > 190)
    assert not (before[..., 1] - before[..., 2] > 40).any()
    # napari may widen its layer controls for the new layers, and the view keeps its middle.
    point = (point[0] + (canvas(viewer).width() - width) / 2, point[1])
    assert centre_of(viewer, hottest) == pytest.approx(point, abs=3)
