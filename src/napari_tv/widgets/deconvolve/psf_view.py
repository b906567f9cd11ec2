"""The PSF as the dock shows it: two views, its width, and anything that is wrong with it."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel, QWidget

from napari_tv.models.inverse import measured_psf
from napari_tv.notes.cures import Audience
from napari_tv.notes.kinds import Fact, Note, PsfComputed, PsfOffCentre
from napari_tv.notes.wording import Line, lines_for
from napari_tv.planning.blur import Blur
from napari_tv.planning.deconvolution import sizes_of
from napari_tv.planning.psf import prepared
from napari_tv.widgets.controls.parts import button, column_of, row_of
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer.source import Source
from napari_tv.widgets.viewer.workers import Job, Runner

_SIDE = 64  # screen pixels
_SHOWN = 2.5  # widths, on either side of the brightest point


@dataclass(frozen=True)
class _Seen:
    views: list[np.ndarray]  # from above, and from the side
    width: str
    lines: list[Line]
    is_off_centre: bool = False


class PsfView(QWidget):
    """It reads no pixel of the image."""

    centring = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.views = [QLabel(), QLabel()]
        for view, way in zip(self.views, ("above", "the side"), strict=True):
            view.setFixedSize(_SIDE, _SIDE)
            policy = view.sizePolicy()
            policy.setRetainSizeWhenHidden(way == "above")  # or the controls below would move
            view.setSizePolicy(policy)
            view.setToolTip(f"The PSF from {way}, with its faint parts brightened.")
        self.width_line, self.note = StatusLine(lines=2), StatusLine(lines=2)
        self.centre_button = button("Centre the PSF", "Move its brightest part to its middle.")
        column_of(beside := QWidget(), self.width_line, self.centre_button).setSpacing(2)
        row = row_of(*self.views, beside, stretching=2)
        column_of(self, row, self.note).setSpacing(2)
        self.runner = Runner(self, self._draw, self._fail)
        self.centre_button.clicked.connect(self.centring)
        self._draw(_Seen([], "", []))

    def follow(self, source: Source | None) -> None:
        """Show this source's PSF, or none."""
        if source is None:
            self.runner.cancel()
            self._draw(_Seen([], "", []))
        else:
            # There is more to say of a bead, and the form above has fewer rows for one.
            self.note.set_lines(5 if cast(Blur, source.options.blur).beads else 2)
            self.runner.start(_looking(source))

    def _draw(self, seen: _Seen) -> None:
        for place, label in enumerate(self.views):
            label.setVisible(place < len(seen.views))
        for label, values in zip(self.views, seen.views, strict=False):
            (rows, columns), pixels = values.shape, values.tobytes()
            image = QImage(pixels, columns, rows, columns, QImage.Format.Format_Grayscale8)
            label.setPixmap(QPixmap.fromImage(image.copy()).scaled(label.size()))
        self.width_line.say(seen.width)
        is_error = any(line.is_warning for line in seen.lines)
        self.note.say(" ".join(line.text for line in seen.lines), error=is_error)
        self.centre_button.setVisible(seen.is_off_centre)

    def _fail(self, message: str) -> None:
        self._draw(_Seen([], "", [Line(message, True)]))


def _looking(source: Source) -> Job:
    layout, notes = source.plan.layout, list[Note]()
    microns = sizes_of(layout, source.description, source.options)
    given, _ = cast(Blur, source.options.blur).psfs(layout, microns, (), notes)
    psf, sizes = prepared(given[0], layout, notes), np.array(microns or layout.spacing)
    widths = sizes * np.array(measured_psf.widths_of(psf))
    peak = np.unravel_index(psf.argmax(), psf.shape)
    # Both views have one scale, and show the same length either way.
    places = np.linspace(-_SHOWN, _SHOWN, _SIDE) * widths.max() / (2 if psf.ndim > 2 else 1)
    padded = np.pad(np.sqrt(psf.clip(0) / psf.max()) * 255, 1).astype(np.uint8)
    along = [
        np.rint(at + 1 + places / size).astype(int).clip(0, n + 1)
        for at, size, n in zip(peak, sizes, psf.shape, strict=True)
    ]
    views = [padded[np.ix_(*along)]] if psf.ndim == 2 else []
    if psf.ndim == 3:
        above, side = padded[peak[0] + 1], padded[:, peak[1] + 1]
        views = [above[np.ix_(*along[1:])], side[np.ix_(*along[::2])]]
    unit, widths = ("µm", widths) if microns else ("pixels", widths / sizes)
    deep = f", and {widths[0]:.2g} {unit} deep" if psf.ndim > 2 else ""
    words = f"At half its height the PSF is {widths[-2:].mean():.2g} {unit} wide{deep}."
    # The form above it shows what a PSF was computed from.
    # The form above it shows the optics, and says which of them are only assumed.
    notes = [
        it for it in notes if not (isinstance(it, PsfComputed) or it is Fact.WIDEFIELD_ASSUMED)
    ]
    lines = lines_for(notes, Audience.DOCK)
    yield _Seen(views, words, lines, any(isinstance(it, PsfOffCentre) for it in notes))
