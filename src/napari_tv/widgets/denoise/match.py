"""Match noise level: the strength that removes just as much as the noise."""

from typing import cast

from qtpy.QtWidgets import QLabel

from napari_tv.models.impulses.base import ImpulseModel
from napari_tv.models.model import Model
from napari_tv.tuning.match_residual import Match, describe_miss, matching, on_sample
from napari_tv.widgets.controls.noise_box import NoiseBox
from napari_tv.widgets.controls.parts import button
from napari_tv.widgets.controls.progress import now_and_then
from napari_tv.widgets.denoise.search_bar import SearchBar
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job

_SAMPLE = 2**20  # pixels, which stand for a layer of more than twice as many


class MatchBar(SearchBar):
    """σ, and the button."""

    def __init__(self, settings: Settings) -> None:
        noise = NoiseBox(settings)
        match = button(
            "Match noise level",
            "Set the strength so that what is removed is as large as the noise σ.",
        )
        super().__init__(settings, match, QLabel("σ"), noise, match)
        self.noise = noise

    def offer(self) -> None:
        """Show it, unless the model is for impulses, which have no σ."""
        self.setHidden(isinstance(self._settings.model, ImpulseModel))

    def _search(self) -> Job:
        self.noise.interpretText()
        settings = self._settings
        return _matching(cast(Source, settings.source), settings.model, settings.sigma)

    def _adopt(self, found: tuple[Match, bool]) -> tuple[str, bool]:
        (match, sampled), name = found, self._settings.model.strengths()[0]
        self._settings.choose_model(self._settings.model.edited(name, getattr(match.model, name)))
        where = "on a sample" if sampled else "over the layer"
        done = f"It removes {match.residual:.3g} RMS, {where}."
        return done if match.met else describe_miss(match), not match.met


def _matching(source: Source, model: Model, sigma: float | None) -> Job:
    whole = source.request(model)
    request = on_sample(whole, _SAMPLE)
    match = yield from now_and_then(matching(request, sigma, source.statistics))
    yield match, request is not whole
