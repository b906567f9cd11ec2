"""What a model finds out at each pixel, such as TV-means' rare patches, as layers."""

from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QWidget

from napari_tv.widgets.controls.parts import check_box
from napari_tv.widgets.live.previews import Previews
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.settings import Settings

# The brighter part of a colormap, which is clear at its low end.
_COLOURS = ensure_colormap("plasma").map(np.linspace(0.2, 1, 17))
_COLOURS[0, 3] = 0
_COLORMAP = Colormap(_COLOURS, name="model's map", controls=np.linspace(0, 1, 17))


class MapLayers(QWidget):
    """A box for each of the model's maps. Those that are ticked lie over the preview."""

    def __init__(self, settings: Settings, previews: Previews) -> None:
        super().__init__()
        self._settings, self._previews = settings, previews
        self.boxes: dict[str, QCheckBox] = {}
        self._overlays: dict[str, layers.Overlay] = {}
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        previews.changed.connect(self._draw)
        for signal in (settings.source_changed, settings.model_changed):
            signal.connect(self.refresh)

    @property
    def chosen(self) -> list[str]:
        """The names of the present model's maps that are ticked."""
        return [name for name in self._settings.model.maps if self.boxes[name].isChecked()]

    def refresh(self) -> None:
        """Offer the maps that the model has."""
        maps = self._settings.model.maps
        for name, kind in maps.items():
            if name not in self.boxes:
                tooltip = f"{kind.help} Apply adds it as a layer too."
                box = self.boxes[name] = check_box(f"Show {kind.label}", tooltip)
                box.toggled.connect(self._draw)
                self._row.addWidget(box)
                self._overlays[name] = layers.Overlay(self._settings.viewer)
        for name, box in self.boxes.items():
            box.setVisible(name in maps)
        self.setVisible(bool(maps))

    def _draw(self) -> None:
        preview, source = self._previews.chosen, self._settings.layer
        picture = preview.picture if preview.is_current else None
        for name, overlay in self._overlays.items():
            if overlay.deleted:
                overlay.remove()
                self.boxes[name].setChecked(False)
            is_wanted = self.boxes[name].isChecked()
            if not (is_wanted and picture and picture.readout and name in picture.frame.maps):
                overlay.remove()
                continue
            values = picture.frame.maps[name]
            settings = look_of_map(values, new=overlay.index is None)
            above = (preview.overlay.index or 0) + 1
            overlay.lift(above)
            overlay.show(
                values,
                above,
                name=f"{picture.readout.model.maps[name].label} of {source.name}",
                visible=preview.is_showing,
                **settings,
                **geometry.placement_of_box(source, picture.frame.box),
            )


def look_of_map(values: np.ndarray, *, new: bool = True) -> dict[str, Any]:
    """A map is clear where it is zero. Only a `new` layer takes what the user may change."""
    limits = {"contrast_limits": (0.0, float(np.fmax.reduce(values, None, initial=0)) or 1.0)}
    return limits | ({"rgb": False, "colormap": _COLORMAP, "opacity": 0.8} if new else {})
