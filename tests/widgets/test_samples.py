import pytest
from npe2 import PluginManifest

from tests.widgets.driving import settle

KEYS = [s.key for s in PluginManifest.from_distribution("napari-tv").contributions.sample_data]


@pytest.mark.slow
def test_every_sample_opens_from_the_menu_and_is_previewed(viewer, dock):
    denoise = dock()
    assert len(KEYS) == 12
    for key in set(KEYS) - {"blurred", "scratched", "mosaic"}:  # which are the Reconstruct dock's
        viewer.layers.clear()
        layer = viewer.open_sample("napari-tv", key)[-1]
        settle(denoise)
        assert denoise.preview.overlay.layer.name == f"preview of {layer.name}"
        assert ("No noise" in denoise.findings.text()) == (key in ("disc", "square"))
        if key == "volume":
            assert denoise.settings.source.plan.layout.spacing == pytest.approx((3, 1, 1))
