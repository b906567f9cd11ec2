"""The Deconvolve dock."""

from typing import Any, ClassVar

from napari_tv.models import ROF, SLTV, Model
from napari_tv.solving.inverse import FIXED_FIELDS
from napari_tv.widgets.controls.frames import PLUGIN
from napari_tv.widgets.deconvolve.fixing import FixingForm
from napari_tv.widgets.deconvolve.form import SetupForm
from napari_tv.widgets.deconvolve.psf_view import PsfView
from napari_tv.widgets.deconvolve.settings import BlurSettings
from napari_tv.widgets.live.dock import PreviewDock
from napari_tv.widgets.live.pictures import RESULT, SPLIT
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.settings import Settings

SAMPLE = "filaments"


class DeconvolveDock(PreviewDock):
    """A live preview of an image without its microscope's blur."""

    offered: ClassVar[tuple[type[Model], ...]] = (Automatic, ROF, SLTV)
    own_fields: ClassVar[tuple[str, ...]] = ("sigma", "color", "mu", *FIXED_FIELDS)
    views: ClassVar[tuple[str, ...]] = (RESULT, SPLIT)
    kind_of_settings: ClassVar[type[Settings]] = BlurSettings
    settings: BlurSettings

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.sample_button.setToolTip("A blurred stack of filaments.")
        self.model_form.ends = ("sharper", "smoother")
        self.setup_form, self.psf_view = SetupForm(self.settings), PsfView()
        for place, widget in enumerate((self.setup_form, self.psf_view), start=2):
            self.source_form.layout().insertRow(place, widget)
        self.model_form.add_advanced(self.setup_form.advanced)
        for layout in (self.column, self.source_form.layout()):
            layout.setSpacing(2)  # it has the most rows of any dock
        self.fixing = FixingForm(self.settings)
        self.column.insertWidget(self.column.indexOf(self.model_form) + 1, self.fixing)
        self.previews.changed.connect(self.fixing.refresh)
        self.psf_view.centring.connect(self._centre)
        for signal in (self.settings.source_changed, self.settings.retuned):
            signal.connect(self._show_psf)

    def opened(self) -> None:
        self.setup_form.refresh()
        self.fixing.refresh()
        self._show_psf()
        super().opened()

    def open_sample(self) -> None:
        self.viewer.open_sample(PLUGIN, SAMPLE)

    def _show_psf(self) -> None:
        self.psf_view.follow(self.settings.source if self.is_open else None)

    def _centre(self) -> None:
        self.settings.choose_setup(centre=True)
