"""Offsets that whole rows share, as sCMOS sensors and line scanners leave.

A stripe runs the length of its row, and a line in the picture seldom does. So the parts of a row
are measured apart, and only what every two of them have in common counts.
"""

import itertools

import numpy as np

_PARTS, _SHORTEST_PART = 3, 16
_SURE = 4.0  # standard errors


def stripes_of(stacks: list[np.ndarray], sigma: float) -> dict[str, float]:
    """The fields of a `NoiseProfile` for the stripes that these stacks of planes have, if any."""
    turned = [stack.swapaxes(1, 2) for stack in stacks]
    found = {"row_stripes": _deviation(stacks, sigma), "column_stripes": _deviation(turned, sigma)}
    return {name: deviation for name, deviation in found.items() if deviation}


def _deviation(stacks: list[np.ndarray], sigma: float) -> float:
    """The standard deviation of the rows' offsets, or 0 if they are in doubt or make no odds."""
    rises = []
    for stack in stacks:
        length = stack.shape[2] // _PARTS
        if length >= _SHORTEST_PART and stack.shape[1] > 2:
            second = np.diff(stack[..., : _PARTS * length].astype(float), 2, axis=1) / np.sqrt(6)
            parts = np.sort(second.reshape(-1, _PARTS, length))
            rises.append(parts[..., length // 4 : -(length // 4)].mean(axis=2) + 0 * parts[..., -1])
    rise = np.concatenate([np.empty((0, _PARTS)), *rises])
    rise = rise[~np.isnan(rise).any(axis=1)]
    if len(rise) < 48:
        return 0.0
    rise -= np.median(rise)  # which is not 0 for the lopsided noise of few photons
    # Nearly every row has a stripe, where few have a line: so the spreads are robust ones.
    shared = []
    for first, second in itertools.combinations(rise.T, 2):
        together, apart = (_variance(first + sign * second) / 4 for sign in (1, -1))
        sure = together > apart * (1 + _SURE * np.sqrt(10 / len(rise)))
        shared.append((together - apart) * sure)
    deviation = float(np.sqrt(min(shared)))
    return deviation if deviation > sigma / 20 else 0.0


def _variance(values: np.ndarray) -> float:
    return float(np.quantile(np.abs(values), 0.6827) ** 2)
