"""Reading parts of a result that has not been made yet."""

import numpy as np
from scipy import ndimage

import napari_tv as tv
from napari_tv.models.inverse.observations import Convolution
from napari_tv.planning.arguments import plan_for
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.loop import finish
from napari_tv.widgets.evidence.pair import Pair
from tests.helpers import blocks, rms


def test_a_window_of_a_large_image_is_what_the_whole_would_give():
    raw, model = blocks((3, 90, 80), 0), tv.ROF(weight=10)
    plan = plan_for(raw, model, dims="TYX")
    tile = np.s_[0:3, 40:44, 30:33]
    _, result = finish(Pair(raw, plan, plan.layout, None, small=0).reading(tile))
    assert rms(result, tv.denoise(raw, model, dims="TYX")[tile]) < 0.3


def test_a_deconvolution_is_blurred_again_with_the_light_that_came_from_outside():
    sharp, psf = np.random.default_rng(0).uniform(0, 100, (30, 30)), np.ones((5, 3))
    psf[0] = 3
    psf /= psf.sum()
    raw = ndimage.convolve(sharp, psf)
    pair = Pair(raw, sharp, Layout(raw.shape, (0, 1), (1.0, 1.0)), Convolution(psf))
    *_, blurred = finish(pair.comparing(np.s_[0:12, 10:20]))
    np.testing.assert_allclose(blurred[2:], raw[2:12, 10:20], rtol=1e-5)
    np.testing.assert_allclose(blurred[:2], raw[:2, 10:20], atol=2)


def test_a_part_of_a_long_film_is_bounded_and_holds_the_place_in_view():
    layout = Layout((2000, 512, 512, 3), (0, 1, 2), (1.0,) * 3, channel_axis=3)
    tile = Pair(None, None, layout, None).part_round((1999, 10, 256), (1, 2), 2**22)
    assert 2**21 < np.prod([part.stop - part.start for part in tile]) <= 2**22
    assert (tile[0].stop, tile[1].start, tile[3]) == (2000, 0, slice(0, 3))
    assert tile[2].start < 256 < tile[2].stop
