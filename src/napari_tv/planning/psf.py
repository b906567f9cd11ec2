"""A PSF as a deconvolution takes it: checked, rid of its ground, and cut to the image's size."""

from typing import Any

import numpy as np

from napari_tv.models.inverse import measured_psf
from napari_tv.notes.kinds import Fact, Note, PsfOffCentre, PsfOffset
from napari_tv.solving.arrays import checked_image
from napari_tv.solving.axes.layout import Layout

_COARSE = 0.45  # a PSF's norm² along each axis, if it is 1.5 pixels wide at half its height
_PASSED = 0.005  # of the finest detail's power. A shake lets more through, and a lens far less


def each_psf(psf: Any, layout: Layout) -> list[np.ndarray]:
    """The one PSF, or each channel's."""
    ndims, several = (len(layout.axes), layout.ndim), False
    if isinstance(psf, list | tuple) and psf and all(np.ndim(each) in ndims for each in psf):
        several = layout.channels > 1 or len(psf) == 1 or hasattr(psf[0], "shape")
    if several and len(psf) not in (1, layout.channels):
        raise ValueError(f"psf holds {len(psf)} PSFs, but the image has {layout.channels} channels")
    return [checked_psf(each, layout) for each in (psf if several else [psf])]


def checked_psf(psf: Any, layout: Layout) -> np.ndarray:
    """Its values, with an axis for each that is smoothed."""
    psf = checked_image(psf, "psf")
    shape, piece = tuple(psf.shape), layout.piece_shape
    if len(shape) == sum(length > 1 for length in piece):  # an axis of one pixel needs none
        sides = iter(shape)
        shape = tuple(next(sides) if length > 1 else 1 for length in piece)
    if len(shape) != len(piece):
        planes = ", or axes=(-2, -1) to take each plane alone" if len(shape) == 2 else ""
        raise ValueError(
            f"psf has shape {shape}, but the image is restored in pieces of shape {piece}: "
            f"give a PSF with an axis for each of theirs{planes}"
        )
    values = np.array(psf[...], np.float64).reshape(shape)
    if not np.isfinite(values).all():
        raise ValueError("psf has NaN or infinite values: set them to 0")
    _require_light(values)
    return values


def fitted_psf(psf: np.ndarray, layout: Layout) -> np.ndarray:
    """No larger than the image, and with a sum of 1."""
    _require_light(psf := measured_psf.cut(psf, layout.piece_shape))
    return psf / psf.sum()


def _require_light(psf: np.ndarray) -> None:
    if not psf.sum() > 1e-6 * np.abs(psf).sum():
        raise ValueError(
            "psf sums to zero or less, so it is no blur: give the image of a point of light"
        )


def prepared(psf: np.ndarray, layout: Layout, notes: list[Note]) -> np.ndarray:
    """The PSF as it is used. What was done to it goes in `notes`."""
    if measured_psf.has_ground(psf):
        offset, psf = measured_psf.offset_of(psf), measured_psf.without_ground(psf)
        notes.append(PsfOffset(offset, True) if offset else Fact.PSF_NOISE_REMOVED)
    psf = measured_psf.trimmed(psf)
    if np.greater(psf.shape, layout.piece_shape).any():
        notes.append(Fact.PSF_CUT)
    psf = fitted_psf(psf, layout)
    notes += faults_of(psf, is_prepared=True)
    return psf


def faults_of(psf: np.ndarray, *, is_prepared: bool) -> list[Note]:
    """What is wrong with it. Unless it is prepared, an offset is."""
    if not is_prepared and (offset := measured_psf.offset_of(psf)):
        return [PsfOffset(offset, False)]
    if measured_psf.is_off_centre(psf):
        return [PsfOffCentre(tuple(round(step) for step in measured_psf.shift_of(psf)))]
    return [Fact.PSF_NARROW] if is_prepared and is_narrow(psf) else []


def is_narrow(psf: np.ndarray) -> bool:
    """Whether it is little more than a pixel wide."""
    plane = psf.reshape(-1, *psf.shape[-2:]).sum(axis=0)
    return bool(np.sum(np.square(plane / plane.sum())) > _COARSE**plane.ndim)


def passes_detail(psf: np.ndarray) -> bool:
    """Whether even the finest detail gets through, so that denoising first would lose it."""
    shape = [max(16, length) for length in psf.shape]
    power = np.abs(np.fft.fftn(psf, shape, range(psf.ndim))) ** 2
    fineness = sum(np.square(each) for each in np.ix_(*map(np.fft.fftfreq, shape)))
    return bool(np.mean(power[fineness > 0.4**2]) > _PASSED)
