"""The Compare dock's Methods tab: what to run, how its strength is set, and how often."""

from functools import partial
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QGridLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget

from napari_tv.analysis.comparison.baselines import BASELINES
from napari_tv.models import ROF, Model, NLMeans
from napari_tv.models.function import registered
from napari_tv.recipes.summary import caption
from napari_tv.widgets.compare.clean_box import draw_of, origin_of
from napari_tv.widgets.compare.jobs import Entry
from napari_tv.widgets.compare.results_grid import ResultsGrid
from napari_tv.widgets.controls.parts import (
    button,
    check_box,
    column_of,
    combo,
    count_box,
    row_of,
    soon,
    with_menu,
)
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.automatic import METHODS, Automatic, methods
from napari_tv.widgets.viewer.settings import Settings

_PROTOCOLS = {
    "rule_of_thumb": ("Rule of thumb", "From the estimated noise, with no search."),
    "estimated_error": ("Least est. error", "Searched for, with no clean layer."),
    "psnr": ("Best PSNR", "Searched for, against the clean layer."),
    "residual": (
        "Residual = σ",
        "Each removes as much as the noise: the σ that you typed in Denoise, or else the one that "
        "was added here, or else the estimate.",
    ),
}
_MOST_SEEDS = 30
_BOX_STYLE = "QCheckBox { font-size: 8pt; spacing: 3px; }"


class MethodList(QWidget):
    """Each method, and below them each one that has been set by hand in Denoise.

    The dock places its `layers_button`.
    """

    action = ("Compare", "Run each ticked method on the whole image, into a layer of its own.")
    layer_ticked = Signal(object, bool)

    def __init__(self, settings: Settings, results: ResultsGrid) -> None:
        super().__init__()
        self._settings, self._results = settings, results
        self._kinds: list[type[Model]] = []
        self.boxes: list[QCheckBox] = []  # one for each of those
        self.tuned: dict[type[Model], tuple[Model, QCheckBox]] = {}
        self._grid, self._tuned_column = QGridLayout(), QVBoxLayout()
        self._grid.setSpacing(0)
        self._tuned_column.setSpacing(0)
        self.layers_button = with_menu(
            button(
                "Add layer ▾", "Make any layer of the image's shape a row, such as your own result."
            )
        )
        self.layers_button.setStyleSheet(
            "QPushButton { padding: 1px 6px; } QPushButton::menu-indicator { width: 0px; }"
        )
        self.layers_button.menu().aboutToShow.connect(self.offer_layers)
        self.protocol = combo("How the strength of each ticked method is set.")
        for place, (key, (text, tooltip)) in enumerate(_PROTOCOLS.items()):
            self.protocol.addItem(text, key)
            self.protocol.setItemData(place, tooltip, Qt.ItemDataRole.ToolTipRole)
        self.seeds = count_box(
            1,
            _MOST_SEEDS,
            1,
            "Repeat with so many draws of the noise, for a mean and a spread. This needs an image "
            "that was made under Add noise.",
        )
        self.protocol.setMinimumContentsLength(4)
        self.seeds.setButtonSymbols(self.seeds.ButtonSymbols.NoButtons)
        self.seeds.setStyleSheet("min-width: 30px; padding: 1px 2px;")
        row = row_of(QLabel("Strength"), self.protocol, QLabel("Seeds"), self.seeds, stretching=1)
        column_of(self, self._grid, self._tuned_column, row).setSpacing(3)
        self._list_kinds()
        settings.methods_changed.connect(self._list_kinds)
        changes = (settings.model_changed, settings.source_changed, settings.images_changed)
        soon(self, self.refresh, settings.methods_changed, *changes)

    def entries(self) -> list[Entry]:
        """Those that are ticked. A strength that was set by hand is kept."""
        self.refresh()
        self.seeds.interpretText()
        chosen, pairs = self._settings.chosen, zip(self._kinds, self.boxes, strict=True)
        models = [chosen.first_model(kind) for kind, box in pairs if box.isChecked()]
        models += [model for model, box in self.tuned.values() if box.isChecked()]
        seeds, entries = self.seeds.value() if self.seeds.isEnabled() else 1, []
        for model in models:
            names = [] if isinstance(model, Automatic) else model.strengths()[:1]
            is_free = any(getattr(model, name) == getattr(type(model), name) for name in names)
            protocol = self.protocol.currentData() if is_free else None
            entries.append(Entry(model, chosen.shot_noise, protocol, seeds))
        return entries

    def refresh(self) -> None:
        """Follow the chosen layer, and its settings in Denoise."""
        chosen, layer = self._settings.chosen, self._settings.layer
        left = {kind: chosen.last_model(kind) for kind in methods()}
        left = {kind: model for kind, model in left.items() if model != chosen.first_model(kind)}
        for kind in set(self.tuned) - set(left):
            _remove(self.tuned.pop(kind)[1])
        for kind, model in left.items():
            before, box = self.tuned.get(kind) or (None, _box("", "", narrow=True))
            if before is None:
                self._tuned_column.addWidget(box)
            if model != before:
                words = caption(model, symbols=True)
                box.setText(_literal(words))
                box.setToolTip(f"As you set it in Denoise: {words}.")
                box.setChecked(True)
            self.tuned[kind] = model, box
        is_copy = layer is not None and origin_of(self._settings.viewer, layer) is not None
        self.seeds.setEnabled(is_copy and draw_of(layer) is not None)

    def offer_layers(self) -> None:
        """Fill the menu with the layers that can be rows."""
        image, menu = self._settings.layer, self.layers_button.menu()
        is_current = layers.same(image, self._results.source)
        rows = self._results.rows if is_current else []
        own = {row.layer.unique_id for row in rows if row.done}
        taken = {layer.unique_id for layer in self._results.borrowed()} if is_current else set()
        menu.clear()
        for layer in self._settings.images():
            if _can_be_row(layer, image) and layer.unique_id not in own:
                action = menu.addAction(_literal(layer.name))
                action.setCheckable(True)
                action.setChecked(layer.unique_id in taken)
                action.toggled.connect(partial(self._on_layer, layer.unique_id))
        if menu.isEmpty():
            menu.addAction("No other layer has this image's shape").setEnabled(False)

    def _on_layer(self, key: Any, ticked: bool) -> None:
        for layer in self._settings.images():
            if layer.unique_id == key:
                self.layer_ticked.emit(layer, ticked)

    def _list_kinds(self) -> None:
        before = dict(zip(self._kinds, self.boxes, strict=True))
        self._kinds, self.boxes = [*METHODS, *BASELINES, *registered()], []
        for kind in self._kinds:
            box = before.pop(kind, None)
            if box is None:
                box = _box(kind.title, kind.purpose, narrow=kind in registered())
                box.setChecked(kind in (Automatic, ROF, NLMeans, *registered()))
            self.boxes.append(box)
        for box in before.values():
            _remove(box)
        rows = (len(self.boxes) + 1) // 2
        for place, box in enumerate(self.boxes):
            self._grid.removeWidget(box)
            self._grid.addWidget(box, place % rows, place // rows)


def _can_be_row(layer: Any, image: Any) -> bool:
    if image is None or layers.same(layer, image) or layers.STACK in layer.metadata:
        return False
    return bool(geometry.full_resolution(layer).shape == geometry.full_resolution(image).shape)


def _box(text: str, tooltip: str, *, narrow: bool) -> QCheckBox:
    """A `narrow` one never widens the dock."""
    box = check_box(_literal(text), tooltip)
    box.setStyleSheet(_BOX_STYLE)
    if narrow:
        box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return box


def _remove(box: QCheckBox) -> None:
    box.hide()
    box.deleteLater()


def _literal(name: str) -> str:
    """Qt takes a single & for the mark of a shortcut."""
    return name.replace("&", "&&")
