"""The tick boxes for the defects that Automatic mends."""

from qtpy.QtWidgets import QCheckBox, QWidget

from napari_tv.models.noise_profile import DEFECTS
from napari_tv.notes.kinds import ImpulsesFound, NoiseFound
from napari_tv.widgets.controls.parts import column_of, row_of
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.settings import Settings

_TOOLTIPS = {
    "hot_pixels": "Replace lone pixels that are far too bright or dark. Very sharp spots go too.",
    "impulses": "Replace scattered pixels whose values are lost. Single photons go too.",
    "stripes": "Take out offsets that whole rows or columns share. Long, thin lines fade too.",
}


class MendBoxes(QWidget):
    """They show what was found, until the user ticks or clears one."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.by_evidence = QCheckBox("Mend only what cannot be picture")
        self.by_evidence.setToolTip("Clear this, or click a box below, to choose for yourself.")
        self.by_evidence.clicked.connect(self._on_evidence)
        self.boxes = {name: QCheckBox(name.replace("_", " ").capitalize()) for name in DEFECTS}
        for name, box in self.boxes.items():
            box.setToolTip(_TOOLTIPS[name])
            box.clicked.connect(self._choose_ticked)
        column = column_of(self, self.by_evidence)
        column.setSpacing(2)
        column.addLayout(row_of(*self.boxes.values(), stretching=len(DEFECTS) - 1))
        for signal in (settings.source_changed, settings.model_changed, settings.readout_changed):
            signal.connect(self.refresh)

    def refresh(self) -> None:
        """Show the settings."""
        mend = self._settings.chosen.mend
        self.setHidden(not isinstance(self._settings.model, Automatic))
        self.by_evidence.setChecked(mend is None)
        for name, box in self.boxes.items():
            box.setChecked(name in (self._found() if mend is None else mend))

    def _found(self) -> list[str]:
        readout, names = self._settings.readout, list[str]()
        for note in readout.plan.notes if readout else ():
            if isinstance(note, NoiseFound):
                names += note.profile.defects
            elif isinstance(note, ImpulsesFound):
                names.append("impulses")
        return names

    def _on_evidence(self) -> None:
        if self.by_evidence.isChecked():
            self._settings.choose_mend(None)
        else:
            self._choose_ticked()

    def _choose_ticked(self) -> None:
        ticked = tuple(name for name, box in self.boxes.items() if box.isChecked())
        self._settings.choose_mend(ticked)
