"""The check in full, and going to the places that it doubts."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.utils import Colormap
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget
from scipy import ndimage

from napari_tv.analysis.evidence.check import Check, checking
from napari_tv.cutting import Tile
from napari_tv.steps import reported
from napari_tv.widgets.controls.parts import button, column_of, row_of
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.evidence.pair import SMALL_IMAGE, Subject
from napari_tv.widgets.evidence.parts import in_view, seldom
from napari_tv.widgets.evidence.verdict import CHECKING, VerdictLabel
from napari_tv.widgets.viewer import geometry, layers, versions
from napari_tv.widgets.viewer.workers import Job, Runner

_SOLVED, _READ = 2**22, 2**25  # pixels that are checked, of a large preview and of a finished layer
_REACH = 40  # pixels round a place that fill the canvas
_RED = Colormap(np.array([(1, 0.15, 0.25, 0), (1, 0.15, 0.25, 1)]), name="doubted")


@dataclass(frozen=True, eq=False)
class Checked:
    """The check of a tile."""

    check: Check
    tile: Tile
    outlines: np.ndarray  # 1 round each place, so that the picture in it stays to be seen
    scope: str


class PlacesPanel(QWidget):
    """Show outlines the doubted places. When it is let go, the view goes back from Next's."""

    ended = Signal()  # the check, in a verdict or in a failure

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._layer: Any = None
        self.checked: Checked | None = None
        self._number = -1  # of the place that Next went to last
        self._found: dict[str, Any] = {}  # the view before Next
        self._left: dict[str, Any] = {}  # and as Next left it
        self.marks = layers.Overlay(viewer, stays_inside=True)
        self.label, self.findings = VerdictLabel(), StatusLine(lines=4)
        self.show_button = button("Show", "Outline the places where picture was removed.")
        self.show_button.setCheckable(True)
        self.next_button = button("Next", "Go to the next of those places, the worst first.")
        column_of(self, row_of(self.label, self.show_button, self.next_button), self.findings)
        self.layout().setSpacing(2)
        self.runner = Runner(self, self._on_step, self._on_failure)
        self.show_button.toggled.connect(self._on_show)
        self.next_button.clicked.connect(self._go_on)

    def follow(self, layer: Any, subject: Subject | None) -> None:
        """Check this, round the middle of the view if it is large; or stop."""
        self.runner.cancel()
        self.show_button.setChecked(False)
        self._layer, self.checked = layer, None
        self.show_button.setEnabled(False)
        self.next_button.setEnabled(False)
        self.label.say(CHECKING if subject else "")
        self.findings.say("")
        if subject is not None:
            centre = [span[len(span) // 2] for span in in_view(self._viewer, layer).values()]
            plane = geometry.displayed_axes(self._viewer, layer)[-2:]
            self.runner.start(_checking(subject, centre, plane, layer.ndim))

    def _on_step(self, step: float | Checked) -> None:
        if not isinstance(step, Checked):
            self.label.say(f"{CHECKING} {step:.0%}")
            return
        self.checked, check = step, step.check
        self.label.say(check.verdict, check.passed)
        self._describe()
        self.show_button.setEnabled(bool(check.places))
        self.next_button.setEnabled(bool(check.places))
        self.ended.emit()

    def _on_failure(self, message: str) -> None:
        self.label.say("Not checked.")
        self.findings.complain(message)
        self.ended.emit()

    def _describe(self) -> None:
        if self.checked is None:
            return
        check, words = self.checked.check, [self.checked.scope]
        if self._number >= 0:
            words.insert(0, f"This is place {self._number + 1} of {len(check.places)}.")
        findings = check.findings
        if self.label.fontMetrics().horizontalAdvance(self.label.text()) <= self.label.width():
            findings = findings.removeprefix(check.verdict).strip()
        # The check counts a pixel from its tile's corner, and Next is a better way to it.
        sentences = re.split(r"(?<=\.) ", findings)
        words += [
            it for it in sentences if it and not (check.places and str(check.places[0]) in it)
        ]
        self.findings.say(" ".join(words))

    def _on_show(self, on: bool) -> None:
        if on and self.checked is not None:
            origin = tuple(part.start for part in self.checked.tile)[: self._layer.ndim]
            look = {"colormap": _RED, "contrast_limits": (0, 1), "blending": "translucent_no_depth"}
            placement = geometry.placement(self._layer, origin)
            self.marks.show(
                self.checked.outlines, name="doubted places", rgb=False, **look, **placement
            )
            return
        self.marks.remove()
        self._go_back()
        self._number = -1
        self._describe()

    def _go_on(self) -> None:
        if self.checked is None:
            return
        self.show_button.setChecked(True)
        if self.marks.deleted:
            self._on_show(True)
        places, tile = self.checked.check.places, self.checked.tile
        self._number = (self._number + 1) % len(places)
        pixel = [at + part.start for at, part in zip(places[self._number], tile, strict=True)]
        self._found = self._found or self._view()
        geometry.look_at(self._viewer, self._layer, tuple(pixel[: self._layer.ndim]), _REACH)
        self._left = self._view()
        self._describe()

    def _view(self) -> dict[str, Any]:
        camera = versions.camera(self._viewer)
        return {"camera": (camera.center, camera.zoom), "point": self._viewer.dims.point}

    def _go_back(self) -> None:
        """What the user has moved since stays."""
        found, now, self._found = self._found, self._view(), {}
        if (
            found
            and now["point"] == self._left["point"]
            and len(now["point"]) == len(found["point"])
        ):
            self._viewer.dims.point = found["point"]
        if found and np.allclose(now["camera"][0], self._left["camera"][0]):
            camera = versions.camera(self._viewer)
            camera.center, camera.zoom = found["camera"]


def _checking(subject: Subject, centre: list[int], plane: tuple[int, ...], ndim: int) -> Job:
    pair = yield from subject.pairing()
    most = _READ if subject.result is not None else SMALL_IMAGE if pair.is_small else _SOLVED
    tile = pair.part_round(centre, plane, most)
    raw, _, result = yield from seldom(reported(pair.comparing(tile), lambda done: 0.9 * done))
    if np.isnan(result).all():
        raise ValueError("there is no pixel to check here.")
    check = yield from checking(raw, result, dataclasses.replace(pair.layout, shape=raw.shape))
    scope = "The whole image was checked."
    if tile != pair.everything:
        size = " × ".join(map(str, raw.shape[:ndim]))
        scope = f"{size} pixels round the middle of the view were checked."
    if pair.blur is not None:
        scope += " The result was first blurred again by its PSF."
    marked = np.asarray(check.map.any(axis=-1)) if check.map.ndim > ndim else check.map
    yield Checked(check, tile, outlined(marked, plane, 2) if check.places else marked, scope)


def outlined(marked: np.ndarray, plane: tuple[int, ...], gap: int) -> np.ndarray:
    """1 on a line that runs round all that is marked in each plane, `gap` pixels from it."""
    inner, outer = (
        ndimage.maximum_filter(marked, [side if a in plane else 1 for a in range(marked.ndim)])
        for side in (2 * gap + 1, 2 * gap + 3)
    )
    return (outer & ~inner).astype(np.uint8)
