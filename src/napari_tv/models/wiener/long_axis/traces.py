"""Cleaning traces, in the Haar basis at every shift. Time is the last axis, and the noise is 1."""

import numpy as np
from scipy.ndimage import uniform_filter1d

_LEVELS = 5
_SURE = 3.2  # σ, above which a coefficient is kept whole
_NEAR, _WARINESS = 12, 1.9  # coefficients whose power is pooled; and times the noise that it loses
_SHARP = 0.5, 1.5  # σ by which a frame stands out, between which it goes back to its raw value


def cleaned_traces(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The traces, and the share of the noise that each lets through."""
    length = traces.shape[-1]
    levels = min(_LEVELS, int(np.log2(length)) - 1)
    if levels < 1:
        return traces, np.ones(len(traces), np.float32)
    margin, details = 2**levels, []
    smooth = np.pad(traces, [(0, 0), (margin, margin)], "symmetric")
    passed = np.full(len(traces), 1 / margin, np.float32)
    for shift in 2 ** np.arange(levels):
        detail = (smooth[:, :-shift] - smooth[:, shift:]) / 2
        smooth = smooth[:, :-shift] - detail
        power = np.square(detail) * np.float32(2 * shift)
        near = uniform_filter1d(power, _NEAR * shift + 1)
        gains = np.maximum(power > _SURE**2, 1 - _WARINESS / np.maximum(near, _WARINESS))
        details.append(detail * gains)
        passed += gains.mean(axis=1) / (2 * shift)
    for shift, detail in zip(2 ** np.arange(levels)[::-1], details[::-1], strict=True):
        finer = np.zeros((len(traces), smooth.shape[1] + shift), np.float32)
        finer[:, :-shift] = smooth + detail
        finer[:, shift:] += smooth - detail
        finer[:, shift:-shift] /= 2
        smooth = finer
    return _with_full_peaks(smooth[:, margin:-margin], traces), passed


def _with_full_peaks(cleaned: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """Shrinking finds a spike, but lowers it."""
    low, high = _SHARP
    rise = np.abs(cleaned - uniform_filter1d(cleaned, 5))
    return cleaned + (raw - cleaned) * np.clip((rise - low) / (high - low), 0, 1)
