"""Both docks on every kind of image layer, judged by what napari draws."""

import dask.array as da
import numpy as np
import pytest

import napari_tv as tv
from napari_tv.widgets.viewer import versions
from tests.helpers import CountingArray, blocks, rms
from tests.widgets.driving import (
    apply,
    canvas,
    centre_of,
    click,
    picture,
    select,
    set_weight,
    settle,
)

TURNED = np.array([[0.8, -0.6, 5], [0.6, 0.8, -20], [0, 0, 1]])

# The image's shape, the layer's settings, the order of the viewer's axes, and a pixel.
KINDS = {
    "scaled, shifted and rotated": (
        (150, 210),
        {"scale": (3, 2), "translate": (-70, 400), "rotate": 25},
        None,
        (101, 150),
    ),
    "sheared, flipped and moved by an affine": (
        (150, 210),
        {"scale": (1, -1), "shear": (0.3,), "affine": TURNED},
        None,
        (101, 150),
    ),
    "dask stack": ((2, 5, 90, 110), {"translate": (0, 7, 0, 0)}, None, (1, 3, 70, 81)),
    "rolled": ((80, 6, 90), {"scale": (1, 4, 1.5)}, (1, 2, 0), (70, 2, 81)),
    "volume": (
        (12, 90, 110),
        {"scale": (900, 0.3, 0.3), "units": ("nm", "um", "um")},
        None,
        (0, 70, 81),
    ),
    "rgb": ((90, 110, 3), {}, None, (70, 81)),
    "rgba": ((90, 110, 4), {}, None, (70, 81)),
    "multiscale, additive and transposed": (
        (150, 210),
        {"scale": (1, 2), "blending": "additive"},
        (1, 0),
        (101, 150),
    ),
}


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(k, marks=[pytest.mark.slow] * (k != "scaled, shifted and rotated"))
        for k in KINDS
    ],
)
def test_the_preview_the_result_and_a_click_all_lie_on_the_layer(viewer, dock, kind):
    shape, settings, order, pixel = KINDS[kind]
    image = (0.6 * blocks(shape)).astype(np.uint8)
    image[pixel] = 255
    if kind == "rgba":
        image[..., 3] = 255
    data = {
        "dask stack": da.from_array(image, 40),
        "multiscale, additive and transposed": [image, image[::2, ::2]],
    }.get(kind, image)
    source = viewer.add_image(data, contrast_limits=(0, 255), **settings)
    viewer.dims.order = order or viewer.dims.order
    position = source.data_to_world(pixel)
    for axis in viewer.dims.not_displayed:
        viewer.dims.set_point(axis, position[axis])
    denoise = dock()
    camera = versions.camera(viewer)
    click(denoise.preview_box)
    marker = centre_of(viewer, picture(viewer).min(axis=-1) == 255)[::-1]
    camera.center = (
        camera.center[1:] + (marker - np.divide(versions.canvas_size(viewer), 2) - 9) / camera.zoom
    )
    camera.zoom *= 4
    original = picture(viewer)
    point = centre_of(viewer, original.min(axis=-1) == 255)
    width = canvas(viewer).width()

    click(denoise.preview_box)
    set_weight(denoise, 20)
    previewed = picture(viewer)
    result = apply(denoise)
    axes = (0, 1, 2) if kind == "volume" else viewer.dims.displayed
    spacing = (3, 1, 1) if kind == "volume" else np.abs(source.scale)[list(axes)]
    if "shear" not in settings:
        exact = tv.denoise(
            image, tv.ROF(weight=20, color="luma_chroma"), axes=axes, spacing=spacing
        )
        assert rms(result.data, exact) < (0.5 if source.rgb else 0.01)
    assert changed(previewed, original) > 0.5
    assert changed(picture(viewer), previewed) < 0.01
    set_weight(denoise, 0)
    apply(denoise)
    assert changed(picture(viewer), original) < 0.01

    influence = dock_without_moving(viewer)
    set_weight(influence, 20)
    click(canvas(viewer), point)
    settle(influence, denoise)
    assert influence.status.text().startswith(f"{pixel} reaches")
    viewer.layers["influence outlines"].visible = False
    screen = picture(viewer)
    hottest = (screen[..., 0] > 235) & (screen[..., 1] > 215) & (screen[..., 2] < 190)
    # napari may widen its layer controls for the new layers, and the view keeps its middle.
    point = (point[0] + (canvas(viewer).width() - width) / 2, point[1])
    assert centre_of(viewer, hottest) == pytest.approx(point, abs=2)


def changed(screen, other):
    """The share of the screen that differs by more than rounding. A line can fall either way."""
    return np.mean(np.abs(screen - other).max(axis=-1) > 1)


def dock_without_moving(viewer):
    click(viewer.window.dock_widgets["Denoise (TV restoration)"].links["Influence map"])
    influence = viewer.window.dock_widgets["Influence map (TV restoration)"]
    settle(influence)
    return influence


def test_stepping_and_panning_refresh_the_preview(viewer, dock):
    image = blocks((3, 600, 700))
    viewer.add_image(image)
    denoise = dock()
    set_weight(denoise, 14)
    versions.camera(viewer).zoom = 10
    whole = tv.denoise(image, tv.ROF(weight=14), axes=(1, 2))
    for plane, centre in ((0, (100, 100)), (2, (100, 100)), (2, (500, 600))):
        viewer.dims.set_point(0, plane)
        versions.camera(viewer).center = centre
        settle(denoise)
        layer = denoise.preview.overlay.layer
        assert layer.data.size < 200 * 200
        box = tuple(map(slice, (at := layer.translate.astype(int)), at + layer.data.shape))
        assert box[0] == slice(plane, plane + 1)
        assert all(part.start < c < part.stop for part, c in zip(box[1:], centre, strict=True))
        assert rms(layer.data, whole[box]) < 0.2


@pytest.mark.slow
def test_a_stack_can_be_smoothed_as_a_volume_and_seen_in_3d(viewer, dock):
    image = 0.6 * blocks((20, 40, 50))
    image[7, 12, 33] = 255
    source = viewer.add_image(image, scale=(2, 1, 1))
    denoise = dock()
    form = denoise.source_form.axes
    assert (form.line.text(), form.together_box.isChecked()) == ("20 planes", False)
    click(form.button)
    select(denoise, form.boxes[0], "Depth")
    assert (form.line.text(), form.together_box.isChecked()) == ("20 slices", True)
    set_weight(denoise, 10)
    exact = tv.denoise(image, tv.ROF(weight=10), spacing=(2, 1, 1))
    plane = viewer.dims.current_step[0]
    assert rms(denoise.preview.overlay.layer.data[0], exact[plane]) < 0.2

    viewer.dims.ndisplay = 3
    versions.camera(viewer).angles = (10, 20, 30)
    settle(denoise)
    assert rms(denoise.preview.overlay.layer.data, exact) < 0.2
    assert not source.visible  # it would shine through
    influence = dock_without_moving(viewer)
    screen = picture(viewer).min(axis=-1)
    click(canvas(viewer), centre_of(viewer, screen > screen.max() - 10))
    settle(influence)
    assert influence.status.text().startswith("(7, 12, 33) reaches")
    viewer.dims.ndisplay = 2
    settle(denoise, influence)
    assert source.visible


@pytest.mark.slow
def test_a_100_gb_layer_is_previewed_in_part_and_apply_refuses_it(viewer, dock):
    row = blocks((160_000,)).astype(np.float32)
    image = CountingArray(np.broadcast_to(row, (160_000, 160_000)))
    levels = [image, *(image._array[:: 4**n, :: 4**n] for n in range(1, 5))]
    viewer.add_image(levels, contrast_limits=(0, 255))
    denoise = dock()
    set_weight(denoise, 2)
    assert "Only the middle" in denoise.findings.text()
    versions.camera(viewer).zoom = 2
    picture(viewer)
    settle(denoise)
    before = image.pixels_read
    set_weight(denoise, 14)
    assert "of exact" in denoise.figures.text()
    assert "Only the middle" not in denoise.findings.text()
    click(denoise.action_bar.apply_button)
    settle(denoise)
    assert "press Save…" in denoise.status.text()
    assert image.pixels_read - before < 2e6


@pytest.mark.slow
def test_a_plane_beside_a_stack_is_previewed_and_clicked(viewer, dock):
    viewer.add_image(blocks((4, 60, 70), seed=1))
    image = 0.6 * blocks((60, 70))
    image[20, 41] = 255
    viewer.add_image(image)
    denoise = dock()
    set_weight(denoise, 5)
    assert rms(denoise.preview.overlay.layer.data, tv.denoise(image, tv.ROF(weight=5))) < 0.1
    influence = dock_without_moving(viewer)
    click(canvas(viewer), centre_of(viewer, picture(viewer).min(axis=-1) > 225))
    settle(influence)
    assert influence.status.text().startswith("(20, 41) reaches")
