"""The reader that napari is offered."""

from collections.abc import Callable
from pathlib import Path

from napari.utils import notifications

from napari_tv.batch.causes import cause_of
from napari_tv.batch.listing import is_folder, within
from napari_tv.formats import detect, sequence
from napari_tv.formats.image_file import UnsuitedError
from napari_tv.formats.lazy import Handle
from napari_tv.formats.ome_zarr.reader import labels_in
from napari_tv.notes.cures import Audience
from napari_tv.notes.wording import lines_for
from napari_tv.widgets.files.declining import require_ours
from napari_tv.widgets.files.to_layers import LayerData, image_layers, labels_layer
from napari_tv.widgets.viewer.layers import FILE


def reader_for(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """`read`, unless the path is better left to another reader."""
    first = Path(path if isinstance(path, str) else path[0])
    if is_folder(first):
        images = filter(detect.is_image, within(first))
        return read if any(map(_is_taken, images)) else None
    if not first.exists():
        return None
    try:
        require_ours(first)
    except UnsuitedError:
        return None
    except Exception as error:  # a decoder can raise anything
        # napari says only that the file was refused.
        notifications.show_info(f"napari-tv cannot open {first.name}: {cause_of(error, first)}")
        return None
    return read


def _is_taken(path: Path) -> bool:
    try:
        require_ours(path)
    except Exception:  # a decoder can raise anything
        return False
    return True


def read(path: str | list[str]) -> list[LayerData]:
    """The layers of a file, of a folder, or of several files as one stack."""
    paths = sequence.in_natural_order(map(Path, [path] if isinstance(path, str) else path))
    if is_folder(paths[0]):
        return [layer for folder in paths for layer in _of_folder(folder)]
    try:
        return _layers(paths, alone=True)
    except UnsuitedError:
        raise
    except Exception as error:  # a decoder can raise anything
        raise ValueError(cause_of(error, paths[0])) from error


def _of_folder(folder: Path) -> list[LayerData]:
    """Planes that are numbered alike are one stack. A bad file is reported, and the rest go on."""
    found: list[LayerData] = []
    for group in sequence.grouped(filter(detect.is_image, within(folder))):
        while group:
            taken = group if _is_one_stack(group) else group[:1]
            try:
                found += _layers(taken, alone=False)
            except Exception as error:  # a decoder can raise anything
                _report(group[0], error)
                taken = group[:1]
            group = group[len(taken) :]
    if not found:
        raise ValueError("none of its files could be opened")
    return found


def _is_one_stack(group: list[Path]) -> bool:
    return len(group) > 1 and (sequence.is_a_set(group) or sequence.are_like_planes(group))


def _layers(paths: list[Path], *, alone: bool) -> list[LayerData]:
    handle, first = Handle(), paths[0]
    file = sequence.read(paths, handle.stack, _report)
    stem = sequence.name_of(paths) if len(paths) > 1 else detect.stem_of(first.resolve())
    found = image_layers(file, stem, handle, alone=alone)
    if not found:
        raise ValueError("it holds no image")
    for line in lines_for(file.notes, Audience.DOCK):
        if line.is_warning:
            notifications.show_warning(f"{stem}: {line.text}")
    for _, settings, _ in found if len(paths) == 1 else ():
        settings["metadata"][FILE] = str(first)
    if first.is_dir():
        try:
            found += map(labels_layer, labels_in(first))
        except Exception as error:  # the image is worth having without them
            _report(first / "labels", error)
    return found


def _report(path: Path, error: Exception) -> None:
    notifications.show_warning(f"Could not open {path.name}: {cause_of(error, path)}")
