"""How much light a deconvolution has brought in from beyond the image's border."""

from collections.abc import Sequence

import numpy as np

from napari_tv.models.microscope.camera import Camera
from napari_tv.notes.kinds import LightGained, Note

_WORTH_SAYING = 0.02


def gain_of(result: np.ndarray, image: np.ndarray, camera: Camera | None) -> float:
    """As a share of the image's light above the background. Values of both signs are no light."""
    present = ~np.isnan(result) & ~np.isnan(image)
    dark = present.sum() * (camera.background if camera and camera.nonnegative else 0.0)
    after, before = (np.sum(each, dtype=float, where=present) - dark for each in (result, image))
    is_light = before > np.sum(np.abs(image), dtype=float, where=present & (image < 0))
    return float(after / before - 1) if is_light else 0.0


def notes_on(gains: Sequence[float]) -> list[Note]:
    """Of each channel's gain, if any is large enough to matter to someone who compares sums."""
    return [LightGained(tuple(gains))] if max(gains, default=0) >= _WORTH_SAYING else []
