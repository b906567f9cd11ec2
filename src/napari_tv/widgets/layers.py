"""The layers that the docks add, and how they are told from the user's own."""

from typing import Any

import numpy as np
from napari.layers import Image

OVERLAY = "napari_tv_overlay"  # in the metadata of a layer that lasts only while its dock is open
SOURCE = "napari_tv_source"  # in a result's metadata: the `unique_id` of its input, as text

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
    """Whether this is an image that can be denoised."""
    return isinstance(layer, Image) and OVERLAY not in layer.metadata


def is_result(layer: Any, of: Any = None) -> bool:
    """Whether Apply made this layer, from the layer `of` if that is given."""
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


def index_of(viewer: Any, layer: Any) -> int | None:
    """Where a layer lies in the viewer's list, if it does."""
    return next((i for i, other in enumerate(viewer.layers) if same(layer, other)), None)


def family(viewer: Any, source: Any) -> dict[int, Any]:
    """`source` and the results that were made from it, by their places in the viewer's list."""
    stack = enumerate(viewer.layers)
    return {i: layer for i, layer in stack if same(layer, source) or is_result(layer, source)}


class Overlay:
    """A layer that a dock keeps up to date, and takes away again."""

    def __init__(self, viewer: Any, kind: Any = Image) -> None:
        self._viewer, self._kind = viewer, kind
        self._settings: dict[str, Any] = {}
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
            self.layer = self._kind(data, metadata={OVERLAY: True}, **settings)
            stack = self._viewer.layers
            selected = list(stack.selection)
            stack.insert(len(stack) if index is None else index, self.layer)
            stack.selection.clear()
            for layer in selected:
                stack.selection.add(layer)
        else:
            self.layer.data = data
            self.update(**settings)

    def update(self, **settings: Any) -> None:
        """Change those settings that differ from the last ones. Each costs napari a redraw."""
        for name, value in settings.items():
            if self.layer is not None and not np.array_equal(self._settings.get(name, ()), value):
                setattr(self.layer, name, value)
                self._settings[name] = value

    def remove(self) -> None:
        """Take it out of the viewer."""
        index, self.layer = self.index, None
        if index is not None:
            del self._viewer.layers[index]
