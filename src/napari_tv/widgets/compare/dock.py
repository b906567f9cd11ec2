"""The Compare dock."""

from typing import Any

from qtpy.QtWidgets import QTabWidget

from napari_tv.analysis.comparison.synthetic_noise import Draw
from napari_tv.widgets.compare import views
from napari_tv.widgets.compare.board import ScoreBoard
from napari_tv.widgets.compare.clean_box import CleanBox
from napari_tv.widgets.compare.contrast import SharedContrast
from napari_tv.widgets.compare.exports import ExportMenu
from napari_tv.widgets.compare.method_list import MethodList
from napari_tv.widgets.compare.noise_form import NoiseForm
from napari_tv.widgets.compare.profile import ProfilePlot
from napari_tv.widgets.compare.results_grid import ResultsGrid, Row
from napari_tv.widgets.compare.runs import Runs
from napari_tv.widgets.compare.sweep_form import SweepForm
from napari_tv.widgets.compare.views import ResultViews
from napari_tv.widgets.controls.dock import Dock
from napari_tv.widgets.controls.frames import open_dock
from napari_tv.widgets.controls.model_form import ShotNoiseBox
from napari_tv.widgets.controls.parts import add_to, button, combo, row_of, soon
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.viewer import layers
from napari_tv.widgets.viewer.automatic import methods
from napari_tv.widgets.viewer.stage import Scene
from napari_tv.widgets.viewer.workers import in_words

PROFILE = "Line profile"
_VIEWS = (views.RESULTS, views.RESIDUAL, views.LEVEL_LINES, views.FALSE_COLOUR, PROFILE)


class CompareDock(Dock):
    """Runs several methods into layers side by side, and lists their scores."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        settings = self.settings
        self.results = ResultsGrid(self, settings)
        self.runs = Runs(self, settings, self.results)
        self.views = ResultViews(self, self.viewer, self.results)
        self.clean, self._contrast = CleanBox(settings), SharedContrast()
        self.model_form.hide()
        self.model_form.advanced.setParent(self.model_form)
        self.shot_box = ShotNoiseBox(settings, always=True)
        self.source_form.layout().addRow("Clean", self.clean)
        self.methods, self.noise = MethodList(settings, self.results), NoiseForm(settings)
        self.sweep = SweepForm(settings, self.source_form.release_method())
        self.tabs = QTabWidget()
        for form, title, tooltip in (
            (self.methods, "Methods", "Run several methods on the image, side by side."),
            (self.sweep, "Sweep", "Run one method at several values of one or two parameters."),
            (self.noise, "Add noise", "Make a noisy copy of a clean image, to test methods on."),
        ):
            form.layout().setContentsMargins(2, 4, 2, 2)
            self.tabs.setTabToolTip(self.tabs.addTab(form, title), tooltip)
        self.tabs.setCornerWidget(self.methods.layers_button)
        self.run_button = button(*self.methods.action)
        self.bar = ProgressRow("Stop, and keep the results so far.", self.shot_box, self.run_button)
        self.bar.feature(self.run_button)
        self.board = board = ScoreBoard(settings, self.results)
        self.table, self.plot, self.note = board.table, board.plot, board.note
        self.plot_button, self.profile = board.plot_button, ProfilePlot(self.viewer, self.results)
        self.fold_button = button("▴", "Fold the methods away, to give the table more room.")
        self.fold_button.setCheckable(True)
        self.view = combo(
            "Residual is the image less each result, which should look like noise. Level lines "
            "and false colour show where slopes have turned into steps."
        )
        self.view.addItems(_VIEWS)
        self.exports = ExportMenu(self, settings, self.results, self.table, self.plot)
        self.export_button = self.exports.button
        self.use_button = button(
            "Use these settings",
            "Go to Denoise with the chosen row's settings, or else the best row's.",
        )
        add_to(self.column, self.tabs, self.bar, self.board, row_of(self.note, self.use_button))
        last_row = row_of(self.view, self.fold_button, self.plot_button, self.export_button)
        add_to(self.column, last_row, self.profile, self.status)
        self.column.setSpacing(5)
        # The table takes all the height that is to spare.
        self.column.setStretchFactor(self.board, 1)
        self.page.layout().setStretchFactor(self.body, 1)
        self.status.set_lines(2)  # also when it is empty, or the table would take that room too
        self._connect()
        self.keep_readout()

    def _connect(self) -> None:
        soon(self, self._check_layers, self.settings.images_changed, self.settings.source_changed)
        self.settings.source_changed.connect(self._offer)
        self.tabs.currentChanged.connect(self._offer)
        self.run_button.clicked.connect(self._start)
        self.bar.cancel_button.clicked.connect(self.runs.cancel)
        self.runs.advanced.connect(self.bar.show_fraction)
        self.runs.said.connect(self.status.say)
        self.exports.said.connect(self.status.say)
        for part in (self.runs, self.results, self.views, self.profile, self.plot, self.exports):
            part.failed.connect(self.status.complain)
        self.clean.chosen.connect(self._on_clean)
        self.results.changed.connect(self._show_board)
        self.view.activated.connect(self._show_view)
        self.profile.dismissed.connect(self._show_results)
        self.methods.layer_ticked.connect(self._borrow)
        self.fold_button.toggled.connect(self._fold)
        self.use_button.clicked.connect(self._use)

    @property
    def rows(self) -> list[Row]:
        """Those of the table."""
        return self.board.rows

    def opened(self) -> None:
        for part in (self.methods, self.sweep, self.noise, self.clean, self.shot_box):
            part.refresh()
        self.status.say("Tick the methods, and press Compare. Each arrives as a layer.")
        self.viewer.dims.events.point.connect(self._label_slider)
        self._check_layers()
        self._offer()

    def closed(self) -> None:
        self.runs.cancel()
        self.viewer.dims.events.point.disconnect(self._label_slider)

    def set_front(self, in_front: bool) -> None:
        super().set_front(in_front)
        if not in_front:
            self._show_results()
        self._share_contrast()

    def scene(self) -> Scene:
        if len(self.rows) < 2:
            return super().scene()
        present = [it for it in self.results.layers() if layers.is_in(self.viewer, it)]
        shown = list(map(self.views.in_place_of, present))
        if self.view.currentText() == PROFILE:
            return Scene(shown=shown, alone=True, grid=False)
        if layers.is_in(self.viewer, self.results.clean):
            shown.append(self.results.clean)
        return Scene(shown=shown, alone=True, grid=True)

    def _offer(self) -> None:
        text, tooltip = self.tabs.currentWidget().action
        self.shot_box.setEnabled(self.tabs.currentWidget() is not self.noise)
        self.run_button.setText(text)
        self.run_button.setToolTip(tooltip)
        self.run_button.setEnabled(self.settings.source is not None)
        if self.settings.problem:
            self.status.complain(self.settings.problem)

    def _start(self) -> None:
        form = self.tabs.currentWidget()
        self._show_results()
        try:
            if form is self.methods:
                self.runs.compare(form.entries(), self.clean.layer)
            elif form is self.sweep:
                self.runs.sweep(form.values())
            else:
                form.amount.interpretText()
                form.seed.interpretText()
                self.runs.corrupt(Draw(form.kind, form.amount.value(), form.seed.value()))
        except (TypeError, ValueError) as error:
            self.status.complain(in_words(error))
        self._on_clean()

    def _borrow(self, layer: Any, wanted: bool) -> None:
        try:
            self.runs.borrow(layer, wanted)
        except (TypeError, ValueError) as error:
            self.status.complain(in_words(error))
        self._on_clean()

    def _on_clean(self) -> None:
        """The box is about the chosen image, and the table may still be about another."""
        if layers.same(self.settings.layer, self.results.source):
            self.results.choose_clean(self.clean.layer)

    def _check_layers(self) -> None:
        if self.is_open:
            if self.views.is_broken:
                self._show_results()
            self.results.check()
            self.runs.check()

    def _show_board(self) -> None:
        self.board.refresh()
        rows = self.rows
        for widget in (self.view, self.fold_button, self.export_button, self.use_button):
            widget.setEnabled(len(rows) > 1)
        if len(rows) < 2:
            self.view.setCurrentIndex(0)
            self.fold_button.setChecked(False)
        self._show_view()
        self._label_slider()
        self._share_contrast()
        if self.is_front:
            self.stage.arrange()

    def _share_contrast(self) -> None:
        if self.is_front and len(self.rows) > 1:
            results = self.results
            self._contrast.lend(results.source, results.borrowed(), results.clean, results.exposure)
        else:
            self._contrast.restore()

    def _fold(self) -> None:
        """The line profile needs that room too."""
        self.tabs.setHidden(self.fold_button.isChecked() or self.view.currentText() == PROFILE)

    def _label_slider(self) -> None:
        if self.rows:
            self.results.label_slider()

    def _use(self) -> None:
        self._check_layers()  # the table may not yet have followed a change of image
        if len(self.rows) < 2:
            return
        chosen = self.board.selected()
        rows = (*chosen, self.results.best(), *self.rows[::-1])
        done = next((row.done for row in rows if row and row.done), None)
        if done is None or (chosen and chosen[0].done is None and chosen[0] is not self.rows[0]):
            self.status.complain("That layer was made elsewhere, so its settings are not known.")
        elif type(done.model) not in methods():
            self.status.complain(
                f"{done.model.title} is only a baseline: Denoise does not have it."
            )
        else:
            self.settings.chosen.choose_shot_noise(done.entry.shot_noise)
            self.settings.choose_model(done.model)
            open_dock(self.viewer, "Denoise")

    def _show_results(self) -> None:
        self.view.setCurrentIndex(0)
        self._show_view()

    def _show_view(self) -> None:
        view = self.view.currentText()
        self.views.show(views.RESULTS if view == PROFILE else view)
        self._fold()
        self.profile.switch(view == PROFILE)
        self.profile.refresh()
        self.board.mark(self.profile.colour_of if view == PROFILE else None)
