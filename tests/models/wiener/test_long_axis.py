"""Films along their whole length. Each is judged against its truth."""

import functools

import dask.array as da
import numpy as np
import pytest
import threadpoolctl
from scipy import ndimage

import napari_tv as tv
from napari_tv.calcium_film import simulate
from napari_tv.cutting import Division, sides_of_blocks
from napari_tv.models.wiener.long_axis import block, parameters
from napari_tv.models.wiener.long_axis.traces import cleaned_traces
from napari_tv.planning.arguments import plan_for
from napari_tv.preview import windows
from napari_tv.preview.frames import Preview
from napari_tv.running import tiling
from tests.helpers import rms
from tests.scenes import fibres, nuclei

COUNTS = {"sigma": 2.0, "gain": 1.0, "floor": 0.5, "is_guarded": True}
MODEL = tv.TVWiener(profile=COUNTS, long_axis={"handover": 0.2})


def gain(result, raw, truth):
    return 20 * np.log10(rms(raw, truth) / rms(result, truth))


def counted(truth):
    return np.random.default_rng(0).poisson(truth).astype(np.float32)


def disc(side, row, column, radius):
    return np.hypot(*np.indices((side, side)) - np.reshape([row, column], (2, 1, 1))) < radius


@functools.cache
def calcium():
    counts, clean = simulate(64, 200)
    return counts, clean, tv.solve(counts, dims="TYX")


def wandering(frames, side, count):
    """Bright spots, which no few pictures can hold."""
    random, film = np.random.default_rng(1), np.zeros((frames, side, side))
    tracks = random.uniform(0, side, (count, 2)) + random.normal(0, 1.5, (frames, count, 2)).cumsum(
        0
    )
    np.add.at(
        film, (np.arange(frames)[:, None], *tracks.astype(int).transpose(2, 0, 1) % side), 200
    )
    return ndimage.gaussian_filter(film, (0, 1.3, 1.3))


@pytest.fixture
def _small_blocks(monkeypatch):
    for name, value in {"SIDE": 32, "_LEAST_SIDE": 24, "_LONGEST": 40, "_FADE": 16}.items():
        monkeypatch.setattr(parameters, name, value)
    monkeypatch.setattr(tiling, "TILE_MEMORY", 2**20)


def test_a_calcium_film_loses_nearly_all_its_noise_and_none_of_its_light():
    counts, clean, result = calcium()
    assert gain(result.image, counts, clean) > 19
    np.testing.assert_allclose(result.image.mean(axis=(1, 2)), counts.mean(axis=(1, 2)), rtol=0.02)
    assert result.image.mean() == pytest.approx(counts.mean(), rel=1e-3)


def test_every_cell_keeps_its_transients():
    counts, clean, result = calcium()
    rises = clean - np.median(clean, axis=0)
    for box in (np.s_[:, y : y + 21, x : x + 21] for y in (0, 21, 42) for x in (0, 21, 42)):
        frame = rises[box].max(axis=(1, 2)).argmax()
        ring = rises[box][frame] > rises[box][frame].max() / 2
        rest = np.median(clean[box][:, ring].mean(axis=1))
        found, seen = (it[box][frame : frame + 5, ring].mean() for it in (result.image, counts))
        assert found - rest > 0.95 * (seen - rest) or seen - rest < 3  # or it never fires


def test_its_recipe_gives_the_result_again():
    counts, _, result = calcium()
    assert result.model.long_axis.handover > 0
    np.testing.assert_array_equal(tv.Recipe(dict(result.recipe)).run(counts).image, result.image)


def test_faint_spikes_keep_their_height_and_frame_and_stay_out_of_the_next_cell():
    spikes, first, second = np.arange(200) % 17 == 9, disc(40, 20, 13, 6.5), disc(40, 20, 27, 6.5)
    truth = 30 + 50 * (first | second) + np.multiply.outer(6 * spikes, first)
    raw = counted(truth)
    result = tv.denoise(raw, dims="TYX")

    def rise(film, cell, frames):
        return film[frames][:, cell].mean() - film[np.roll(spikes, 8)][:, cell].mean()

    assert rise(result, first, spikes) > 0.9 * rise(raw, first, spikes)
    for cell, frames in (
        (first, np.roll(spikes, -1)),
        (first, np.roll(spikes, 1)),
        (second, spikes),
    ):
        assert abs(rise(result, cell, frames)) < 0.6


@pytest.mark.parametrize("width", [0.7, 1.5, 4])
def test_an_event_that_is_too_rare_for_any_trace_is_put_back(width):
    """It stands nine standard deviations out of the noise, once in 400 frames."""
    spot = ndimage.gaussian_filter(disc(40, 21, 18, 0.5) * 1.0, width)
    truth = np.full((400, 40, 40), 100.0)
    truth[123] += 90 * spot / np.linalg.norm(spot)
    raw = counted(truth)
    found, seen = (np.tensordot(it - 100, spot) for it in (tv.denoise(raw, MODEL), raw))
    assert found[123] > 0.75 * seen[123]
    assert np.delete(np.abs(found) - np.abs(seen), 123).max() < 0.1 * seen[123]  # and none leaks


def test_what_stays_from_frame_to_frame_is_picture_however_like_noise():
    truth = np.tile(np.random.default_rng(1).uniform(90, 110, (48, 48)), (40, 1, 1))
    raw = counted(truth)
    assert rms(tv.denoise(raw, dims="TYX"), truth) < 1.03 * rms(raw.mean(axis=0), truth[0])


def test_patches_take_over_just_where_things_move():
    truth = np.tile(3 + 20 * fibres(0, 96)[32:64], (32, 1, 1))
    truth[..., 64:] += wandering(32, 32, 8)
    raw = counted(truth)
    alone, patches = (
        tv.denoise(raw, MODEL.edited("long_axis", {"handover": it}), dims="TYX") for it in (1e9, 0)
    )
    result, still, moving = tv.denoise(raw, dims="TYX"), np.s_[..., :48], np.s_[..., 64:]
    assert rms(result[still], truth[still]) < 0.85 * rms(patches[still], truth[still])
    assert rms(result[moving], truth[moving]) < 0.85 * rms(alone[moving], truth[moving])


def test_no_seam_shows_in_space():
    counts, clean = (film[:, :48] for film in simulate(192, 40))
    steps = np.diff(tv.denoise(counts, MODEL) - clean)
    jumps = np.sqrt(np.mean(np.square(steps), axis=(0, 1)))
    assert jumps[parameters.SIDE - 1] < np.quantile(jumps, 0.95)


def test_no_seam_shows_in_time():
    truth = np.tile(20 + 10 * nuclei(0, 24), (600, 1, 1))
    result = tv.denoise(counted(truth), MODEL)
    jumps = np.diff(result, axis=0).std(axis=(1, 2))
    usual, abrupt = np.delete(jumps, np.s_[290:340]).max(), rms(result[299], result[332])
    assert jumps[290:340].max() < 1.2 * usual < abrupt  # between those, one block takes over


@pytest.mark.usefixtures("_small_blocks")
@pytest.mark.parametrize("strength", [0.6, 1, 2])
@pytest.mark.slow
def test_tiles_give_just_what_the_whole_does(strength):
    truth = simulate(70, 90)[1][:, :40]
    truth[35:50, 8:, 16:48] += wandering(15, 32, 4) * (strength == 1)
    film, model = counted(truth), MODEL.edited("strength", strength)
    film[7], film[50:60, 5:9, 30:36] = np.nan, np.nan
    lazy = tv.denoise(da.from_array(film, (7, 25, 70)), model, dims="TYX")
    assert lazy.numblocks == (3, 1, 3)
    whole = tv.denoise(film, model, dims="TYX")
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(film))
    np.testing.assert_allclose(lazy.compute(), whole, atol=1e-3)


def test_more_strength_is_smoother():
    counts, _, result = calcium()
    results = (tv.denoise(counts[:40], result.model.edited("strength", it)) for it in (0.5, 1, 5))
    weak, usual, strong = (np.abs(np.diff(it)).mean() for it in results)
    assert weak > 1.2 * usual > 1.2 * strong


def test_a_tile_s_size_does_not_grow_with_the_film():
    def sides(frames):
        return sides_of_blocks(parameters.blocks_for((frames, 512, 512), (1, 2), 0), 3e7)

    assert sides(4000) == sides(400_000) == [800, 128, 128]


def test_blocks_cover_an_axis_and_each_is_restored_from_more_than_its_own():
    axis = Division(100, 32, 4, fade=8, least=24)
    assert [axis.window(n) for n in (0, 3)] == [range(44), range(76, 100)]
    assert (axis.touching(range(39, 41)), axis.cover(range(40, 41))) == (range(2), range(28, 76))


@pytest.mark.parametrize("dims", ["YXT", "YTX", "EYX", "HYX"])
def test_the_long_axis_may_be_of_any_kind_and_lie_anywhere(dims):
    film = calcium()[0][:30, :24, :40]
    order = [{"Y": 1, "X": 2}.get(letter, 0) for letter in dims]
    result = tv.denoise(film.transpose(order), MODEL, dims=dims)
    np.testing.assert_allclose(result, tv.denoise(film, MODEL).transpose(order), atol=1e-3)


def test_each_slice_of_a_film_of_volumes_is_a_film():
    slices = [simulate(24, 40, seed)[0] for seed in range(6)]
    result = tv.denoise(np.stack(slices, axis=1), MODEL, dims="TZYX")
    for number in (0, 5):
        np.testing.assert_allclose(result[:, number], tv.denoise(slices[number], MODEL), atol=1e-3)


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1, 60_000)])
@pytest.mark.slow
def test_the_result_is_in_the_film_s_own_units(scale, offset):
    counts, clean, result = calcium()
    other = tv.denoise(counts[:60, :40, :40] * float(scale) + offset, dims="TYX")
    usual = tv.denoise(counts[:60, :40, :40], dims="TYX")
    assert rms((other - offset) / scale, usual) < rms(result.image, clean) / 10


@pytest.mark.parametrize("shape", [(8, 1, 50), (9, 3, 3), (300, 2, 17), (8, 17, 43)])
def test_a_film_of_any_shape_is_cleaned(shape):
    raw = counted(np.full(shape, 4.0))
    assert rms(tv.denoise(raw, MODEL, dims="TYX"), 4) < rms(raw, 4) * 0.6
    np.testing.assert_array_equal(tv.denoise(np.ones(shape), MODEL, dims="TYX"), 1)


def test_a_preview_is_what_apply_gives_and_another_frame_needs_no_new_solve(monkeypatch):
    counts, _, result = calcium()
    plan, preview = plan_for(counts, result.model, dims="TYX"), Preview()
    for frame in (100, 7):
        view = {0: range(frame, frame + 1), 1: range(10, 50), 2: range(64)}
        *_, last = preview.frames(plan, view)
        np.testing.assert_allclose(last.image, result.image[frame, None, 10:50], atol=1e-4)
        assert preview.follows(plan, view)
        monkeypatch.delattr(block, "estimating", raising=False)


def test_a_small_film_s_preview_has_the_very_patches_that_apply_does():
    film = counted(3 + wandering(20, 24, 3))
    model = MODEL.edited("long_axis", {"handover": 0.03})
    view = {0: range(9, 10), 1: range(24), 2: range(24)}
    *_, last = Preview().frames(plan_for(film, model, dims="TYX"), view)
    np.testing.assert_allclose(last.image[0], tv.denoise(film, model)[9], atol=1e-4)


def test_a_large_film_s_preview_uses_part_of_the_long_axis_and_sees_an_edit(monkeypatch):
    monkeypatch.setattr(windows, "_FILM_PIXELS", 50 * 64**2)
    counts, clean, result = calcium()
    film, view = counts.copy(), {0: range(120, 121), 1: range(64), 2: range(64)}
    plan, preview = plan_for(film, result.model, dims="TYX"), Preview()
    *_, last = preview.frames(plan, view)
    assert gain(last.image[0], counts[120], clean[120]) > 15
    assert not preview.follows(plan, view | {0: range(20, 21)})
    film[120, 20:30, 20:30] += 50
    *_, edited = preview.frames(plan, view)
    assert (edited.image - last.image)[0, 20:30, 20:30].mean() == pytest.approx(50, abs=5)


def test_a_pixel_s_influence_reaches_all_the_frames():
    film = counted(np.tile(np.random.default_rng(1).uniform(50, 400, (24, 24)), (50, 1, 1)))
    model = MODEL.edited("profile", COUNTS | {"sigma": 15.0})
    reach = np.asarray(tv.influence_map(film, (10, 12, 12), model, deltas=[4], dims="TYX"))
    np.testing.assert_allclose(reach[:, 12, 12], 1 / 50, rtol=0.2)  # as it does in a mean


def test_traces_lose_their_noise_and_keep_their_peaks():
    truth = np.where(np.arange(500) % 50 == 25, 8, 0) + 5 * np.sin(np.arange(500) / 30)
    raw = np.random.default_rng(0).normal(truth, 1, (20, 500)).astype(np.float32)
    cleaned, passed = cleaned_traces(raw)
    assert rms(cleaned, truth) < 0.6
    assert np.mean((cleaned - truth)[:, 25::50]) == pytest.approx(0, abs=0.2)
    assert passed.mean() == pytest.approx(rms(cleaned, truth) ** 2, rel=0.3)


def test_blas_has_its_threads_again_afterwards():
    before = threadpoolctl.threadpool_info()
    tv.denoise(calcium()[0][:10, :20, :20], MODEL)
    assert threadpoolctl.threadpool_info()[: len(before)] == before


def test_a_negative_handover_is_refused():
    with pytest.raises(ValueError, match="handover of 0 or more"):
        tv.TVWiener(long_axis={"handover": -1})
