"""The papers' own symbols and choices in the Denoise dock."""

import napari_tv as tv
from tests.helpers import blocks, rms
from tests.models.graphs.test_own_graph import random_graph
from tests.models.patches import plain_means
from tests.widgets.denoise.test_models import type_in
from tests.widgets.driving import choose, click, preview, set_weight, settle


def test_the_paper_s_value_stands_beside_the_strength_and_moves_nothing(viewer, dock):
    viewer.add_image(blocks((20, 24)))
    denoise, places = dock(), []
    control = denoise.model_form.controls["weight"]
    for weight, text in ((14, "λ = 28"), (1.23e-5, "λ = 2.46e-05")):
        set_weight(denoise, weight)
        assert control.symbol.text() == text
        assert control.symbol.width() >= control.symbol.sizeHint().width()
        parts = (denoise.page, control, control.label, control.number, control.slider)
        places.append([part.geometry() for part in parts])
    assert places[0] == places[1]
    assert "Louchet and Moisan" in control.symbol.toolTip()


def test_nl_means_takes_a_patch_width_and_a_search_over_the_whole_image(viewer, dock):
    viewer.add_image(image := blocks((12, 20)))
    denoise = dock()
    denoise.settings.choose_model(tv.NLMeans(h=18))
    click(denoise.model_form.fold)
    controls = denoise.model_form.controls
    assert controls["width"].native.text() == "auto"
    type_in(controls["width"], "3")
    controls["whole_image"].native.click()
    settle(denoise)
    assert rms(preview(denoise).data, plain_means.nl_means(image[None], 18, 7, None, 3)[0]) < 1e-3
    type_in(controls["width"], "0")
    assert denoise.settings.model == tv.NLMeans(h=18, whole_image=True)


def test_a_recipe_s_own_graph_is_previewed_whole_and_can_be_dropped(viewer, dock):
    viewer.add_image(image := blocks((4, 560)))  # which is two of the preview's tiles
    denoise, model = dock(), tv.NonlocalROF(weight=4, graph=random_graph(image.size))
    choose(denoise, tv.NonlocalROF)
    click(denoise.model_form.fold)
    box = denoise.model_form.controls["graph"].native
    assert not box.isVisible()
    denoise.settings.choose_model(model)
    settle(denoise)
    assert rms(preview(denoise).data, tv.denoise(image, model, tol=0.01)) < 0.2
    assert box.isVisible()
    box.click()
    assert denoise.settings.model == tv.NonlocalROF(weight=4)
