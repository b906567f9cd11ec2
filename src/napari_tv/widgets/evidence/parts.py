"""Small pieces that the panels of evidence share."""

import time
from collections.abc import Generator
from typing import Any, TypeVar

from qtpy.QtWidgets import QLabel

from napari_tv.preview.tiles import Box
from napari_tv.steps import reported
from napari_tv.widgets.viewer import geometry

Value = TypeVar("Value")

_BETWEEN_REPORTS = 0.2  # seconds


def heading(text: str) -> QLabel:
    """The title of a panel."""
    label = QLabel(text)
    label.setStyleSheet("font-weight: bold;")
    return label


def in_view(viewer: Any, layer: Any) -> Box:
    """The pixels on screen; or, if none are, the plane in the middle of the layer."""
    shape, shown = geometry.full_resolution(layer).shape, geometry.displayed_axes(viewer, layer)
    return geometry.visible_box(viewer, layer) or {
        axis: range(length) if axis in shown else range(length // 2, length // 2 + 1)
        for axis, length in enumerate(shape[: layer.ndim])
    }


def seldom(steps: Generator[float, None, Value]) -> Generator[float | None, None, Value]:
    """`steps` as part of a job that shows the fraction done a few times a second."""
    due = time.perf_counter() + _BETWEEN_REPORTS

    def report(fraction: float) -> float | None:
        nonlocal due
        if time.perf_counter() < due:
            return None
        due = time.perf_counter() + _BETWEEN_REPORTS
        return float(fraction)

    return reported(steps, report)
