"""The Scale space dock."""

from typing import Any, ClassVar

from qtpy.QtWidgets import QLabel

from napari_tv.analysis.scale_space.flows import FEWER
from napari_tv.models import MODELS, ROF, Model
from napari_tv.models.memory import require_memory
from napari_tv.models.regularised import Regularised
from napari_tv.widgets.controls.dock import Dock
from napari_tv.widgets.controls.model_form import ShotNoiseBox
from napari_tv.widgets.controls.noise_box import NoiseBox
from napari_tv.widgets.controls.parts import add_to, button, row_of, soon
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.scale_space.film_layer import FilmLayer
from napari_tv.widgets.scale_space.form import EvolutionForm
from napari_tv.widgets.scale_space.jobs import Film, describe, filming
from napari_tv.widgets.scale_space.residual_plot import ResidualPlot
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.stage import Scene
from napari_tv.widgets.viewer.workers import Runner, in_words

_INVITATION = "Run adds a layer whose slider plays the steps."


class _Settings(Settings):
    """Its own, for few methods have a scale space, and choosing one must not change Denoise's."""

    first_method: ClassVar[type[Model]] = ROF


class ScaleSpaceDock(Dock):
    """Runs an evolution into a layer with a time axis, and plots its residual."""

    offered = tuple(kind for kind in MODELS if issubclass(kind, Regularised))
    kind_of_settings: ClassVar[type[Settings]] = _Settings
    own_fields: ClassVar[tuple[str, ...]] = ("weight",)

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.shown: FilmLayer | None = None  # the last run's
        self._films: dict[Any, FilmLayer] = {}  # the last of each source
        self._source: Any = None  # the layer of the run in hand
        self.form, self.plot = EvolutionForm(self.settings), ResidualPlot()
        self.run_button = button("Run", "Compute every step on the whole image, into a new layer.")
        self.noise = NoiseBox(self.settings)
        idle = (QLabel("σ"), self.noise, self.run_button)
        self.bar = ProgressRow("Stop, and keep the steps so far.", *idle)
        self.bar.feature(self.run_button)
        self.stop_button = button("Go to stop", "Show the first step that meets the noise level.")
        self.keep_button = button("Keep this step", "Copy the step on screen into a new layer.")
        row = row_of(self.stop_button, self.keep_button, stretching=None)
        self.shot_box = ShotNoiseBox(self.settings)
        self.model_form.hide()  # all but the weight is under Advanced
        self.model_form.add_advanced(self.shot_box)
        add_to(self.column, self.form, self.bar, self.plot, row)
        add_to(self.column, self.status, self.model_form.advanced)

        self.runner = Runner(self, self._on_step, self._on_failure)
        self._following = soon(self, self._follow)
        self._following.setInterval(5)  # milliseconds, in which Qt lays out a new slider
        self.run_button.clicked.connect(self._start)
        self.bar.cancel_button.clicked.connect(self.cancel)
        self.stop_button.clicked.connect(self._go_to_stop)
        self.keep_button.clicked.connect(self._keep)
        self.plot.chosen.connect(self._go_to)
        self.form.changed.connect(self._offer)
        soon(self, self._check_layers, self.settings.images_changed, self.settings.group_changed)
        self.keep_readout()

    def opened(self) -> None:
        self.viewer.dims.events.point.connect(self._mark)
        self.viewer.dims.events.order.connect(self._mark)
        self._check_layers()
        self.shot_box.refresh()
        self.form.refresh()

    def closed(self) -> None:
        self.viewer.dims.events.point.disconnect(self._mark)
        self.viewer.dims.events.order.disconnect(self._mark)
        self.form.forget()
        self.cancel()

    def scene(self) -> Scene:
        plain, film = super().scene(), self.shown
        if film is None or film.deleted or not layers.is_result(film.layer, self.settings.layer):
            return plain
        return Scene(plain.sources, [film.layer], [*plain.hidden, *plain.sources])

    def cancel(self) -> None:
        """Stop, if at work."""
        if self._source is not None:
            self._end()
            self.status.say(f"Cancelled. {describe(self.shown.film) if self.shown else ''}".strip())

    def _offer(self) -> None:
        run = self.form.run()
        self.run_button.setEnabled(run is not None)
        if self._source is not None:
            return
        if self.settings.problem:
            self.status.complain(self.settings.problem)
        else:
            self.status.say(describe(self.shown.film) if self.shown else _INVITATION)

    def _start(self) -> None:
        self.noise.interpretText()
        run, source = self.form.run(), self.settings.source
        if run is None or source is None:
            return
        try:
            require_memory(run.memory(), FEWER)
        except ValueError as error:
            self.status.complain(in_words(error))
            return
        self._source = self.settings.layer
        self._films.pop(self._source.unique_id, None)
        self._show(None)
        self.stage.arrange()
        self.bar.show_fraction(0)
        self.status.say("Solving…")
        self.runner.start(filming(source, run))

    def _on_step(self, step: float | Film) -> None:
        self._check_layers()
        if self._source is None:
            return
        if not isinstance(step, Film):
            self.bar.show_fraction(step)
            return
        if self.shown:
            self.shown.extend(step)
        elif step.run.plan.layout.shape == geometry.full_resolution(self._source).shape:
            self.shown = FilmLayer(self.viewer, self._source, step)
            self._films[self._source.unique_id] = self.shown
            self.stage.insist()
        else:
            self._on_failure("The layer's shape changed meanwhile. Run again.")
            return
        self._following.start()  # in a turn of its own, for each holds the window a while
        self._show(self.shown)
        self.bar.show_fraction((len(step.residuals) - 1) / step.run.steps)
        self.status.say(describe(step), error=not step.converged)
        if step.finished:
            self._end()

    def _follow(self) -> None:
        if self.shown:
            self.shown.follow()
            self.shown.film.taken.set()

    def _on_failure(self, message: str) -> None:
        self._end()
        self.status.complain(message)

    def _end(self) -> None:
        self.runner.cancel()
        self._source = None
        self.bar.show_fraction(None)

    def _check_layers(self) -> None:
        """A run ends with its layer, or once another image is chosen."""
        layer, before = self.settings.layer, self.shown
        self._films = {key: film for key, film in self._films.items() if not film.deleted}
        if self._source is not None and not layers.same(layer, self._source):
            self.cancel()
        shown = None if layer is None else self._films.get(layer.unique_id)
        if shown is not before:
            self._end()
            self._show(shown)
            self._offer()
            self.stage.arrange()
        elif shown is None:
            self._show(None)

    def _show(self, shown: FilmLayer | None) -> None:
        self.shown, film = shown, shown.film if shown else None
        if film:
            self.plot.plot(film.residuals, film.run.steps, film.sigma, film.stop)
        else:
            self.plot.plot([], self.form.steps.value(), 0, None)
        self.stop_button.setEnabled(film is not None and film.stop is not None)
        self._mark()

    def _mark(self) -> None:
        step = self.shown.step if self.shown else None
        self.plot.mark(step)
        self.keep_button.setEnabled(step is not None)
        self.keep_button.setText("Keep this step" if step is None else f"Keep step {step}")

    def _go_to(self, step: int | None) -> None:
        if self.shown and not self.shown.deleted and step is not None:
            self.shown.go_to(step)

    def _go_to_stop(self) -> None:
        self._go_to(self.plot.stop)

    def _keep(self) -> None:
        if self.shown and not self.shown.deleted and (step := self.shown.step) is not None:
            self.shown.keep(step)
            self.status.say(f"Kept step {step} as a layer of its own.")
