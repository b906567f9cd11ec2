"""The controls that every dock opens with: the image, and the model with its parameters."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from napari_tv.models import MODELS, Model
from napari_tv.models.parameters import Fraction, Parameter, Record, Strength
from napari_tv.widgets.controls.parameters import control_for
from napari_tv.widgets.controls.parts import combo, form_layout
from napari_tv.widgets.controls.strength import StrengthControl
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.settings import Settings

_AS_THEY_ARE = -1  # in place of an axis, in the list of them


class SourceForm(QWidget):
    """Which layer, along which axes, and by which model of a `family`."""

    def __init__(self, settings: Settings, family: type) -> None:
        super().__init__()
        self._settings = settings
        self.image = combo("The image to work on. It follows the layer that you select.")
        self.depth = combo(
            "Smooth each plane alone, as for time points or channels, or through the stack too, "
            "as for a z-stack. The layer's scale gives the spacing. Some methods take planes only."
        )
        self.method = combo("How to restore the image. ROF is the fastest, and a good start.")
        self.method.addItems([kind.title for kind in MODELS])
        for place, kind in enumerate(MODELS):
            self.method.model().item(place).setEnabled(issubclass(kind, family))
        self._kind: type | None = None
        self._all_methods = False  # whether the axes are for other methods too
        self._depth_label = QLabel("Smooth")
        form = form_layout(self)
        form.addRow("Image", self.image)
        form.addRow(self._depth_label, self.depth)
        form.addRow("Method", self.method)

        self.image.activated.connect(self._on_image)
        self.depth.activated.connect(self._on_depth)
        self.method.activated.connect(self._on_method)
        for signal in (settings.images_changed, settings.source_changed, settings.plane_changed):
            signal.connect(self.refresh)
        settings.model_changed.connect(self._show_method)

    def refresh(self) -> None:
        """Show the settings."""
        settings = self._settings
        self.image.clear()
        for place, layer in enumerate(settings.images()):
            self.image.addItem(layer.name)
            if layers.same(layer, settings.layer):
                self.image.setCurrentIndex(place)
        self._show_axes()
        self._show_method()

    def release_method(self) -> QComboBox:
        """Give up the list of methods, for the dock to put elsewhere."""
        self._all_methods = True
        self.layout().takeRow(self.method).labelItem.widget().deleteLater()
        return self.method

    def _show_axes(self) -> None:
        settings = self._settings
        depths = settings.depth_axes() if settings.can_choose_axes else {}
        self.depth.clear()
        if depths:
            plane = ", ".join(settings.axis_names()[axis] for axis in settings.plane())
            self.depth.addItem(f"Each plane alone (axes {plane})")
        for axis, name in depths.items():
            way = "With neighbours" if settings.model.most_axes > 3 else "As a volume,"
            self.depth.addItem(f"{way} along axis {name}", axis)
            if axis in settings.axes or (self._all_methods and axis == settings.depth):
                self.depth.setCurrentIndex(self.depth.count() - 1)
        if len(used := [name for axis, name in depths.items() if axis in settings.axes]) > 1:
            self.depth.addItem(f"With neighbours along axes {' and '.join(used)}", _AS_THEY_ARE)
            self.depth.setCurrentIndex(self.depth.count() - 1)
        for widget in (self._depth_label, self.depth):
            widget.setVisible(bool(depths))

    def _show_method(self) -> None:
        self.method.setCurrentIndex(MODELS.index(type(self._settings.model)))
        if (kind := type(self._settings.model)) is not self._kind:
            self._kind = kind
            self._show_axes()
        self.depth.setEnabled(self._settings.model.most_axes > 2 or self._all_methods)

    def _on_image(self, place: int) -> None:
        self._settings.choose_layer(self._settings.images()[place])

    def _on_depth(self) -> None:
        if self.depth.currentData() != _AS_THEY_ARE:
            self._settings.choose_depth(self.depth.currentData())

    def _on_method(self, place: int) -> None:
        self._settings.choose_method(MODELS[place])


class ModelForm(QWidget):
    """A control for each parameter that the chosen model declares, but those `left_out`."""

    def __init__(self, settings: Settings, left_out: tuple[str, ...]) -> None:
        super().__init__()
        self._settings, self._left_out = settings, left_out
        self._kind: type[Model] | None = None
        self.controls: dict[str, Any] = {}
        self._parts: dict[str, list[QWidget]] = {}  # each control's widget and label
        basic, self._folded = QWidget(), QWidget()
        self._basic, self._advanced = form_layout(basic), form_layout(self._folded)
        self.fold = QPushButton()
        self.fold.setCheckable(True)
        self.fold.setToolTip("The papers' own choices. The defaults suit most images.")
        self.fold.setStyleSheet("background: none; text-align: left; font-weight: normal;")
        self.fold.toggled.connect(self._unfold)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        for widget in (basic, self.fold, self._folded):
            column.addWidget(widget)
        self._unfold(False)
        for signal in (settings.source_changed, settings.model_changed, settings.resolved_changed):
            signal.connect(self.refresh)

    def add_below_strength(self, widget: QWidget) -> None:
        """Put a dock's own controls above the advanced ones."""
        self.layout().insertWidget(1, widget)

    def refresh(self) -> None:
        """Show the settings."""
        model, resolved = self._settings.model, self._settings.resolved
        if type(model) is not self._kind:
            self._build(type(model))
        source, parameters = self._settings.source, model.parameters()
        for name, control in self.controls.items():
            of_channels = parameters[name].of_channels
            shown = model.uses(name) and (not of_channels or bool(source and source.rgb))
            for part in self._parts[name]:
                part.setVisible(shown)
            value = asked = getattr(model, name)
            if asked is None and resolved and resolved.asked == model:
                value = getattr(resolved.model, name)
            if isinstance(control, StrengthControl):
                control.display(value, asked is None, self._settings.span(name))
            elif isinstance(parameters[name], Fraction):
                control.display(asked, value if asked is None else None)
            else:
                control.display(asked)

    def _unfold(self, unfolded: bool) -> None:
        self.fold.setText(f"{'▾' if unfolded else '▸'} Advanced")
        self._folded.setVisible(unfolded)

    def _build(self, kind: type[Model]) -> None:
        self._kind, self.controls, self._parts = kind, {}, {}
        for form in (self._basic, self._advanced):
            while form.rowCount():
                form.removeRow(0)
        for name, parameter in kind.parameters().items():
            if name not in self._left_out and not isinstance(parameter, Record):
                self._add_control(name, parameter)

    def _add_control(self, name: str, parameter: Parameter) -> None:
        form = self._advanced if parameter.advanced else self._basic
        if isinstance(parameter, Strength):
            strength = StrengthControl(parameter)
            strength.edited.connect(partial(self._edit, name))
            form.addRow(strength)
            self.controls[name], self._parts[name] = strength, [strength]
            return
        control = control_for(parameter, partial(self._edit, name))
        labels = [] if control.labelled else [QLabel(parameter.label)]
        if parameter.paired:
            row = form.itemAt(form.rowCount() - 1, QFormLayout.ItemRole.FieldRole).layout()
            for label in labels:
                row.addWidget(label)
        else:
            row = QHBoxLayout()
            form.addRow(*labels, row)
        row.addWidget(control.native, 1)
        self.controls[name], self._parts[name] = control, [control.native, *labels]

    def _edit(self, name: str, value: Any) -> None:
        self._settings.choose_model(self._settings.model.edited(name, value))
