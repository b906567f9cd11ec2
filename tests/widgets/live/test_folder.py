from pathlib import Path

import numpy as np
import pytest
import tifffile
from qtpy.QtGui import QDesktopServices

import napari_tv as tv
from tests import scenes
from tests.helpers import blocks, rms
from tests.widgets.driving import applied, click, settle, wait_until


def run(dock):
    click(dock.folder.run_button)
    settle(dock)
    return dock.folder.status.text()


@pytest.mark.automatic
@pytest.mark.slow
def test_a_folder_of_channels_takes_these_exact_settings_or_is_measured_anew(viewer, dock, chosen):
    random, images = np.random.default_rng(0), {}
    photons = np.stack([300 * scenes.nuclei(1, 66) + 1, 9 * scenes.fibres(2, 66) + 1])
    Path("raw").mkdir()
    for name, gain in (("a.ome.tif", 1), ("b.ome.tif", 5)):
        images[name] = gain * scenes.camera(random, photons)[0].astype("f")
        tifffile.imwrite(f"raw/{name}", images[name], metadata={"axes": "CYX"})
    viewer.open("raw/a.ome.tif", plugin="napari-tv")
    denoise = dock()
    chosen("raw")
    click(denoise.action_bar.folder_button)
    assert run(denoise).startswith("Done: 2 written.")
    for name, image in images.items():
        expected = tv.denoise(image, dims="CYX")
        assert rms(tifffile.imread(f"raw denoised/{name}"), expected) < 1e-3

    click(denoise.folder.exact)
    assert run(denoise).startswith("Done: 2 failed.")
    assert "tick Replace" in denoise.folder.problems.toPlainText()
    click(denoise.folder.replace_box)
    assert run(denoise).startswith("Done: 2 written.")
    results = applied(denoise)
    for name, image in images.items():
        own = [it.metadata["recipe"].run(c).image for it, c in zip(results, image, strict=True)]
        assert rms(tifffile.imread(f"raw denoised/{name}"), np.array(own)) < 1e-3
    assert rms(own, expected) > 5


def test_many_failures_stay_on_a_small_screen_and_the_report_opens(
    viewer, dock, chosen, monkeypatch
):
    Path("raw").mkdir()
    for number in range(60):
        Path(f"raw/{number} of many.tif").write_text("no image")
    np.save("raw/good.npy", image := blocks((20, 20)))
    viewer.add_image(image)
    denoise, opened = dock(), []
    viewer.window.resize(1250, 700)
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url) or True)
    chosen("raw")
    click(denoise.action_bar.folder_button)
    settle(denoise)
    panel = denoise.folder
    assert not panel.report_button.isEnabled()
    assert run(denoise).startswith("Done: 1 written, 60 failed.")
    assert panel.problems.toPlainText().count(" failed: ") == 60
    assert panel.window().height() <= 768
    for widget in (panel.problems, panel.run_button, panel.inputs):
        assert widget.visibleRegion().boundingRect().height() == widget.height()
    click(panel.report_button)
    assert [Path(it.toLocalFile()) for it in opened] == [Path("raw denoised/report.html").resolve()]


@pytest.mark.slow
def test_a_cancelled_run_is_resumed_and_failures_are_listed(viewer, dock, chosen, monkeypatch):
    Path("raw").mkdir()
    images = {"a.npy": blocks((20, 20)), "b.npy": blocks((12, 300, 300)), "d.npy": blocks((9, 30))}
    for name, image in images.items():
        np.save(f"raw/{name}", image)
    Path("raw/c <b>.tif").write_text("no image")
    viewer.add_image(images["a.npy"])
    denoise = dock()
    denoise.settings.choose_model(tv.ROF(weight=120))
    chosen("raw")
    click(denoise.action_bar.folder_button)
    click(denoise.folder.exact)
    click(denoise.folder.run_button)
    wait_until(lambda: denoise.folder.status.text() == "File 2 of 4: b.npy")
    assert denoise.folder.bar.progress.value() >= 25
    denoise.folder.bar.cancel_button.click()
    settle(denoise)
    assert denoise.folder.status.text().startswith("Cancelled.")
    assert [path.name for path in Path("raw denoised").glob("[!.]*.npy")] == ["a.npy"]

    assert run(denoise).startswith("Done: 2 written, 1 failed, 1 already done.")
    problems = denoise.folder.problems.toPlainText()
    assert "\nc <b>.tif failed: " in problems
    assert "--" not in problems  # the warning that b.npy has other noise names no flag
    for name, image in images.items():
        expected = tv.denoise(image, tv.ROF(weight=120), axes=(-2, -1))
        assert rms(np.load(f"raw denoised/{name}"), expected) < 0.2
