"""Picture that was lost all over an image, which is its own usual spread and stands out nowhere.

It shows by being far stronger than any noise that the raw image can be shown to have.
"""

import numpy as np

from napari_tv.models.planes import CORNER, blurred, filtered, gaussian
from napari_tv.noise.fit import fit_noise

_PIXELS, _LEAST_SIDE = 2**18, 24  # that are judged; and of a plane that tells
_AS_IT_IS = 1.5  # times the noise, whose measure errs low by up to a quarter
_WIDTH, _BLURRED = 2.0, 2.0  # pixels; and times the noise that passes such a blur


def is_more_than_noise(
    raw: np.ndarray, removed: np.ndarray, present: np.ndarray, planes_follow: bool
) -> bool:
    """For stacks of planes. If the `planes_follow` each other, only what they share counts."""
    few = np.s_[: max(2, _PIXELS // raw[0].size)]
    raw, removed, present = raw[few], removed[few], present[few]
    if min(raw.shape[1:]) < _LEAST_SIDE or not present.any():
        return False
    for axis in (1, 2):  # stripes
        removed = removed - removed.mean(axis=axis, keepdims=True)

    def power_of(values: np.ndarray) -> float:
        if planes_follow and len(values) > 1:
            return float(np.mean(values[1:] * values[:-1], dtype=float))
        return float(np.mean(np.square(values[present], dtype=float)))

    passed = np.sum(np.square(gaussian(_WIDTH))) ** 2
    whole = power_of(removed) / _AS_IT_IS**2
    coarse = power_of(blurred(removed, _WIDTH)) / (passed * _BLURRED**2)
    if max(whole, coarse) <= np.mean(
        np.square(filtered(raw, CORNER, CORNER)[present], dtype=float)
    ):
        return False
    noise = fit_noise([np.where(present, raw, np.nan)]).profile
    return bool(max(whole, coarse / noise.power(8, 8)[:2, :2].mean()) > noise.sigma**2)
