"""The plot of a trace, and that of what survives."""

import math
from itertools import pairwise

import numpy as np
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_tv.analysis.evidence.recovery import Recovery
from napari_tv.analysis.evidence.traces import Traces
from napari_tv.widgets.controls.plot_axes import CURVES, Axes, round_levels

_RAW, _RESULT, _REMOVED = "#8a8f98", CURVES[0], CURVES[1]
_MOST_POINTS = 600  # of a curve


class CurveAxes(Axes):
    """With any labels along the bottom, and curves."""

    def label_columns(self, labels: dict[float, str], title: dict[str, str | None]) -> None:
        """Draw a labelled line at each of these places, and the title's words in their colours."""
        area, line, painter = self.area, self._line, self._painter
        for x, text in labels.items():
            if self._x[0] <= x <= self._x[1]:
                painter.setPen(self._faint)
                painter.drawLine(self.at(x, self._y[0]), self.at(x, self._y[1]))
                self._write(text, QRectF(self.at(x, 0).x() - 30, area.bottom() + 2, 60, line))
        widths = [painter.fontMetrics().horizontalAdvance(words) + line for words in title]
        left = area.center().x() - sum(widths) / 2
        for (words, colour), width in zip(title.items(), widths, strict=True):
            painter.setPen(QColor(colour) if colour else self.ink)
            box = QRectF(left, area.bottom() + 2 + line, width, line)
            painter.drawText(box, int(Qt.AlignmentFlag.AlignCenter), words)
            left += width

    def draw(self, x: np.ndarray, y: np.ndarray, colour: str, width: float) -> list[QPointF]:
        """Join the points that have a value. Of a long curve, each stretch's extremes are drawn."""
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        if len(x) > _MOST_POINTS:
            runs = np.array_split(np.arange(len(x)), _MOST_POINTS // 2)
            kept = np.unique([(run[y[run].argmin()], run[y[run].argmax()]) for run in runs])
            x, y = x[kept], y[kept]
        points = list(map(self.at, x.tolist(), y.tolist()))
        self._painter.setPen(QPen(QColor(colour), width))
        self._painter.drawLines(QPolygonF([it for pair in pairwise(points) for it in pair]))
        return points


class WordsOrPlot(QWidget):
    """Shows words where there is nothing to plot."""

    def __init__(self, least_height: int) -> None:
        super().__init__()
        self.words = ""
        self.setMinimumHeight(least_height)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def say(self, words: str) -> None:
        """Show these in place of the plot; or, with none, the plot."""
        self.words = words
        self.update()

    def plot(self, painter: QPainter) -> None:
        """Draw it."""

    def paintEvent(self, event: QEvent) -> None:
        painter = QPainter(self)
        try:
            if not self.words:
                self.plot(painter)
                return
            flags = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
            painter.drawText(QRectF(self.rect()).adjusted(12, 0, -12, 0), flags, self.words)
            painter.setPen(QColor(128, 128, 128, 90))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0, 0, -1, -1), 4, 4)
        finally:
            painter.end()


class TracePlot(WordsOrPlot):
    """One region's raw trace and its result. What was removed lies below, on the same scale."""

    def __init__(self) -> None:
        super().__init__(140)
        self.traces: Traces | None = None
        self.region = 0
        self.setToolTip("What was removed is drawn below, on the same scale, round its own zero.")

    def plot(self, painter: QPainter) -> None:
        if (traces := self.traces) is None or np.isnan(traces.raw[self.region]).all():
            return
        raw, result, x = traces.raw[self.region], traces.result[self.region], traces.positions
        low, high = np.nanmin([raw, result]), np.nanmax([raw, result])
        labels = round_levels(low, high - low or 1.0, 3)
        bottom, top = min(labels), max(labels)
        reach = max(np.nanmax(np.abs(raw - result)), (top - bottom) / 5)
        zero = bottom - reach
        labels = {zero: "±0"} | labels
        widest = max(labels.values(), key=len)
        axes = CurveAxes(painter, self, (0, x[-1]), (zero - reach, top), widest=f"0{widest}")
        axes.rule_rows(labels)
        title = {traces.heading: None, "raw": _RAW, "result": _RESULT, "removed": _REMOVED}
        axes.label_columns(round_levels(0, x[-1], 6), title)
        axes.draw(x, zero + raw - result, _REMOVED, 1)
        axes.draw(x, raw, _RAW, 1)
        axes.draw(x, result, _RESULT, 1.8)


class SurvivalPlot(WordsOrPlot):
    """The share of a spot's height that is kept, against that height on a logarithmic axis."""

    def __init__(self) -> None:
        super().__init__(105)
        self.recovery: Recovery | None = None
        self.setToolTip(
            "Spots were planted in this image, which was then restored in the same way."
        )

    def plot(self, painter: QPainter) -> None:
        if (recovery := self.recovery) is None:
            return
        x, kept = np.log10(recovery.amplitudes), np.asarray(recovery.kept)
        top = float(np.nanmax([1, *kept]))
        levels = {0.0: "0", 0.5: "50%", 1.0: "100%"} if top < 1.5 else _percentages(top)
        axes = CurveAxes(painter, self, (x[0], x[-1]), (0, max(top, *levels)), widest="1000%")
        axes.rule_rows(levels)
        powers = range(math.floor(x[0]), math.ceil(x[-1]) + 1)
        heights = [n * 10.0**power for power in powers for n in (1, 2, 5)]
        labels = {math.log10(height): f"{height:g}" for height in heights}
        axes.label_columns(labels, {"spot's height above background": None, "kept": _RESULT})
        painter.setBrush(QColor(_RESULT))
        for point in axes.draw(x, kept.clip(0), _RESULT, 1.8):
            painter.drawEllipse(point, 1.5, 1.5)


def _percentages(top: float) -> dict[float, str]:
    """A deconvolution can raise a spot above its raw height."""
    return {share: f"{share:.0%}" for share in round_levels(0, top, 3)}
