"""The pictures by which the papers judge a result. Colour is along a last axis, if at all."""

import numpy as np

_LEVELS = 16  # lines over the contrast limits


def brightness(image: np.ndarray, rgb: bool) -> np.ndarray:
    """One value a pixel."""
    return image[..., :3].mean(axis=-1, dtype=np.float32) if rgb else image


def level_lines(
    image: np.ndarray, limits: tuple[float, float], plane: tuple[int, ...]
) -> np.ndarray:
    """0 on the lines and 1 between them. Where a slope has turned into steps, they bunch."""
    low, high = limits
    levels = np.floor((np.asarray(image, float) - low) * (_LEVELS / (high - low)) + 0.5)
    lines = np.zeros(image.shape, bool)
    for axis in plane:
        lines |= np.abs(np.diff(levels, axis=axis, append=levels.take([-1], axis))) > 0
    return (~lines).astype(np.uint8)
