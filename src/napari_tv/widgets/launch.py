"""The ways in: the `napari-tv` command, and napari's Layers ▸ Filter menu."""

from collections.abc import Sequence
from pathlib import Path

import napari

from napari_tv.models import ROF
from napari_tv.widgets.dock import PLUGIN, open_dock


def open_viewer(files: Sequence[Path], sample: str | None) -> napari.Viewer:
    """A viewer with these images and the Denoise dock. A file that fails is reported in it."""
    viewer = napari.Viewer(title="napari-tv")
    if sample is not None:
        viewer.open_sample(PLUGIN, sample)
    for file in files:
        try:
            viewer.open(str(file))
        except Exception as error:  # a reader can raise anything
            napari.utils.notifications.show_error(f"Could not open {file}: {error}")
    open_dock(viewer, "Denoise")
    return viewer


def run(files: Sequence[Path], sample: str | None) -> None:
    """Show such a viewer until the user closes it."""
    open_viewer(files, sample)
    napari.run()


def denoise_with_rof(viewer: napari.Viewer) -> None:
    """Open the Denoise dock on ROF."""
    open_dock(viewer, "Denoise").settings.choose_method(ROF)
