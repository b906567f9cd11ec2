"""The ways in: the `napari-tv` command, and napari's Layers ▸ Filter menu."""

import gc
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import napari
import npe2
from qtpy.QtWidgets import QApplication

import napari_tv.models as models
from napari_tv.formats.image_file import UnsuitedError
from napari_tv.widgets.controls.frames import PLUGIN, open_dock
from napari_tv.widgets.deconvolve.dock import SAMPLE
from napari_tv.widgets.files import reader
from napari_tv.widgets.reconstruct.dock import SAMPLES


def open_viewer(files: Sequence[Path], sample: str | None, stack: bool = False) -> napari.Viewer:
    """A viewer with these images and the dock for them. A file that fails is reported in it."""
    viewer = napari.Viewer(title="napari-tv")
    _make_room(viewer)
    docks = dict.fromkeys(SAMPLES.values(), "Reconstruct") | {SAMPLE: "Deconvolve"}
    open_dock(viewer, docks.get(sample or "", "Denoise"))
    QApplication.processEvents()  # so that the images are fitted to the canvas that is left
    # napari collects garbage whenever a layer goes, which is slow over all that is imported.
    gc.freeze()
    if sample is not None:
        viewer.open_sample(PLUGIN, sample)
    for group in [list(files)] if stack and files else [[file] for file in files]:
        try:
            _open(viewer, group)
        except Exception as error:  # a reader can raise anything
            napari.utils.notifications.show_error(f"Could not open {group[0]}: {error}")
    return viewer


def run(files: Sequence[Path], sample: str | None, stack: bool = False) -> None:
    """Show such a viewer until the user closes it."""
    open_viewer(files, sample, stack)
    napari.run()


def _open(viewer: napari.Viewer, files: list[Path]) -> None:
    """With our reader; or with any other, if the file is not of our kind."""
    try:
        layers = reader.read(list(map(str, files)))
    except UnsuitedError as refusal:
        names = list(map(str, files))
        readers = npe2.plugin_manager.iter_compatible_readers(names)
        for plugin in sorted({it.plugin_name for it in readers} - {PLUGIN}):
            with suppress(Exception):  # a reader can raise anything
                viewer.open(names, stack=len(names) > 1, plugin=plugin)
                return
        raise refusal
    for data, settings, kind in layers:
        getattr(viewer, f"add_{kind}")(data, **settings)


def _opener(kind: type[models.Model]) -> Callable[[napari.Viewer], None]:
    def denoise_with(viewer: napari.Viewer) -> None:
        """Open the Denoise dock on one method. napari finds the viewer by its annotation."""
        open_dock(viewer, "Denoise").settings.choose_method(kind)

    return denoise_with


def _make_room(viewer: napari.Viewer) -> None:
    """napari's first window is too narrow for a canvas between two docks."""
    screen = QApplication.primaryScreen().availableGeometry()
    if viewer.window.geometry()[2] < 1100:
        width, height = min(1400, screen.width()), min(860, screen.height() - 40)
        left, top = screen.center().x() - width // 2, screen.center().y() - height // 2
        viewer.window.set_geometry(left + 1, top + 1, width, height)


# The entries of napari's Filter menu.
denoise_with_rof = _opener(models.ROF)
denoise_with_local_tv = _opener(models.LocalTV)
denoise_with_nl_means = _opener(models.NLMeans)
denoise_with_tv_means = _opener(models.TVMeans)
denoise_with_nonlocal_rof = _opener(models.NonlocalROF)
denoise_with_sltv = _opener(models.SLTV)
denoise_with_tv_l1 = _opener(models.TVL1)
denoise_with_nl_median = _opener(models.NLMedian)
denoise_with_rnlp = _opener(models.RNLp)
denoise_with_tv_wiener = _opener(models.TVWiener)
