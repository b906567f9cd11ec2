import numpy as np
import pytest
from skimage import data

import napari_tv as tv
from napari_tv.kernels.impulses import ranks
from tests.helpers import with_impulses
from tests.widgets.driving import apply, choose, click, preview, set_weight, settle


@pytest.mark.slow
def test_rnlp_s_slider_keeps_its_distances_and_its_map_is_a_layer(viewer, dock, monkeypatch):
    image = with_impulses(data.camera()[100:164, 200:280], 0.3).astype(np.uint8)
    viewer.add_image(image)
    denoise = dock()
    choose(denoise, tv.RNLp)
    click(denoise.model_form.fold)
    assert not denoise.match_bar.isVisible()
    density = denoise.model_form.controls["density"].native
    assert density.text() == f"auto: {100 * tv.solve(image, tv.RNLp()).model.density:.2g}%"
    density.setValue(30)
    click(denoise.map_layers.boxes["damaged"])
    settle(denoise)
    expected = tv.solve(image, tv.RNLp(weight=0.8, density=0.3))
    with monkeypatch.context() as patch:
        patch.delattr(ranks, "distances")
        set_weight(denoise, 0.8)
    np.testing.assert_array_equal(preview(denoise).data, expected.image)
    shown = viewer.layers["damaged pixels of image"]
    np.testing.assert_array_equal(shown.data, expected.maps["damaged"])
    np.testing.assert_array_equal(apply(denoise).data, expected.image)
    assert denoise.status.text().startswith("Added 2 layers")

    click(denoise.model_form.controls["refine"].native)
    settle(denoise)
    assert not denoise.map_layers.isVisible()
    assert "damaged pixels of image" not in viewer.layers
