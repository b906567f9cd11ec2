"""A preview of part of an image, against the solution on all of it."""

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.planning.arguments import plan_for
from napari_tv.preview.frames import Preview
from tests.helpers import CountingArray, blocks, noisy_photograph, rms


def frames(image, model, view, preview=None, **options):
    plan = plan_for(image, model, **options)
    steps = (preview or Preview()).frames(plan, view)
    return [frame for frame in steps if frame is not None]


def part(image, box):
    return image[tuple(slice(span.start, span.stop, span.step) for span in box.values())]


@pytest.mark.parametrize("boundary", ["neumann", "dirichlet", "periodic"])
@pytest.mark.parametrize("weight", [5, 14, 50, 120])
def test_a_part_is_within_its_stated_distance_of_the_whole(weight, boundary):
    image, model = noisy_photograph(), tv.ROF(weight=weight, boundary=boundary)
    whole = tv.denoise(image, model, tol=0.03)
    for rows in (range(0, 90), range(200, 330)):
        view = {0: rows, 1: range(400, 512)}
        last = frames(image, model, view)[-1]
        assert (last.finished, last.converged, last.approximate) == (True, True, False)
        assert rms(last.image, part(whole, view)) <= last.distance


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1)])
@pytest.mark.parametrize("weight", [8, 20])
def test_a_plane_of_a_volume_is_solved_with_a_margin_in_depth(weight, spacing):
    image, model = blocks((60, 70, 80)), tv.ROF(weight=weight)
    view = {0: range(30, 31), 1: range(20, 50), 2: range(80)}
    last = frames(image, model, view, spacing=spacing)[-1]
    exact = tv.denoise(image, model, spacing=spacing, tol=0.02)
    assert rms(last.image, part(exact, view)) <= last.distance


def test_a_plane_of_a_small_stack_is_that_of_the_whole_result():
    image, model = blocks((12, 20, 24)), tv.TVWiener(sigma=20)
    view = {0: range(2, 3), 1: range(20), 2: range(24)}
    last = frames(image, model, view, dims="ZYX")[-1]
    expected = part(tv.denoise(image, model, dims="ZYX"), view)
    np.testing.assert_allclose(last.image, expected, atol=1e-3)


def test_a_zoomed_out_view_is_sampled_from_tiles_without_seams():
    image, model = np.tile(noisy_photograph(), (3, 4)), tv.ROF(weight=14)
    view = {0: range(0, 1536, 3), 1: range(0, 2048, 2)}
    last = frames(image, model, view)[-1]
    errors = last.image - part(tv.denoise(image, model), view)
    assert max(np.abs(errors).mean(axis).max() for axis in (0, 1)) < last.distance


def test_a_weight_that_reaches_past_the_margin_is_called_approximate():
    image, view = np.tile(noisy_photograph(np.s_[:40]), 3), {0: range(40), 1: range(700, 800)}
    assert frames(image, tv.ROF(weight=900), view)[-1].approximate


def test_a_lazy_image_is_read_once_and_only_near_the_view():
    image = CountingArray(np.broadcast_to(blocks((20_000,)), (20_000, 20_000)))
    preview, view = Preview(), {0: range(9000, 9300), 1: range(5000, 5300)}
    plan = plan_for(image, tv.ROF(weight=10))
    assert plan.channels  # whose tolerance comes from a sample
    reads = [image.pixels_read]
    for _ in range(2):
        list(preview.frames(plan, view))
        reads.append(image.pixels_read)
    assert np.diff(reads).tolist() == [332**2, 0]


def test_each_solve_starts_from_the_last():
    image, view, preview = (
        noisy_photograph(np.s_[:200, :200]),
        dict.fromkeys((0, 1), range(200)),
        Preview(),
    )
    frames(image, tv.ROF(weight=100), view, preview)
    warm, cold = (frames(image, tv.ROF(weight=101), view, p)[-1] for p in (preview, None))
    assert warm.iterations < 0.7 * cold.iterations
    assert rms(warm.image, cold.image) <= warm.distance + cold.distance


def test_alpha_passes_through():
    image, view = blocks((40, 50, 4)), {0: range(40), 1: range(50)}
    kept = frames(image, tv.ROF(), view)[-1].image
    assert np.array_equal(kept[..., 3], image[..., 3])
    assert rms(kept, tv.denoise(image, tv.ROF())) < 1e-6


@pytest.mark.parametrize("model", [tv.LocalTV(weight=14, window=5), tv.NLMeans(), tv.TVMeans()])
def test_a_filter_s_tiles_are_the_whole_result(model):
    image = np.dstack([noisy_photograph(np.s_[:150, :300], seed=seed) for seed in range(3)])
    view = {0: range(100, 150), 1: range(0, 290, 2)}
    last, whole = frames(image, model, view)[-1], tv.solve(image, model)
    assert (last.finished, last.converged, last.approximate) == (True, True, False)
    np.testing.assert_allclose(last.image, part(whole.image, view), atol=0.01)
    for name, values in whole.maps.items():
        np.testing.assert_array_equal(last.maps[name], part(values, view))


def test_a_slow_model_fills_in_from_the_centre_and_keeps_its_tiles(monkeypatch):
    for name in ("_FIRST_FRAME", "_NEXT_FRAME"):
        monkeypatch.setattr(f"napari_tv.preview.frames.{name}", 0)
    image, preview = noisy_photograph(np.s_[:384]), Preview()
    model, view = tv.LocalTV(weight=14, window=3), dict.fromkeys((0, 1), range(384))
    shown = frames(image, model, view, preview)
    known = [~np.isnan(frame.image[::128, ::128]) for frame in shown]
    assert [tiles.sum() for tiles in known] == list(range(1, 10))
    assert known[0][1, 1]
    assert not known[4][::2, ::2].any()

    # After a pan only the new tiles are solved, and after an edit the old picture shows meanwhile.
    solved, solver = [], tv.LocalTV.solver
    monkeypatch.setattr(tv.LocalTV, "solver", lambda *given: solved.append(1) or solver(*given))
    view[1] = range(128, 512)
    panned = frames(image, model, view, preview)[-1].image
    assert len(solved) == 3
    first = frames(image, tv.LocalTV(weight=40, window=3), view, preview)[0].image
    assert (first != panned)[::128, ::128].sum() == 1
