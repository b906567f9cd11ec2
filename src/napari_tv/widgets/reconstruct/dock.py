"""The Reconstruct dock."""

from typing import Any, ClassVar

from napari_tv.models import ROF, SLTV
from napari_tv.models.model import Model
from napari_tv.solving.inverse import FIXED_FIELDS
from napari_tv.widgets.controls.frames import PLUGIN
from napari_tv.widgets.live.dock import PreviewDock
from napari_tv.widgets.live.pictures import RESULT, SPLIT
from napari_tv.widgets.reconstruct.task import DECONVOLVE, DEMOSAIC, INPAINT
from napari_tv.widgets.reconstruct.task_form import TaskForm
from napari_tv.widgets.reconstruct.task_settings import TaskSettings
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.workers import Job, in_words

SAMPLES = {DECONVOLVE: "blurred", INPAINT: "scratched", DEMOSAIC: "mosaic"}


class ReconstructDock(PreviewDock):
    """A live preview of deconvolution, inpainting or demosaicing, and Apply."""

    offered: ClassVar[tuple[type[Model], ...]] = (ROF, SLTV)
    has_evidence: ClassVar[bool] = False
    views: ClassVar[tuple[str, ...]] = (RESULT, SPLIT)
    kind_of_settings: ClassVar[type[Settings]] = TaskSettings
    own_fields: ClassVar[tuple[str, ...]] = tuple(FIXED_FIELDS)
    settings: TaskSettings

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.sample_button.setToolTip("An image to try this on.")
        self.task_form = form = TaskForm(self.settings, self.source_form.layout())
        form.sample_button.clicked.connect(self.open_sample)
        form.paint_button.clicked.connect(self._paint)
        self.folder.anew.hide()
        self.folder.exact.setChecked(True)
        settings = self.settings
        for signal in (settings.task_changed, settings.images_changed, settings.source_changed):
            signal.connect(self._show_task)

    def opened(self) -> None:
        self._show_task()
        super().opened()

    def open_sample(self) -> None:
        self.viewer.open_sample(PLUGIN, SAMPLES[self.settings.task.kind])
        self.viewer.reset_view()

    @staticmethod
    def warming(model: Model) -> Job:
        """Its kernels are compiled for the first preview, and no other is needed."""
        return iter(())

    def _show_task(self) -> None:
        self.task_form.refresh()

    def _paint(self) -> None:
        try:
            self.task_form.paint()
        except MemoryError as error:
            self.status.complain(in_words(error))
