import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.analysis.scale_space.evolution import FLOW, Run
from napari_tv.planning.description import Description
from napari_tv.planning.options import Options
from napari_tv.widgets.scale_space import jobs
from napari_tv.widgets.viewer.source import Source
from tests.helpers import CountingArray, blocks, noisy_photograph, rms
from tests.widgets.driving import choose, click, picture, preview, settle, wait_until

IMAGE = blocks((40, 50))


def run(widget):
    click(widget.run_button)
    settle(widget)
    return widget.shown.layer


def test_a_run_is_played_plotted_and_kept(viewer, dock):
    viewer.add_image(IMAGE, name="<b>cells")
    denoise, widget = dock(), dock("Scale space")
    widget.form.steps.setValue(8)
    for place, evolve in enumerate([tv.flow, tv.bregman, tv.inverse_scale_space]):
        widget.form.kind.setCurrentIndex(place)
        layer, expected = run(widget), evolve(IMAGE, tv.ROF(), steps=8)
        np.testing.assert_array_equal(layer.data, expected.images)
        assert layer.name.startswith(f"{widget.form.kind.currentText()} of <b>cells")
        assert widget.form.weight.number.value() == pytest.approx(expected.model.weight)
        assert widget.plot.residuals == pytest.approx(expected.residuals)
        assert viewer.dims.point[0] == widget.plot.stop == widget.plot.current == expected.stop
        assert widget.status.text().startswith(f"Step {expected.stop} meets the noise level")
    assert preview(denoise) is None  # it would cover the run
    assert widget.settings.layer.name == "<b>cells"

    at_stop = picture(viewer)
    viewer.dims.set_point(0, 0)
    assert widget.plot.current == 0
    assert rms(picture(viewer), at_stop) > 10
    click(widget.plot, (widget.plot.width() - 1, 40))
    assert viewer.dims.point[0] == 8
    click(widget.keep_button)
    np.testing.assert_array_equal(viewer.layers[f"step 8 of {layer.name}"].data, layer.data[8])
    click(widget.stop_button)
    assert rms(picture(viewer), at_stop) == 0


def test_alpha_is_offered_for_the_inverse_scale_space_alone(viewer, dock):
    viewer.add_image(IMAGE)
    widget = dock("Scale space")
    assert not widget.form.alpha_ratio.isEnabled()
    widget.form.kind.setCurrentText("Inverse scale space")
    assert widget.form.alpha_ratio.isEnabled()
    widget.form.steps.setValue(3)
    widget.form.alpha_ratio.setValue(0.1)
    expected = tv.inverse_scale_space(IMAGE, tv.ROF(), steps=3, alpha_ratio=0.1)
    np.testing.assert_array_equal(run(widget).data, expected.images)


@pytest.mark.slow
def test_the_layer_fills_in_and_cancel_keeps_its_steps(viewer, dock):
    viewer.add_image(noisy_photograph(np.s_[:200, :200]))
    widget = dock("Scale space")
    choose(widget, tv.NonlocalROF)
    widget.form.steps.setValue(2000)
    click(widget.run_button)
    wait_until(lambda: widget.shown and len(widget.shown.layer.data) > 3)
    layer = widget.shown.layer
    wait_until(lambda: viewer.dims.point[0] == len(layer.data) - 1)
    viewer.dims.set_point(0, 1)
    count = len(layer.data)
    wait_until(lambda: len(layer.data) > count)
    assert viewer.dims.point[0] == 1
    click(widget.bar.cancel_button)
    settle(widget)
    assert count < len(layer.data) == len(widget.plot.residuals) < 2000
    assert widget.status.text().startswith("Cancelled.")

    click(widget.run_button)
    wait_until(lambda: widget.shown)
    del viewer.layers[-1]
    settle(widget)
    assert [each.unique_id for each in viewer.layers][1:] == [layer.unique_id]
    assert widget.run_button.isVisible()
    assert not widget.keep_button.isEnabled()


@pytest.mark.parametrize("shape", [(40, 50, 3), (5, 20, 30)])
@pytest.mark.slow
def test_the_layer_and_a_kept_step_lie_on_their_source(viewer, dock, shape):
    ndim = 2 if shape[-1] == 3 else 3
    place = {"scale": (4, 2, 3)[-ndim:], "translate": (1, 7, -5)[-ndim:], "units": "um"}
    source = viewer.add_image(
        blocks(shape).astype(np.uint8),
        rotate=20,
        shear=(0, 0, 0.3) if ndim == 3 else (0.3,),
        **place,
    )
    widget = dock("Scale space")
    widget.form.steps.setValue(3)
    layer = run(widget)
    click(widget.keep_button)
    kept, pixel = viewer.layers[1], (3, 11, 17)[-ndim:]
    assert layer.data.shape == (4, *shape)
    assert layer.rgb == kept.rgb == source.rgb
    assert layer.data.dtype == (np.uint8 if source.rgb else np.float32)
    assert layer.data_to_world((2, *pixel)) == pytest.approx((2, *source.data_to_world(pixel)))
    assert kept.data_to_world(pixel) == pytest.approx(source.data_to_world(pixel))
    assert layer.units[1:] == kept.units == source.units


def test_a_run_too_large_for_memory_is_refused_beforehand(viewer, dock):
    image = CountingArray(np.broadcast_to(blocks((60,)), (200_000, 50, 60)))
    viewer.add_image(image, contrast_limits=(0, 255))
    widget = dock("Scale space")
    widget.form.steps.setValue(10_000)
    settle(widget)
    before = image.pixels_read
    click(widget.run_button)
    settle(widget)
    assert "GB of memory" in widget.status.text()
    assert len(viewer.layers) == 1
    assert image.pixels_read - before <= 50 * 60  # napari may read the plane on screen again


@pytest.mark.slow
def test_it_keeps_a_method_of_its_own_and_says_if_no_step_meets_the_noise(viewer, dock):
    viewer.add_image(IMAGE)
    choose(denoise := dock(), tv.NLMeans)
    widget = dock("Scale space")
    assert widget.source_form.method.findText(tv.NLMeans.title) < 0
    assert denoise.settings.model == tv.NLMeans()
    widget.form.weight.number.setValue(0.01)
    run(widget)
    assert widget.status.text().startswith("No step meets")
    assert widget.settings.model == tv.ROF()


@pytest.mark.slow
def test_the_step_is_an_axis_of_its_own_beside_a_stack(viewer, dock):
    viewer.add_image(np.zeros((5, 40, 50)), scale=(300, 500, 500), units="nm")
    viewer.add_image(IMAGE, scale=(0.5, 0.5), units="um")
    widget = dock("Scale space")
    widget.form.steps.setValue(6)
    run(widget)
    layer, depths = run(widget), viewer.dims.range[1]
    assert layer.data.shape == (7, 1, 40, 50)
    assert tuple(viewer.dims.range[0]) == (0, 6, 1)
    assert viewer.dims.nsteps[1] == 5
    for other in viewer.layers[:-1]:
        other.visible = False
    pictures = []
    for depth in depths[:2]:
        viewer.dims.set_point(1, depth)
        pictures.append(picture(viewer))
    assert rms(*pictures) == 0
    assert (pictures[0] > 0).mean() > 0.3
    click(widget.keep_button)
    assert viewer.layers[-2].data.shape == IMAGE.shape


@pytest.mark.slow
def test_a_long_run_changes_its_layer_only_twice_a_second(monkeypatch):
    ticks = itertools.count()  # a clock that gains 10 ms at each look
    monkeypatch.setattr(jobs, "time", SimpleNamespace(perf_counter=lambda: next(ticks) / 100))
    source = Source.of(Description.of_array(IMAGE), Options(), rgb=False)
    reports = list(
        jobs.filming(source, Run(source.plan.with_model(tv.ROF(weight=1)), FLOW, 200, None))
    )
    films = [report for report in reports if isinstance(report, jobs.Film)]
    assert len(films) <= 2 * films[-1].seconds + 2
    assert len(films[-1].images) == 201
    fractions = [report for report in reports if isinstance(report, float)]
    assert len(fractions) > 3 * len(films)
    assert fractions == sorted(fractions)
