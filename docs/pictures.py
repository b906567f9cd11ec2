"""Take the manual's pictures from the real program. It needs a screen of 1400 × 900, or Xvfb."""

import os
import sys
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # the user's napari settings are neither read nor written
sys.path.insert(0, str(Path(__file__).parents[1]))

import napari
from PIL import Image
from qtpy.QtTest import QTest

from napari_tv import NonlocalROF
from napari_tv.widgets.dock import open_dock
from napari_tv.widgets.launch import open_viewer
from tests.widgets.driving import choose, set_weight, settle


def save(viewer: napari.Viewer, name: str) -> None:
    QTest.qWait(1500)  # for napari's activity indicator to go
    screen = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)[..., :3])
    screen.save(Path(__file__).parent / "pictures" / f"{name}.png", optimize=True)


def main() -> None:
    viewer = open_viewer([], "photograph")
    viewer.window.set_geometry(0, 0, 1300, 680)
    denoise, influence = open_dock(viewer, "Denoise"), open_dock(viewer, "Influence map")
    set_weight(denoise, 19)
    influence.maps.pick((236, 312))
    settle(denoise, influence)
    influence.maps.zoom_button.click()
    settle(denoise, influence)
    save(viewer, "influence")

    influence.maps.pin_button.click()
    influence.maps.pick((150, 440))
    open_dock(viewer, "Denoise")
    viewer.scene.camera.center, viewer.scene.camera.zoom = (190, 320), 2.2
    settle(denoise, influence)
    set_weight(denoise, 18)
    save(viewer, "window")

    influence.maps.clear_button.click()
    scales = open_dock(viewer, "Scale space")
    choose(scales, NonlocalROF)
    scales.run_button.click()
    settle(scales)
    viewer.reset_view()
    save(viewer, "scale_space")

    viewer.layers.clear()
    compare = open_dock(viewer, "Compare")
    viewer.open_sample("napari-tv", "photograph")
    settle(compare)
    compare.run_button.click()
    settle(compare)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (190, 260), 1.3
    save(viewer, "compare")

    viewer.canvas.grid.enabled = False
    viewer.layers.clear()
    reconstruct = open_dock(viewer, "Reconstruct")
    viewer.open_sample("napari-tv", "scratched")[-1].opacity = 0.35
    viewer.reset_view()
    settle(reconstruct)
    save(viewer, "reconstruct")
    viewer.close()


main()
