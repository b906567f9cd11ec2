"""The noise level from the smallest neighbourhoods, which any image has."""

import numpy as np

_BRIGHTNESS_BINS = 8
_SMALLEST_BIN = 500  # pixels
_LEAST_NOISY_SHARE = 0.1  # where fewer pixels vary at all, they are edges and not noise
# The RMS of the smallest three quarters of a standard normal's values.
_KEPT, _KEPT_RMS = 0.75, 0.6071


def roughness_of(
    stacks: list[np.ndarray], least_share: float = _LEAST_NOISY_SHARE, step: int = 1
) -> float:
    """The standard deviation of the noise in these stacks of planes, if it is white.

    A second difference along both axes leaves noise, and structure at few pixels only; the
    largest values are dropped for that reason. Noise may grow with brightness, so pixels of like
    brightness are measured together, and the variances averaged. Flat areas (padding,
    saturation) and missing pixels do not count. Every `step`-th pixel is taken.
    """
    parts = [_responses(stack.astype(np.float64)) for stack in stacks]
    response, brightness, variation = (
        np.concatenate(part)[::step] for part in zip(*parts, strict=True)
    )
    varying = variation > 0
    if varying.sum() <= least_share * np.isfinite(variation).sum():
        return 0.0
    response = np.abs(response[varying])[np.argsort(brightness[varying])]
    if np.count_nonzero(response) < (1 - _KEPT) * len(response):  # the corners of a figure
        return 0.0
    bins = np.array_split(response, np.clip(len(response) // _SMALLEST_BIN, 1, _BRIGHTNESS_BINS))
    variances = [np.mean(np.sort(part)[: max(1, round(_KEPT * len(part)))] ** 2) for part in bins]
    return float(np.sqrt(np.mean(variances)) / _KEPT_RMS)


def _responses(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each inner pixel: the filter's response, and its neighbourhood's sum and span."""
    response = total = low = high = stack
    for _ in range(2):
        if response.shape[-1] >= 3:
            left, centre, right = np.s_[..., :-2], np.s_[..., 1:-1], np.s_[..., 2:]
            response = (response[left] - 2 * response[centre] + response[right]) / np.sqrt(6)
            total = total[left] + total[centre] + total[right]
            low = np.minimum(np.minimum(low[left], low[centre]), low[right])
            high = np.maximum(np.maximum(high[left], high[centre]), high[right])
        response, total, low, high = (a.swapaxes(-1, -2) for a in (response, total, low, high))
    return response.ravel(), total.ravel(), (high - low).ravel()
