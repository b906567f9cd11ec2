"""Which of a source and its results are visible while a preview stands in for them."""

from typing import Any

from napari_tv.widgets.viewer import layers


class LayerVisibility:
    """Shows and hides the user's layers for a while, and then puts them back as they were."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._changed: dict[Any, tuple[Any, bool]] = {}  # each layer, and what it was set to
        self.is_arranging = False

    def forget(self, layer: Any) -> None:
        """Leave this layer as the user has just set it."""
        self._changed.pop(layer.unique_id, None)

    def arrange(self, source: Any, *, previewing: bool, peeking: bool) -> None:
        """Hide what would shine through the preview or, for a peek, show the source alone."""
        wanted = {}
        if source is not None and (
            peeking or (previewing and layers.is_see_through(self._viewer, source))
        ):
            for layer in layers.family(self._viewer, source).values():
                wanted[layer.unique_id] = (layer, peeking and layers.same(layer, source))
        self.is_arranging = True
        try:
            for key, (layer, visible) in list(self._changed.items()):
                if key not in wanted or wanted[key][1] != visible:
                    del self._changed[key]
                    layer.visible = not visible
            for key, (layer, visible) in wanted.items():
                if layer.visible != visible:
                    self._changed[key] = (layer, visible)
                    layer.visible = visible
        finally:
            self.is_arranging = False
