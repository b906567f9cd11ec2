"""The choice of the clean layer that results are scored against."""

import re
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox

from napari_tv.analysis.comparison.synthetic_noise import CORRUPTIONS, Draw
from napari_tv.widgets.controls.parts import narrowed, soon
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.settings import Settings

CLEAN = "napari_tv_clean"  # in a noisy copy's metadata: the `unique_id` of its origin, as text
NOISE = "napari_tv_noise"  # there too: the kind of noise that was added, how much, and the seed


class CleanBox(QComboBox):
    """Until the user chooses, it is the image's origin, or a layer that is named as clean."""

    chosen = Signal()

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        narrowed(self, "A layer of the same shape without the noise, for PSNR, SSIM and SNR.")
        self._settings = settings
        self._offered: list[Any] = [None]
        self._choices: dict[Any, Any] = {}  # the user's, by the `unique_id`s of image and clean
        self.activated.connect(self._on_choice)
        soon(self, self.refresh, settings.images_changed, settings.source_changed)

    @property
    def layer(self) -> Any:
        """The chosen one, or None."""
        return self._offered[self.currentIndex()]

    def refresh(self) -> None:
        """Offer the layers that fit the image."""
        image = self._settings.layer
        others = [it for it in self._settings.images() if image is not None and _fits(it, image)]
        self._offered = [None, *others]
        self.clear()
        self.addItems(["none", *(layer.name for layer in others)])
        originals = (it for it in others if CLEAN not in it.metadata)
        named = (it for it in originals if re.search(r"(?i)clean|truth", it.name))
        likely = others and (origin_of(self._settings.viewer, image) or next(named, None))
        wanted = self._choices.get(image and image.unique_id, likely and likely.unique_id)
        keys = [None, *(layer.unique_id for layer in others)]
        self.setCurrentIndex(keys.index(wanted) if wanted in keys else 0)
        self.chosen.emit()

    def _on_choice(self, place: int) -> None:
        layer = self._offered[place]
        self._choices[self._settings.layer.unique_id] = None if layer is None else layer.unique_id
        self.chosen.emit()


def origin_of(viewer: Any, layer: Any) -> Any:
    """The layer that this one is a noisy copy of, if there is one."""
    key = layer.metadata.get(CLEAN)
    return next((it for it in viewer.layers if str(it.unique_id) == key), None)


def draw_of(layer: Any) -> Draw | None:
    """The noise that was added to make this layer, if it is such a copy."""
    title, amount, seed = layer.metadata.get(NOISE, (None, 0, 0))
    return next((Draw(kind, amount, seed) for kind in CORRUPTIONS if kind.title == title), None)


def _fits(layer: Any, image: Any) -> bool:
    same_shape = geometry.full_resolution(layer).shape == geometry.full_resolution(image).shape
    return same_shape and not layers.same(layer, image) and not layers.is_result(layer, image)
