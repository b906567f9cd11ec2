"""The line that says whether a preview has lost only noise."""

import dataclasses
import html
import zlib
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

from napari_tv.analysis.evidence.check import Check, checking
from napari_tv.preview.tiles import Box
from napari_tv.solving.plan import Plan
from napari_tv.steps import reported
from napari_tv.widgets.controls.parts import button, row_of
from napari_tv.widgets.evidence.pair import Pair
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job, Runner

CHECKING = "Checking…"
_PAUSE = 250  # ms that a preview must stand still, so that a drag or a film never meets the check
_SOLVED_AGAIN = 2**20  # pixels, up to which a deconvolution is checked on the whole result
_SIDE = 256  # pixels, of the middle of the view that is checked in a larger one
_INKS = {True: ("#1d7a35", "#6fd388"), False: ("#a84a00", "#ffb057")}  # on light, and on dark


class VerdictLabel(QLabel):
    """One line, however long its words are. Its tooltip has them all."""

    def __init__(self) -> None:
        super().__init__()
        self.passed: bool | None = None
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def say(self, text: str, passed: bool | None = None, more: str = "") -> None:
        """Show `text`, with a mark if it is known whether the check has `passed`."""
        self.passed = passed
        self.setText(text if passed is None else f"{'✓' if passed else '⚠'} {text}")
        self.setToolTip(f"<p>{html.escape(more or text)}</p>" if text else "")

    def sizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def paintEvent(self, event: QEvent) -> None:
        painter, ink = QPainter(self), self.palette().windowText().color()
        if self.passed is not None:
            ink = QColor(_INKS[self.passed][ink.lightness() > 127])
        painter.setPen(ink)
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        painter.drawText(self.rect(), int(Qt.AlignmentFlag.AlignVCenter), text)
        painter.end()


@dataclass(frozen=True, eq=False)
class Previewed:
    """One layer's finished preview."""

    source: Source
    plan: Plan
    box: Box  # of the layer
    result: np.ndarray


class VerdictRow(QWidget):
    """The verdict on what is on screen, and Check…"""

    def __init__(self) -> None:
        super().__init__()
        self.label = VerdictLabel()
        self.check_button = button(
            "Check…", "See where picture was removed, plot traces, and export a figure."
        )
        self.setLayout(row_of(self.label, self.check_button))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.runner = Runner(self, self._show, self._fail)
        self._previews: list[Previewed] = []
        self._pairs: dict[object, Pair] = {}  # the last deconvolutions, for their other slices
        self._timer = QTimer(self)
        self._timer.setInterval(_PAUSE)
        self._timer.timeout.connect(self._begin)

    def judge(self, previews: list[Previewed]) -> None:
        """Check these after a pause, unless they are the last ones."""
        if [id(it.result) for it in previews] != [id(it.result) for it in self._previews]:
            self.withhold(CHECKING)
            self._previews = previews
            self._timer.start()

    def withhold(self, words: str) -> None:
        """Stop, and say this in place of a verdict."""
        self._previews = []
        self._timer.stop()
        self.runner.cancel()
        self.label.say(words)
        if words != CHECKING:
            self._pairs = {}

    def _begin(self) -> None:
        self._timer.stop()
        self.runner.start(_judging(self._previews, self._pairs))

    def _show(self, check: Check) -> None:
        scope = "This may be only of the part on screen. Check… takes in more."
        self.label.say(check.verdict, check.passed, scope)

    def _fail(self, message: str) -> None:
        self.label.say(f"Not checked. {message}")


def _judging(previews: list[Previewed], pairs: dict[object, Pair]) -> Job:
    """Yield the worst of their checks."""
    checks, before = [], dict(pairs)
    pairs.clear()
    for it in previews:
        plan = it.plan
        if plan.observation is None:
            raw, result = it.source.samples(it.box), it.result
        else:
            new = Pair(plan.original, plan, plan.layout, plan.observation, _SOLVED_AGAIN)
            # What is kept must not outlast an edit of the pixels in place.
            is_kept = new.is_small and isinstance(new.raw, np.ndarray)
            pixels = is_kept and zlib.crc32(np.ascontiguousarray(new.raw).data)
            key = (it.source, plan.model, plan.observation, pixels)
            pairs[key] = before.get(key, new)
            raw, result = yield from _blurring_again(pairs[key], it.box)
        layout = dataclasses.replace(plan.layout, shape=raw.shape)
        checks.append((yield from checking(raw, result, layout)))
    yield min(checks, key=lambda check: (check.passed, -len(check.places)))


def _blurring_again(pair: Pair, box: Box) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
    """The blur reaches beyond the preview, so more is solved: all of an image that is small."""
    tile = list(pair.everything)
    for axis, span in () if pair.is_small else box.items():
        start, stop = span[0], span[-1] + 1
        spare = max(stop - start - _SIDE, 0) // 2
        tile[axis] = slice(start + spare, stop - spare)
    raw, _, blurred = yield from reported(pair.comparing(tuple(tile)), lambda _: None)
    if np.isnan(blurred).all():
        raise ValueError("this lies too near the image's edge.")
    return raw, blurred
