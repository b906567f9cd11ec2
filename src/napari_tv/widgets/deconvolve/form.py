"""The controls for the microscope, or the bead, that gives the PSF."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDoubleSpinBox, QLabel, QWidget
from superqt.utils import signals_blocked

from napari_tv.models.microscope.lens import Modality, usual_immersion
from napari_tv.widgets.controls.parts import combo, form_layout, row_of
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.deconvolve.settings import BlurSettings

_COMPUTED: tuple[Modality, ...] = ("widefield", "confocal", "two-photon")
_IMMERSIONS = {"Oil": 1.518, "Glycerol": 1.47, "Silicone": 1.405, "Water": 1.333, "Air": 1.0}


@dataclass(frozen=True)
class _Box:
    """How one of a setup's numbers is shown."""

    decimals: int
    limits: tuple[float, float]
    step: float
    suffix: str = ""
    prefix: str = ""
    scale: float = 1  # how many of its units make one of the setup's
    unset: str = ""  # what its lowest value says, if that stands for None


_BOXES = {
    "na": _Box(2, (0.05, 1.7), 0.05, prefix="NA "),
    "wavelength": _Box(0, (200, 1600), 10, " nm", scale=1000),
    "excitation": _Box(0, (199, 2500), 10, " nm", scale=1000, unset="as emitted"),
    "pinhole": _Box(2, (0.05, 100), 0.1, " AU", prefix="pinhole "),
    "pixel": _Box(4, (0.005, 50), 0.005, " µm"),
    "step": _Box(3, (0.01, 100), 0.05, " µm", prefix="z "),
    "sample": _Box(3, (0.999, 1.7), 0.01, prefix="n ", unset="matched"),
    "depth": _Box(0, (0, 500), 1, " µm deep"),
}
_HELP = {
    "na": "The numerical aperture, as the objective bears it.",
    "wavelength": "The wavelength of this channel's emitted light.",
    "excitation": "The wavelength of the laser that excites this channel.",
    "pinhole": "The pinhole's diameter, in Airy units.",
    "pixel": "The width of a pixel, in the sample.",
    "step": "The distance from one slice to the next.",
    "sample": 'The sample\'s refractive index: about 1.35 for living cells. "Matched" takes '
    "the immersion's.",
    "depth": "How far the sample lies behind the coverslip.",
}


class SetupForm(QWidget):
    """Its `advanced` rows are for the dock to place."""

    def __init__(self, settings: BlurSettings) -> None:
        super().__init__()
        self._settings, self._beads = settings, list[Any]()
        self.kind = combo(
            "Compute the PSF for this kind of microscope, or take a layer with a bead."
        )
        self.immersion = combo("What lies between the objective and the coverslip.")
        self.immersion.setMinimumContentsLength(6)
        self.boxes = {name: self._box(name) for name in _BOXES}
        self.boxes["pinhole"].setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)  # no room
        self.boxes["pinhole"].setStyleSheet("min-width: 110px; padding: 1px 2px;")
        self.advanced, self.note = QWidget(), StatusLine(lines=0)
        boxes, self._rows = self.boxes, dict[str, list[QWidget]]()
        form, advanced = form_layout(self), form_layout(self.advanced)
        for layout, label, widgets in (
            (form, "PSF", [self.kind]),
            (form, "Objective", [boxes["na"], self.immersion]),
            (form, "Emission", [boxes["wavelength"]]),
            (form, "Laser", [boxes["excitation"], boxes["pinhole"]]),
            (form, "Pixel", [boxes["pixel"], boxes["step"]]),
            (advanced, "Sample", [boxes["sample"], boxes["depth"]]),
        ):
            self._rows[label] = [QLabel(label), QWidget()]
            self._rows[label][1].setLayout(row := row_of(*widgets))
            row.setStretch(len(widgets) - 1, 1)
            layout.addRow(*self._rows[label])
        self._note_row = QWidget()  # a form itself keeps no room for a note that is hidden
        self._note_row.setLayout(row_of(self.note))
        form.addRow(self._note_row)
        form.setVerticalSpacing(2)

        self.kind.activated.connect(self._on_kind)
        self.immersion.activated.connect(self._on_immersion)
        for signal in (settings.setup_changed, settings.source_changed, settings.images_changed):
            signal.connect(self.refresh)

    def refresh(self) -> None:
        """Show the settings."""
        chosen = self._settings.chosen
        if chosen.layer is None:
            return
        setup, self._beads = chosen.setup, self._settings.beads()
        names = [layer.name for layer in self._beads]
        if setup.bead and setup.bead_name not in names:
            names.append(setup.bead_name)
        self.kind.clear()
        self.kind.addItems([modality.capitalize() for modality in _COMPUTED])
        self.kind.addItems([f"Measured: {name}" for name in names])
        if setup.bead:
            self.kind.setCurrentIndex(len(_COMPUTED) + names.index(setup.bead_name))
        else:
            self.kind.setCurrentIndex(_COMPUTED.index(setup.lens.modality or "widefield"))
        self.immersion.clear()
        for name, index in _IMMERSIONS.items():
            self.immersion.addItem(name, index)
            if abs(index - setup.immersion) < 0.006:
                self.immersion.setCurrentIndex(self.immersion.count() - 1)
        if abs(self.immersion.currentData() - setup.immersion) >= 0.006:
            self.immersion.addItem(f"Index {setup.immersion:g}", setup.immersion)
            self.immersion.setCurrentIndex(len(_IMMERSIONS))
        for name, box in self.boxes.items():
            value = getattr(setup.lens if name == "excitation" else setup, name)
            with signals_blocked(box):
                box.setValue(box.minimum() if value is None else value * _BOXES[name].scale)
        self.boxes["depth"].setEnabled(setup.sample is not None)
        self._show_rows()

    def _show_rows(self) -> None:
        chosen, is_group = self._settings.chosen, len(self._settings.group) > 1
        computed, is_scaled = chosen.setup.bead is None, bool(chosen.own_sizes())
        has_pinhole, is_infrared = chosen.setup.pinhole is not None, chosen.setup.photons == 2
        shown = {"Laser": has_pinhole or is_infrared, "Pixel": not is_scaled}
        shown["Emission"] = has_pinhole or not is_infrared
        self.boxes["pinhole"].setVisible(has_pinhole)
        self.boxes["step"].setVisible(len(chosen.axes) > 2)
        for label, widgets in self._rows.items():
            is_shown = label == "PSF" or (computed and shown.get(label, True))
            for widget in widgets:
                widget.setVisible(is_shown)
        self.boxes["wavelength"].setPrefix(f"{chosen.layer.name[:16]}: " if is_group else "")
        self._note_row.setVisible(computed)
        is_known = {
            "kind of microscope": bool(chosen.told & {"pinhole", "photons"}),
            "aperture": "na" in chosen.told,
            "wavelength": "wavelength" in chosen.told or not shown["Emission"],
            "laser's wavelength": "excitation" in chosen.told or not is_infrared,
            "pixel size": "pixel" in chosen.told or is_scaled,
        }
        missing = [words for words, known in is_known.items() if computed and not known]
        listed = " or ".join(filter(None, (", ".join(missing[:-1]), *missing[-1:])))
        words = f"The file does not give the {listed}. Set yours above."
        self.note.say(words if missing else "", error=bool(missing))

    def _box(self, name: str) -> QDoubleSpinBox:
        shown, box = _BOXES[name], QDoubleSpinBox()
        box.setPrefix(shown.prefix)
        box.setSuffix(shown.suffix)
        box.setDecimals(shown.decimals)
        box.setRange(*shown.limits)
        box.setSingleStep(shown.step)
        box.setSpecialValueText(shown.unset)
        box.setToolTip(_HELP[name])
        box.setKeyboardTracking(False)
        box.setAlignment(Qt.AlignmentFlag.AlignCenter)
        box.setStyleSheet("min-width: 100px;")
        box.valueChanged.connect(partial(self._on_number, name))
        return box

    def _on_number(self, name: str, value: float) -> None:
        is_unset = _BOXES[name].unset and value == self.boxes[name].minimum()
        changes: dict[str, Any] = {name: None if is_unset else value / _BOXES[name].scale}
        chosen = self._settings.chosen
        if name == "na" and ("immersion" not in chosen.told or value >= chosen.setup.immersion):
            changes["immersion"] = max(
                usual_immersion(value), value + 0.05 if value >= 1.5 else value
            )
        self._settings.choose_setup(**changes)

    def _on_immersion(self) -> None:
        self._settings.choose_setup(immersion=self.immersion.currentData())

    def _on_kind(self, place: int) -> None:
        settings = self._settings
        if place < len(_COMPUTED):
            settings.choose_modality(_COMPUTED[place])
            if settings.chosen.setup.bead is not None:
                settings.choose_bead(None)
        elif place - len(_COMPUTED) < len(self._beads):
            settings.choose_bead(self._beads[place - len(_COMPUTED)])
