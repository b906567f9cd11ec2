"""One contrast for the whole grid, with the user's own layers given theirs back afterwards."""

from typing import Any

from napari_tv.analysis.comparison.reference import Exposure
from napari_tv.widgets.viewer import layers

_KEPT = ("contrast_limits_range", "contrast_limits", "gamma")  # in the order that napari needs


class SharedContrast:
    """The clean layer, and rows that were made elsewhere, follow the image while they are lent."""

    def __init__(self) -> None:
        self._source: Any = None
        self._lent: list[tuple[Any, Exposure]] = []
        self._own: list[dict[str, Any]] = []

    def lend(self, source: Any, others: list[Any], clean: Any, exposure: Exposure) -> None:
        """Have these follow `source`. The `clean` layer, if any, may have another `exposure`."""
        lent = [(it, Exposure()) for it in others if not layers.same(it, clean)]
        if clean is not None:
            lent.append((clean, exposure))
        if layers.same(source, self._source) and _keys(lent) == _keys(self._lent):
            return
        self.restore()
        self._source, self._lent = source, lent
        self._own = [{name: getattr(layer, name) for name in _KEPT} for layer, _ in lent]
        source.events.contrast_limits.connect(self._follow)
        source.events.gamma.connect(self._follow)
        self._follow()

    def restore(self) -> None:
        """Leave each layer as it was found."""
        if self._source is not None:
            self._source.events.contrast_limits.disconnect(self._follow)
            self._source.events.gamma.disconnect(self._follow)
        for (layer, _), own in zip(self._lent, self._own, strict=True):
            for name, value in own.items():
                if getattr(layer, name) != value:
                    setattr(layer, name, value)
        self._source, self._lent, self._own = None, [], []

    def _follow(self) -> None:
        source = self._source
        for layer, exposure in self._lent:
            limits = [(end - exposure.offset) / exposure.gain for end in source.contrast_limits]
            if list(layer.contrast_limits) != limits:
                layer.contrast_limits = limits
            if layer.gamma != source.gamma:
                layer.gamma = source.gamma


def _keys(lent: list[tuple[Any, Exposure]]) -> list[tuple[Any, Exposure]]:
    return [(layer.unique_id, exposure) for layer, exposure in lent]
