"""All that is known of one channel's noise, in a form that a recipe can hold."""

from dataclasses import dataclass

import numpy as np

OCTAVES, BANDS = 3, 4  # a spectrum has so many tables, each of so many bands a side


@dataclass(frozen=True)
class NoiseProfile:
    """The variance is gain·(brightness − offset), but at least `floor`; or sigma² without a gain.

    `spectrum` is empty for white noise. Otherwise it holds tables of the power, over that of white
    noise of the same variance. The first spans all frequencies down and across the plane, and each
    of the others spans the lower half of those before.
    """

    sigma: float  # as an RMS over the image
    gain: float = 0.0
    offset: float = 0.0
    floor: float = 0.0
    spectrum: tuple[float, ...] = ()
    uneven: bool = False  # whether the level also varies from place to place, and is measured there
    row_stripes: float = 0.0  # the standard deviation of an offset that each row has
    column_stripes: float = 0.0
    hot_pixels: bool = False
    impulse_density: float = 0.0
    padding: float = 0.0  # the value of the pixels that hold no data
    padding_area: int = 0  # how many of those lie together at the least; 0 if there are none

    def __post_init__(self) -> None:
        sizes = (self.sigma, self.floor, self.row_stripes, self.column_stripes, self.padding_area)
        if min(sizes) < 0 or not 0 <= self.impulse_density < 1 or self.padding_area > 1024:
            raise ValueError("profile has a value that is out of range")
        if len(self.spectrum) not in (0, OCTAVES * BANDS**2) or min(self.spectrum, default=1) <= 0:
            raise ValueError(f"a profile's spectrum must be {OCTAVES * BANDS**2} numbers above 0")

    @property
    def defects(self) -> list[str]:
        """The names of those that it has."""
        found = {
            "hot_pixels": self.hot_pixels,
            "impulses": self.impulse_density,
            "stripes": self.row_stripes or self.column_stripes,
        }
        return [name for name, is_there in found.items() if is_there]

    def variance(self, brightness: np.ndarray) -> np.ndarray:
        """At each of these true brightnesses."""
        if not self.gain:
            return np.full(brightness.shape, self.sigma**2)
        return np.maximum(self.gain * np.subtract(brightness, self.offset, dtype=float), self.floor)

    def power(self, rows: int, columns: int, level: int = 0) -> np.ndarray:
        """The spectrum at the cosines of a block, in an image that was halved `level` times."""
        power = np.ones((rows, columns))
        down, across = (np.arange(n) / n / 2**level for n in (rows, columns))
        for octave, table in enumerate(np.log(self.spectrum).reshape(-1, BANDS, BANDS)):
            first, second = (_shares(f[f < 0.5**octave] * 2**octave) for f in (down, across))
            power[: len(first), : len(second)] = np.exp(first @ table @ second.T)
        return power


def speck_area(power: np.ndarray) -> float:
    """How many pixels share their noise, for this spectrum. It is 1 for white noise."""
    return float(np.mean(np.square(power / power.mean())))


def _shares(frequencies: np.ndarray) -> np.ndarray:
    """What each band gives to each frequency. A band is two of a block's eight cosines."""
    middles = (np.arange(BANDS) + 0.25) / BANDS
    return np.stack([np.interp(frequencies, middles, band) for band in np.eye(BANDS)], axis=1)
