"""The layers that the docks add, and how they are told from the user's own."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

OVERLAY = "napari_tv_overlay"  # in the metadata of a dock's own layer: its `unique_id`, as text
SOURCE = "napari_tv_source"  # in a result's metadata: the `unique_id` of its input, as text
FILE = "napari_tv_file"  # in the metadata of a layer that our reader made from one file: its path
CHANNEL = "napari_tv_channel"  # in the metadata: the name that a file gave the channel
SERIES = "napari_tv_series"  # in the metadata of a file's channels: their name, and a shared key
STACK = "napari_tv_stack"  # in the metadata of a result whose first axis is ours

LOOK = (
    "colormap",
    "contrast_limits",
    "gamma",
    "opacity",
    "blending",
    "interpolation2d",
    "interpolation3d",
    "rendering",
    "iso_threshold",
    "attenuation",
)


def same(layer: Any, other: Any) -> bool:
    """Whether these are one layer, or both None. Either may be a proxy."""
    if layer is None or other is None:
        return layer is other
    return layer.unique_id == other.unique_id


def is_image(layer: Any) -> bool:
    """Whether this is an image that can be denoised. The user's copy of a preview is one."""
    return isinstance(layer, Image) and not is_overlay(layer)


def is_overlay(layer: Any) -> bool:
    """Whether this is a dock's own layer."""
    return layer.metadata.get(OVERLAY) == str(layer.unique_id)


def same_array(array: Any, other: Any) -> bool:
    """Whether these are one array, or both None. Either may be a proxy."""
    return getattr(array, "__wrapped__", array) is getattr(other, "__wrapped__", other)


def is_result(layer: Any, of: Any = None) -> bool:
    """Whether a dock made this layer, from the layer `of` if that is given."""
    return SOURCE in layer.metadata and (of is None or layer.metadata[SOURCE] == str(of.unique_id))


def is_see_through(viewer: Any, layer: Any) -> bool:
    """Whether a layer that looks like this one would be mixed with it, and not cover it."""
    covers = layer.blending in ("translucent", "translucent_no_depth", "opaque")
    alpha = layer.rgb and layer.data.shape[-1] == 4
    return not covers or alpha or layer.opacity < 1 or viewer.dims.ndisplay == 3


def look(layer: Any) -> dict[str, Any]:
    """The settings that make a new layer look like this one."""
    settings = {name: getattr(layer, name) for name in LOOK}
    # By name, because the colormap of a proxy is a proxy too.
    return settings | {"colormap": layer.colormap.name}


def widened(layer: Any, factor: float) -> tuple[float, float]:
    """A layer's contrast limits, for an image whose light is so many times as concentrated."""
    low, high = layer.contrast_limits
    return low, low + factor * (high - low)


def index_of(viewer: Any, layer: Any) -> int | None:
    """Where a layer lies in the viewer's list, if it does."""
    return next((i for i, other in enumerate(viewer.layers) if same(layer, other)), None)


def is_in(viewer: Any, layer: Any) -> bool:
    """Whether a layer is in the viewer's list."""
    return index_of(viewer, layer) is not None


def place_above(viewer: Any, source: Any) -> int:
    """The place in that list just above a source and its results."""
    return max(family(viewer, source)) + 1


def family(viewer: Any, source: Any) -> dict[int, Any]:
    """`source` and the results that were made from it, by their places in the viewer's list."""
    stack = enumerate(viewer.layers)
    return {i: layer for i, layer in stack if same(layer, source) or is_result(layer, source)}


def channels_of(viewer: Any, layer: Any) -> list[Any]:
    """The layers that came from one image of a file with this one, from the bottom up."""
    key = _series(layer)
    others = [it for it in viewer.layers if is_image(it) and not is_result(it)]
    return [it for it in others if key and _series(it) == key] or [layer]


def _series(layer: Any) -> object:
    """Our reader marks them. Any other reader's have one path and one shape."""
    if is_result(layer) or layer.rgb:
        return None
    key = layer.metadata.get(SERIES) or layer.source.path
    return key and (repr(key), tuple(layer.data.shape), tuple(layer.translate))


def name_of(group: list[Any]) -> str:
    """What to call several layers."""
    if len(group) == 1:
        return str(group[0].name)
    if not (key := _series(group[0])) or any(_series(it) != key for it in group):
        return f"{len(group)} selected layers"
    series = group[0].metadata.get(SERIES)
    return f"{series[0] if series else Path(group[0].source.path).name}, {len(group)} channels"


def insert(viewer: Any, layer: Any, index: int | None = None) -> None:
    """Add a layer at `index`, or on top, and leave the selection as it is."""
    stack = viewer.layers
    selected = [getattr(each, "__wrapped__", each) for each in stack.selection]
    # napari selects a new layer, and telling all its widgets of that and of the undoing is slow.
    with stack.selection.events.blocker_all():
        stack.insert(len(stack) if index is None else index, layer)
        stack.selection.clear()
        stack.selection.update(selected)


class Overlay:
    """A layer that a dock keeps up to date, and takes away again.

    `on_edit` is given the name of each setting that anyone else changes. One that `stays_inside`
    another layer spares napari working out the viewer's extent for each new picture.
    """

    def __init__(
        self,
        viewer: Any,
        kind: Any = Image,
        on_edit: Callable[[str], None] | None = None,
        *,
        stays_inside: bool = False,
    ) -> None:
        self._viewer, self._kind, self._on_edit = viewer, kind, on_edit
        self._settings: dict[str, Any] = {}
        self._updating, self._stays_inside = False, stays_inside
        self.layer: Any = None

    @property
    def index(self) -> int | None:
        """Where it lies in the viewer's list, if it does."""
        return None if self.layer is None else index_of(self._viewer, self.layer)

    @property
    def deleted(self) -> bool:
        """Whether the user has taken it out of the viewer."""
        return self.layer is not None and self.index is None

    def show(self, data: np.ndarray, index: int | None = None, **settings: Any) -> None:
        """Show `data`. A new layer goes in at `index`, and the selection stays as it is."""
        if self.index is None:
            self._settings = settings
            self.layer = self._kind(data.copy(), **settings)
            self.layer.metadata[OVERLAY] = str(self.layer.unique_id)
            insert(self._viewer, self.layer, index)
            for name in ("visible", "colormap", "contrast_limits", "gamma"):
                if hasattr(self.layer.events, name):
                    getattr(self.layer.events, name).connect(self._on_event)
        else:
            self._replace(data)
            self.update(**settings)

    def update(self, **settings: Any) -> None:
        """Change those settings that differ from the last ones. Each costs napari a redraw."""
        for name, value in settings.items():
            last = self._settings.get(name, ())
            if self.layer is not None and last is not value and not _is_equal(last, value):
                self._updating = True
                try:
                    setattr(self.layer, name, value)
                finally:
                    self._updating = False
                self._settings[name] = value

    def lift(self, index: int) -> None:
        """Move it up to `index` in the viewer's list, if it lies lower."""
        if (now := self.index) is not None and now < index:
            self._viewer.layers.move(now, index)

    def remove(self) -> None:
        """Take it out of the viewer."""
        index, self.layer = self.index, None
        if index is not None:
            del self._viewer.layers[index]

    def _replace(self, data: np.ndarray) -> None:
        old = self.layer.data
        if self._kind is Image and (old.shape, old.dtype) == (data.shape, data.dtype):
            # New data would have napari work out the viewer's extent again, which takes 5 ms.
            old[...] = data
            self.layer.refresh(extent=False, highlight=False)
        else:
            with self.layer.events.data.blocker() if self._stays_inside else nullcontext():
                self.layer.data = data.copy()

    def _on_event(self, event: Any) -> None:
        if self._updating or not same(event.source, self.layer):
            return
        if event.type == "visible":
            self._settings["visible"] = self.layer.visible
        if self._on_edit is not None:
            self._on_edit(event.type)


def _is_equal(value: Any, other: Any) -> bool:
    return not isinstance(other, Colormap) and np.array_equal(value, other)
