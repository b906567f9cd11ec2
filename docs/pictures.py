"""Take the manual's pictures from the real program. It needs a screen of 1400 × 900, or Xvfb."""

import os
import sys
from functools import partial
from pathlib import Path
from unittest import mock

os.environ["NAPARI_CONFIG"] = ""  # the user's napari settings are neither read nor written
sys.path.insert(0, str(Path(__file__).parents[1]))

import napari
import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont
from qtpy.QtCore import QCoreApplication, QEvent
from qtpy.QtTest import QTest
from scipy.ndimage import median_filter, uniform_filter
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import napari_tv as tv
from napari_tv import samples
from napari_tv.calcium_film import TIME_STEP, simulate
from napari_tv.widgets.controls.frames import open_dock
from napari_tv.widgets.launch import open_viewer
from tests.widgets.driving import canvas, choose, click, select, set_weight, settle, trigger

FOLDER = Path(__file__).parent / "pictures"
PANEL, CAPTION, GAP = 256, 24, 4  # in pixels


def save(viewer: napari.Viewer, name: str) -> None:
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # as an event loop would
    QTest.qWait(1500)  # for napari's activity indicator to go
    screen = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)[..., :3])
    screen.save(FOLDER / f"{name}.png", optimize=True)


def take_windows() -> None:
    viewer = open_viewer([], "photograph")
    viewer.window.set_geometry(0, 0, 1300, 740)
    denoise = open_dock(viewer, "Denoise")
    viewer.scene.camera.center, viewer.scene.camera.zoom = (190, 260), 2.2
    denoise.view_bar.buttons["Split"].click()
    settle(denoise)
    save(viewer, "window")

    influence = open_dock(viewer, "Influence map")
    choose(influence, tv.ROF)
    set_weight(influence, 19)
    influence.maps.ticks[tv.NLMeans].setChecked(True)
    influence.maps.pick((236, 312))
    settle(influence)
    influence.maps.zoom_button.click()
    settle(influence)
    save(viewer, "influence")

    scales = open_dock(viewer, "Scale space")
    choose(scales, tv.NonlocalROF)
    scales.run_button.click()
    settle(scales)
    viewer.reset_view()
    save(viewer, "scale_space")

    viewer.layers.clear()
    compare = open_dock(viewer, "Compare")
    viewer.open_sample("napari-tv", "photograph")
    settle(compare)
    compare.methods.boxes[-1].setChecked(True)  # the wavelet baseline
    select(compare, compare.methods.protocol, "Best PSNR")
    compare.run_button.click()
    settle(compare)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (190, 260), 1.3
    save(viewer, "compare")

    viewer.layers.clear()
    deconvolve = open_dock(viewer, "Deconvolve")
    viewer.open_sample("napari-tv", "filaments")
    viewer.reset_view()
    deconvolve.view_bar.buttons["Split"].click()
    settle(deconvolve)
    QTest.qWait(500)  # for the check to begin
    settle(deconvolve)
    save(viewer, "deconvolve")

    viewer.layers.clear()
    reconstruct = open_dock(viewer, "Reconstruct")
    viewer.open_sample("napari-tv", "scratched")[-1].opacity = 0.35
    viewer.reset_view()
    settle(reconstruct)
    save(viewer, "reconstruct")
    viewer.close()


def save_panels(name: str, panels: dict[str, np.ndarray], limits: tuple[float, float]) -> None:
    """Square images with their captions, four to a row, enlarged so that each pixel shows."""
    rows, height, width = -(-len(panels) // 4), PANEL + CAPTION, PANEL + GAP
    sheet = Image.new("L", (4 * width - GAP, rows * height), 255)
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(14)
    for place, (caption, image) in enumerate(panels.items()):
        top, left = place // 4 * height, place % 4 * width
        grey = Image.fromarray(np.interp(image, limits, (0, 255)).round().astype(np.uint8))
        sheet.paste(grey.resize((PANEL, PANEL), Image.Resampling.NEAREST), (left, top + CAPTION))
        pen.text((left + GAP, top + GAP), caption, fill=0, font=font)
    sheet.save(FOLDER / f"{name}.png", optimize=True)


def scored(images: dict[str, np.ndarray], box: tuple[slice, slice]) -> dict[str, np.ndarray]:
    """Parts of versions of the photograph, each captioned with the whole one's PSNR."""
    psnr = partial(peak_signal_noise_ratio, data.camera(), data_range=255)
    return {f"{name}: {psnr(image):.1f} dB": image[box] for name, image in images.items()}


def denoised(image: np.ndarray, *kinds: type, noise: str = "gaussian") -> dict[str, np.ndarray]:
    return {kind.title: tv.denoise(image, kind(), noise=noise) for kind in kinds}


def take_panels() -> None:
    box, noisy = np.s_[110:238, 190:318], samples.photograph()[1][0]
    results = denoised(noisy, tv.ROF, tv.SLTV, tv.LocalTV, tv.NonlocalROF, tv.NLMeans, tv.TVMeans)
    panels = scored(
        {"Noisy": noisy} | results | {"TV-Wiener": tv.denoise(noisy, tv.TVWiener())}, box
    )
    save_panels("gaussian", panels, (0, 255))

    weights = tv.solve(noisy, tv.ROF()).model.weight * np.array([0.4, 1, 2.5, 8])
    results = {f"Weight {w:.0f}": tv.denoise(noisy, tv.ROF(weight=w)) for w in weights}
    removed = {
        f"Removed at {name.lower()}": (noisy - it)[box] * 2 + 128 for name, it in results.items()
    }
    save_panels("strength", scored(results, box) | removed, (0, 255))

    damaged = samples.impulses()[0][0]
    results = denoised(damaged, tv.TVL1, tv.NLMedian, tv.RNLp)
    save_panels("impulses", scored({"Damaged": damaged} | results, box), (0, 255))

    cell = samples.cell()[0][0]
    results = {"Noisy": cell} | denoised(cell, tv.ROF, tv.SLTV, tv.TVWiener, noise="poisson")
    save_panels("cell", {name: it[310:438, 330:458] for name, it in results.items()}, (100, 165))


def take_film() -> None:
    """A frame of the calcium film, and the trace of one of its pixels."""
    counts, clean = simulate()
    films = {"Raw": counts, "Result": tv.denoise(counts, dims="TYX"), "Truth": clean}
    frame, row, column = np.unravel_index(clean[:, 40:90, 40:90].argmax(), (len(clean), 50, 50))
    row, column = row + 40, column + 40
    figure = Figure(figsize=(9, 5.2), layout="constrained")
    axes = figure.subplot_mosaic([list(films), ["trace"] * 3], height_ratios=(3, 2))
    for (name, film), colour in zip(films.items(), ("0.7", "tab:blue", "black"), strict=True):
        axes[name].imshow(film[frame], cmap="gray", vmin=0, vmax=10)
        axes[name].set(title=name, xticks=[], yticks=[])
        times = TIME_STEP * np.arange(len(film))
        axes["trace"].plot(times, film[:, row, column], color=colour, linewidth=1, label=name)
    axes["Raw"].plot(column, row, "+", color="tab:orange")
    axes["trace"].set(xlabel="Time (s)", ylabel="Photons in the marked pixel")
    axes["trace"].legend(frameon=False, ncols=3)
    figure.savefig(FOLDER / "film.png", dpi=100)


def take_before_and_after() -> None:
    """A photograph with σ = 30, and a retina's vessels at up to 50 photons a pixel."""
    random = np.random.default_rng(0)
    photograph = random.normal(data.astronaut(), 30)
    vessels = data.retina()[260:1160, 130:1030, 1].reshape(300, 3, 300, 3).mean(axis=(1, 3))
    photons = random.poisson(np.interp(vessels, np.quantile(vessels, (0.002, 0.98)), (1, 50)))
    shown = (np.dstack([each * 4.7] * 3) for each in (photons, tv.denoise(photons)))
    panels = [*(each[20:320, 80:380] for each in (photograph, tv.denoise(photograph))), *shown]
    sheet = np.hstack([np.pad(p, ((0, 0), (0, GAP), (0, 0)), constant_values=255) for p in panels])
    sheet = sheet[:, :-GAP].round().clip(0, 255).astype(np.uint8)
    Image.fromarray(sheet).save(FOLDER / "before_and_after.png", optimize=True)


def take_trust() -> None:
    """The evidence for the calcium film's preview, and for a result that has lost two spots."""
    viewer = open_viewer([], "calcium")
    viewer.window.set_geometry(0, 0, 1300, 790)
    denoise = open_dock(viewer, "Denoise")
    viewer.reset_view()
    settle(denoise)
    denoise.verdict.check_button.click()
    settle(denoise, seconds=300)
    screen, camera = canvas(viewer), viewer.scene.camera
    clean = simulate()[1][:, 40:90, 40:90]
    cell = np.add(np.unravel_index(clean.argmax(), clean.shape)[1:], 40)
    down, across = (cell - camera.center[1:]) * camera.zoom
    click(screen, (screen.width() / 2 + across, screen.height() / 2 + down))
    settle(denoise)
    save(viewer, "trust_passes")

    viewer.layers.clear()
    light = np.full((160, 160), 20.0)
    for row, column, width, height in (
        *((50, 50, 14, 60), (105, 110, 18, 45)),  # two cells
        *((45, 120, 1.3, 45), (120, 35, 1.3, 38)),  # and two small spots
    ):
        distances = np.hypot(*np.ix_(np.arange(160) - row, np.arange(160) - column))
        light += height * np.exp(-0.5 * (distances / width) ** 2)
    raw = np.random.default_rng(0).poisson(light)
    viewer.add_image(median_filter(raw, 9), name="median filter", contrast_limits=(5, 95))
    viewer.add_image(raw, name="cells and spots", contrast_limits=(5, 95))
    denoise.settings.choose_layer(viewer.layers["cells and spots"])
    viewer.reset_view()
    settle(denoise)
    denoise.verdict.check_button.click()
    settle(denoise)
    select(denoise, denoise.evidence.result_list, "median filter")
    denoise.evidence.places.show_button.click()
    settle(denoise)
    save(viewer, "trust_fails")
    viewer.close()


def take_own() -> None:
    @tv.register
    def box(image: np.ndarray, size: int = 5) -> np.ndarray:
        """The mean of a square round each pixel."""
        return uniform_filter(image, size)

    viewer = open_viewer([], "photograph")
    viewer.window.set_geometry(0, 0, 1300, 740)
    denoise = open_dock(viewer, "Denoise")
    viewer.scene.camera.center, viewer.scene.camera.zoom = (190, 260), 2.2
    select(denoise, denoise.source_form.method, "box")
    denoise.view_bar.buttons["Split"].click()
    settle(denoise)
    save(viewer, "own_function")

    influence = open_dock(viewer, "Influence map")
    choose(influence, tv.ROF)
    influence.maps.pick((236, 312))
    for weight in (4, 10):
        set_weight(influence, weight)
        influence.maps.pin_button.click()
    set_weight(influence, 40)
    influence.maps.zoom_button.click()
    settle(influence)
    with mock.patch.object(influence.maps.exports, "ask", return_value=FOLDER / "strengths.png"):
        trigger(influence, influence.maps.export_button, "Figure as PNG…")
    viewer.close()


TAKERS = (take_before_and_after, take_film, take_own, take_panels, take_trust, take_windows)
for take in TAKERS:  # all of them, or those that the arguments name, such as "film"
    if take.__name__.removeprefix("take_") in sys.argv[1:] or len(sys.argv) < 2:
        take()
