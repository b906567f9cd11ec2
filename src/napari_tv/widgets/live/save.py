"""Save…: restoring layers straight into a file."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_tv.formats import lazy
from napari_tv.formats.detect import stem_of
from napari_tv.formats.disk import identity
from napari_tv.formats.ome_zarr import writer as zarr_writer
from napari_tv.formats.tiff import writer as tiff_writer
from napari_tv.running.sink import ROOM_FOR_FILES, Sink
from napari_tv.running.solved import Solved
from napari_tv.running.tiling import Tiling
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.files.writer import write_layers
from napari_tv.widgets.live.results import Restored, Task, one_of, restoring
from napari_tv.widgets.viewer import axes, layers
from napari_tv.widgets.viewer.layer_settings import LayerSettings
from napari_tv.widgets.viewer.workers import Job, interruptible

_FILTERS = {
    "OME-TIFF (*.ome.tif *.ome.tiff)": ".ome.tif",
    "ImageJ TIFF (*.tif *.tiff)": ".tif",
    "OME-Zarr (*.zarr)": ".ome.zarr",
}
_SOLVING = 0.9  # of the time


def file_of(layer: Any) -> Path | None:
    """The file that a layer was read from, if that is known."""
    name = layer.metadata.get(layers.FILE) or layer.source.path
    return Path(name) if name else None


def ask_for_path(parent: QWidget, tasks: list[Task]) -> Path | None:
    """Where the user wants the result. It is never one of the inputs."""
    inputs = list(filter(None, (file_of(task.layer) for task in tasks)))
    folder, stem = (inputs[0].parent, stem_of(inputs[0])) if inputs else (Path(), "image")
    offered = folder / f"{stem} {tasks[0].source.adjective}.ome.tif"
    name, kind = QFileDialog.getSaveFileName(parent, "Save", str(offered), ";;".join(_FILTERS))
    if not name:
        return None
    path, ending = Path(name), _FILTERS.get(kind, ".ome.tif")
    if path == offered and kind in _FILTERS:
        path = path.with_name(path.name.removesuffix(".ome.tif") + ending)
    elif path.suffix.lower() not in (".tif", ".tiff", ".zarr"):
        path = path.with_name(path.name + ending)
    if path != Path(name) and path.exists():  # the dialog has not asked about this one
        raise ValueError(f"there is a {path.name} already: choose another name.")
    if set(map(identity, inputs)) & set(map(identity, (path, *path.resolve().parents))):
        raise ValueError(f"{path.name} would take the place of the original: choose another name.")
    return path


def state_of(settings: LayerSettings) -> dict[str, Any]:
    """What the writer is to know of a layer."""
    state = dict(settings.layer.as_layer_data_tuple()[1])
    return state | {"multiscale": False, "axis_labels": axes.labels(settings)}


def saving(tasks: list[Task], states: list[dict[str, Any]], done: list[Any], path: Path) -> Job:
    """Yield the fraction done now and then, and at last what to say. Cancelling leaves nothing.

    `done` has each task's result, or None where it is yet to be made.
    """
    try:
        folder = tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent)
    except OSError as error:
        raise ValueError(f"could not save {path.name}: {error.strerror}.") from error
    with folder as scratch:
        results = []
        for number, (task, known) in enumerate(zip(tasks, done, strict=True)):
            sink = _Scratch(Path(scratch, str(number)), room=ROOM_FOR_FILES, shown=task.plane)
            steps = one_of(restoring(task, sink), number, len(tasks) / _SOLVING)
            is_known = known is not None and known.is_intact()
            results.append(known if is_known else (yield from now_and_then(steps)))
        yield from interruptible(lambda report: _written(results, states, path, report))


@dataclass(frozen=True)
class _Scratch(Sink):
    """A large result goes tile by tile to a file, whose chunks each lie in a plane."""

    path: Path

    def blank(self, tiling: Tiling, sides: tuple[int, ...]) -> Solved:
        plan = tiling.plan
        chunks = tuple(side if axis in self.shown else 1 for axis, side in enumerate(sides))
        out = zarr.create_array(self.path, shape=plan.layout.shape, chunks=chunks, dtype=plan.dtype)
        return Solved(out)


def _written(
    results: list[Restored], states: list[dict[str, Any]], path: Path, report: Callable[[Any], None]
) -> tuple[str, bool]:
    total, count = sum(math.prod(result.data.shape) for result in results), 0

    def counted(values: np.ndarray) -> np.ndarray:
        nonlocal count
        count += values.size
        report(_SOLVING + (1 - _SOLVING) * min(count / total, 0.99))
        return values

    found = []
    for result, state in zip(results, states, strict=True):
        own: dict[str, Any] = {"metadata": dict(state["metadata"]) | {"recipe": result.recipe}}
        low, high = state["contrast_limits"]
        own |= {"contrast_limits": (low, low + result.brightening * (high - low))}
        own |= {"rgb": len(result.data.shape) > len(state["scale"])}
        found.append((lazy.mapped(result.data, result.data.dtype, counted), state | own, "image"))
    write = tiff_writer.write_ome if tiff_writer.says_ome(path) else tiff_writer.write_imagej
    warning = write_layers(
        path, found, zarr_writer.write if path.suffix.lower() == ".zarr" else write
    )
    short = "" if all(it.converged for it in results) else "It stopped short of the tolerance."
    return " ".join(filter(None, (f"Saved {path}.", warning, short))), bool(warning or short)
