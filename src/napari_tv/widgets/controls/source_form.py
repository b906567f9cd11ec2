"""The controls that every dock opens with: the image, its axes, and the method."""

import html
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QLabel, QWidget

from napari_tv.models import Model
from napari_tv.widgets.controls.axes_form import AxesForm
from napari_tv.widgets.controls.parts import combo, form_layout
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.automatic import METHODS, methods
from napari_tv.widgets.viewer.settings import Settings


class SourceForm(QWidget):
    """With `groups`, a file's channels are offered together as well as alone."""

    def __init__(self, settings: Settings, own: tuple[type[Model], ...], groups: bool) -> None:
        super().__init__()
        self._settings, self._own, self._groups = settings, own, groups
        self._offered: list[list[Any]] = []
        self.image = combo("The image to work on. It follows the layers that you select.")
        self.axes = AxesForm(settings)
        self.method = combo("How to restore the image.")
        self._list_methods()
        self.purpose, self._method_label = StatusLine(lines=1), QLabel("Method")
        form = form_layout(self)
        form.addRow("Image", self.image)
        form.addRow(self.axes)
        form.addRow(self._method_label, self.method)
        form.addRow(self.purpose)

        self.image.activated.connect(self._on_image)
        self.method.activated.connect(self._on_method)
        for signal in (settings.images_changed, settings.group_changed):
            signal.connect(self.refresh)
        for signal in (settings.model_changed, settings.source_changed):
            signal.connect(self._show_method)
        settings.methods_changed.connect(self._list_methods)

    def refresh(self) -> None:
        """Show the settings."""
        settings = self._settings
        present = [each.layer for each in settings.group] if self._groups else [settings.layer]
        offered = {_keys(present): present} if self._groups and len(present) > 1 else {}
        for layer in settings.images():
            fellows = layers.channels_of(settings.viewer, layer) if self._groups else [layer]
            offered |= {_keys(fellows): fellows, _keys([layer]): [layer]}
        self._offered = list(offered.values())
        self.image.clear()
        self.image.addItems([layers.name_of(group) for group in self._offered])
        if settings.layer is not None and _keys(present) in offered:
            self.image.setCurrentIndex(list(offered).index(_keys(present)))
        self.axes.refresh()
        self._show_method()

    def release_method(self) -> QComboBox:
        """Give up the list of methods, for the dock to put elsewhere."""
        self.layout().takeRow(self.method)
        self._method_label.hide()
        self.purpose.hide()
        return self.method

    def _list_methods(self) -> None:
        """A dock that offers every method offers the user's functions too."""
        self._methods = methods() if self._own == METHODS else self._own
        place = self.method.currentIndex()
        self.method.clear()
        self.method.addItems([kind.title for kind in self._methods])
        self.method.setCurrentIndex(place)
        for place, kind in enumerate(self._methods):
            # Not by its item, which PySide takes for alive after the list is cleared.
            tooltip = html.escape(kind.purpose, quote=False)
            self.method.setItemData(place, tooltip, Qt.ItemDataRole.ToolTipRole)

    def _show_method(self) -> None:
        kind = type(self._settings.model)
        self.method.setCurrentIndex(self._methods.index(kind) if kind in self._methods else -1)
        others = {each.model.title for each in self._settings.group if self._groups} - {kind.title}
        mixed = f" Other layers here use {', '.join(sorted(others))}." if others else ""
        self.purpose.say(kind.purpose + mixed)

    def _on_image(self, place: int) -> None:
        group = self._offered[place]
        if _keys(group) != _keys([each.layer for each in self._settings.group]) or not self._groups:
            self._settings.select(group, alone=len(group) == 1 if self._groups else None)

    def _on_method(self, place: int) -> None:
        self._settings.choose_method(self._methods[place])
        self._show_method()


def _keys(group: list[Any]) -> tuple[Any, ...]:
    return tuple(layer.unique_id for layer in group if layer is not None)
