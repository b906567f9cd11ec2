"""Apply on this frame, a range of frames or a rectangle."""

import dask.array as da
import numpy as np
import pytest

import napari_tv as tv
from napari_tv.planning.arguments import plan_for
from napari_tv.solving.loop import finish
from napari_tv.widgets.live.part.solving import solving_part
from napari_tv.widgets.viewer import versions
from tests.helpers import blocks, rms
from tests.widgets.driving import canvas, click, mouse, set_weight, settle, trigger

FILM = blocks((6, 40, 50))


def choose_part(dock, text):
    dock.action_bar.parts.offer()
    trigger(dock, dock.action_bar.parts, text)


def newest(viewer):
    return next(it for it in reversed(viewer.layers) if "recipe" in it.metadata)


def on_canvas(viewer, layer, pixel):
    camera, screen = versions.camera(viewer), canvas(viewer)
    down, across = (np.array(layer.data_to_world(pixel))[-2:] - camera.center[-2:]) * camera.zoom
    return screen.width() / 2 + across, screen.height() / 2 + down


@pytest.mark.parametrize("model", [tv.ROF(weight=15), tv.NLMeans(), tv.TVWiener()])
def test_a_part_has_the_whole_result_s_pixels(model):
    image, box = blocks((130, 120)), {0: range(61, 90), 1: range(3, 41)}
    whole = tv.denoise(image, model)[61:90, 3:41]
    part = finish(solving_part(plan_for(image, model), box)).image
    assert rms(part, whole) < 0.01 * rms(image[61:90, 3:41], whole)


def test_a_part_reads_only_its_own_frames_and_margins():
    read = set()

    def noted(block, block_id=None):
        read.add(block_id)
        return block

    lazy = da.from_array(blocks((8, 400, 100)), (1, 100, 100)).map_blocks(noted, meta=np.empty(0))
    plan = plan_for(lazy, tv.ROF(weight=10), axes=(1, 2))
    assert plan.channels  # which are measured on a sample of the whole
    read.clear()
    finish(solving_part(plan, {0: range(2, 4), 1: range(95, 100)}))
    assert read == {(frame, rows, 0) for frame in (2, 3) for rows in (0, 1)}


def test_this_frame_and_a_range_lie_on_their_source_and_carry_the_recipe(viewer, dock):
    place = {"scale": (2, 0.5, 0.5), "translate": (10, -7, 3), "axis_labels": ("t", "y", "x")}
    source = viewer.add_image(FILM, name="film", **place)
    denoise = dock()
    set_weight(denoise, 15)
    whole = tv.denoise(FILM, tv.ROF(weight=15), axes=(1, 2))
    viewer.dims.set_current_step(0, 4)
    choose_part(denoise, "This frame")
    result = newest(viewer)
    assert result.name.endswith(", frame 4")
    assert result.metadata["recipe"].model.weight == 15
    assert rms(result.data, whole[4:5]) < 0.2
    assert result.data_to_world((0, 8, 9)) == pytest.approx(source.data_to_world((4, 8, 9)))

    choose_part(denoise, "A range of frames…")
    dialog = denoise.action_bar.parts.dialog
    for box, value in zip(dialog.ends[0], (1, 2), strict=True):
        box.setValue(value)
    dialog.apply_button.click()
    settle(denoise)
    result = newest(viewer)
    assert result.name.endswith(", frames 1–2")
    assert rms(result.data, whole[1:3]) < 0.2
    assert result.data_to_world((0, 8, 9)) == pytest.approx(source.data_to_world((1, 8, 9)))
    assert viewer.dims.current_step[0] == 1


def test_a_rectangle_is_dragged_on_a_rotated_layer_and_leaves_nothing_behind(viewer, dock):
    source = viewer.add_image(FILM[0], scale=(2, 2), translate=(7, -30), rotate=20)
    denoise = dock()
    set_weight(denoise, 15)
    choose_part(denoise, "Draw a rectangle")
    click(denoise.action_bar.cancel_button)
    assert "rectangle" not in viewer.layers

    choose_part(denoise, "Draw a rectangle")
    start, stop = (on_canvas(viewer, source, it) for it in ((9.5, 4.5), (29.5, 34.5)))
    mouse("press", canvas(viewer), start)
    for point in (np.add(start, stop) / 2, stop):
        mouse("move", canvas(viewer), point)
        settle(denoise)
    mouse("release", canvas(viewer), stop)
    settle(denoise)
    result = newest(viewer)
    assert result.name.endswith(", rows 10–29, columns 5–34")
    assert rms(result.data, tv.denoise(FILM[0], tv.ROF(weight=15))[10:30, 5:35]) < 0.2
    assert result.data_to_world((1, 2)) == pytest.approx(source.data_to_world((11, 7)))
    assert "rectangle" not in viewer.layers
    assert viewer.layers.selection.active is source


def test_a_shape_beside_the_image_is_refused_in_words(viewer, dock):
    viewer.add_image(FILM[0], name="cells")
    viewer.add_shapes([[100, 100], [120, 130]], shape_type="rectangle")
    denoise = dock()
    choose_part(denoise, "The selected shape")
    assert denoise.status.text() == "The rectangle holds no pixel of cells."
