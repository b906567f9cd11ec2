"""All that is known of one channel's noise, in a form that a recipe can hold."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.kernels.blas import one_blas_thread

DEFECTS = ("hot_pixels", "impulses", "stripes")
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
    # Recipes before version 4 lack the rest.
    ends: tuple[float, ...] = ()  # flat patches at or beyond these two are saturated, or markers
    by_plane: bool = False  # whether the level differs from plane to plane, and is measured in each
    sharp_spots: bool = False  # whether the picture has some, which hot pixels must be told from
    hot_pixels_recur: bool = False  # whether they count only if most planes have them
    row_stripes_change: bool = False  # whether they differ from plane to plane
    column_stripes_change: bool = False
    is_guarded: bool = False  # whether all that is more than this noise is put back

    def __post_init__(self) -> None:
        sizes = (self.sigma, self.floor, self.row_stripes, self.column_stripes, self.padding_area)
        if min(sizes) < 0 or not 0 <= self.impulse_density < 1 or self.padding_area > 1024:
            raise ValueError("profile has a value that is out of range")
        if len(self.ends) not in (0, 2):
            raise ValueError("a profile's ends must be two numbers")
        if len(self.spectrum) not in (0, OCTAVES * BANDS**2) or min(self.spectrum, default=1) <= 0:
            raise ValueError(f"a profile's spectrum must be {OCTAVES * BANDS**2} numbers above 0")

    @property
    def defects(self) -> list[str]:
        """The names of those that it has."""
        found = (self.hot_pixels, self.impulse_density, self.row_stripes or self.column_stripes)
        return [name for name, is_there in zip(DEFECTS, found, strict=True) if is_there]

    def with_sigma(self, sigma: float) -> Self:
        """The same, at another level."""
        if sigma == self.sigma:
            return self
        factor = (sigma / self.sigma) ** 2 if self.sigma else 0.0
        return dataclasses.replace(
            self, sigma=sigma, gain=factor * self.gain, floor=factor * self.floor
        )

    def at_most(self, sigma: float) -> Self:
        """White noise that grows like this, but is no stronger than `sigma`, and has no defect."""
        kept = ("sigma", "gain", "offset", "floor", "padding", "padding_area", "ends", "is_guarded")
        own = self.with_sigma(min(sigma, self.sigma))
        return type(self)(**{name: getattr(own, name) for name in kept})

    def variance(self, brightness: np.ndarray) -> np.ndarray:
        """At each of these true brightnesses."""
        if not self.gain:
            return np.full(brightness.shape, self.sigma**2)
        return np.maximum(self.gain * np.subtract(brightness, self.offset, dtype=float), self.floor)

    @one_blas_thread()
    def power(self, rows: int, columns: int, level: int = 0) -> np.ndarray:
        """The spectrum at the cosines of a block, in an image that was halved `level` times."""
        power = np.ones((rows, columns))
        down, across = (np.arange(n) / n / 2**level for n in (rows, columns))
        for octave, table in enumerate(np.log(self.spectrum).reshape(-1, BANDS, BANDS)):
            first, second = (_shares(f[f < 0.5**octave] * 2**octave) for f in (down, across))
            power[: len(first), : len(second)] = np.exp(first @ table @ second.T)
        return power


def checked_defects(mend: Any) -> tuple[str, ...]:
    """The `mend` option in a fixed order, or an error that says what it takes."""
    names = [mend] if isinstance(mend, str) else mend
    is_list = isinstance(names, list | tuple | set | frozenset)
    if not is_list or any(not isinstance(name, str) or name not in DEFECTS for name in names):
        raise (ValueError if is_list else TypeError)(
            f"mend must be None, or any of {', '.join(map(repr, DEFECTS))} in a list, not {mend!r}"
        )
    return tuple(name for name in DEFECTS if name in names)


def speck_area(power: np.ndarray) -> float:
    """How many pixels share their noise, for this spectrum. It is 1 for white noise."""
    return float(np.mean(np.square(power / power.mean())))


def _shares(frequencies: np.ndarray) -> np.ndarray:
    """What each band gives to each frequency. A band is two of a block's eight cosines."""
    middles = (np.arange(BANDS) + 0.25) / BANDS
    return np.stack([np.interp(frequencies, middles, band) for band in np.eye(BANDS)], axis=1)
