"""The controls for a model's parameters."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QCheckBox, QFormLayout, QHBoxLayout, QLabel, QWidget
from superqt.utils import signals_blocked

from napari_tv.models import Model
from napari_tv.models.function import Argument
from napari_tv.models.parameters import Fraction, Parameter, Record, Strength
from napari_tv.widgets.controls.arguments import control_of
from napari_tv.widgets.controls.parameters import control_for
from napari_tv.widgets.controls.parts import add_to, button, column_of, form_layout
from napari_tv.widgets.controls.strength import StrengthControl
from napari_tv.widgets.viewer.settings import Settings


class ShotNoiseBox(QCheckBox):
    """Whether the noise is made even. With `always`, it shows whatever the model is."""

    def __init__(self, settings: Settings, *, always: bool = False) -> None:
        super().__init__("Allow for shot noise")
        self._settings, self._always = settings, always
        self.setToolTip(
            "For noise that grows with brightness, as in fluorescence: bright parts are smoothed "
            "more, and dim ones less. Automatic and TV-Wiener always allow for it."
        )
        self.toggled.connect(settings.choose_shot_noise)
        for signal in (settings.source_changed, settings.model_changed):
            signal.connect(self.refresh)

    def refresh(self) -> None:
        """Show the settings."""
        model = self._settings.model
        with signals_blocked(self):
            self.setChecked(bool(self._settings.chosen.shot_noise))
        if self.parentWidget() is not None and not self._always:
            self.setHidden(model.removes_impulses or model.measures_noise)


class ModelForm(QWidget):
    """A control for each parameter that the chosen model declares, but those `left_out`.

    Most are in `advanced`, which the dock places.
    """

    def __init__(self, settings: Settings, left_out: tuple[str, ...]) -> None:
        super().__init__()
        self._settings, self._left_out = settings, left_out
        self._kind: type[Model] | None = None
        self.controls: dict[str, Any] = {}
        self.ends = ("less", "more")  # of a slider
        self._parts: dict[str, list[QWidget]] = {}  # each control's widget and label
        self.advanced, self._folded, rows = QWidget(), QWidget(), QWidget()
        self._basic, self._advanced = form_layout(self), form_layout(rows)
        self.fold = button("", "The papers' own choices. The defaults suit most images.")
        self.fold.setCheckable(True)
        self.fold.setStyleSheet("background: none; text-align: left; font-weight: normal;")
        self.fold.toggled.connect(self._unfold)
        column_of(self._folded, rows).setSpacing(4)
        column_of(self.advanced, self.fold, self._folded).setSpacing(3)
        self._unfold(False)
        for signal in (settings.source_changed, settings.model_changed, settings.readout_changed):
            signal.connect(self.refresh)

    def add_advanced(self, *widgets: QWidget) -> None:
        """Put a dock's own controls below the model's advanced ones."""
        add_to(self._folded.layout(), *widgets)

    def refresh(self) -> None:
        """Show the settings."""
        model, readout = self._settings.model, self._settings.readout
        if type(model) is not self._kind:
            self._build(type(model))
        source, parameters = self._settings.source, model.parameters()
        for name, control in self.controls.items():
            of_channels = parameters[name].of_channels
            shown = model.uses(name) and (not of_channels or bool(source and source.rgb))
            for part in self._parts[name]:
                part.setVisible(shown)
            value = asked = getattr(model, name)
            if asked is None and readout and readout.asked == model:
                value = getattr(readout.model, name, None)
            if isinstance(control, StrengthControl):
                control.display(value, asked == control.default, self._settings.chosen.span(name))
                if type(self._settings) is Settings:  # the papers' symbols are those of denoising
                    control.display_symbol(model.symbols().get(name), value)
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
            strength = StrengthControl(parameter, getattr(self._kind, name))
            for end, text in zip(strength.ends, self.ends, strict=True):
                end.setText(text)
            strength.edited.connect(partial(self._settings.edit, name))
            form.addRow(strength)
            self.controls[name], self._parts[name] = strength, [strength]
            return
        edit = partial(self._settings.edit, name)
        if isinstance(parameter, Argument):
            control = control_of(parameter, edit)
        else:
            control = control_for(parameter, edit)
        labels = [] if isinstance(control.native, QCheckBox) else [QLabel(parameter.label)]
        if parameter.paired:
            row = form.itemAt(form.rowCount() - 1, QFormLayout.ItemRole.FieldRole).layout()
            add_to(row, *labels)
        else:
            row = QHBoxLayout()
            form.addRow(*labels, row)
        row.addWidget(control.native, 1)
        self.controls[name], self._parts[name] = control, [control.native, *labels]
