"""A microscope's PSF, from Gibson and Lanni, "Experimental test of an analytical model of
aberration in an oil-immersion objective lens used in three-dimensional light microscopy":

    h(r, z) = |∫₀¹ J₀(k·NA·r·ρ)·exp(i·k·W(ρ, z))·ρ dρ|²,
    W(ρ, z) = (z − depth)·√(immersion² − NA²ρ²) + depth·√(sample² − NA²ρ²).

A confocal PSF is that of the excitation, times that of the emission blurred by the pinhole. Two
photons square that of the excitation. Without a pinhole, all the emitted light then counts.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, interpolate, special

from napari_tv.models.checks import checked_integer, checked_number

_LARGEST = 2**25  # points that are worked out
_RADII = 24  # at which the integral is taken, to an Airy radius
_MOST_SAMPLES = 9  # along each side of a pixel that is coarser than the PSF's detail


@dataclass(frozen=True)
class Optics:
    """Lengths are in µm."""

    na: float
    wavelength: float
    immersion: float
    sample: float
    pinhole: float | None  # in Airy units; None for a widefield microscope
    depth: float  # of the point, below the coverslip
    excitation: float | None = None  # its wavelength; None takes the emission's
    photons: float = 1

    def __post_init__(self) -> None:
        for name in ("na", "wavelength", "immersion", "sample"):
            checked_number(name, getattr(self, name))
        checked_number("depth", self.depth, zero=True)
        if self.pinhole is not None:
            checked_number("pinhole", self.pinhole, zero=True)
        if not 0.1 <= self.wavelength <= 20:
            raise ValueError(
                f"wavelength is in µm, such as 0.52 for green, not {self.wavelength:g}"
            )
        self._check_excitation()
        if self.na >= self.immersion:
            raise ValueError(
                f"the aperture (na) of {self.na:g} must be below the immersion's refractive index "
                f"of {self.immersion:g}: check both"
            )
        if self.immersion > 3 or not 1 <= self.sample <= 3:
            raise ValueError(
                "immersion and sample are refractive indices, such as 1.518 for oil, "
                f"not {self.immersion:g} and {self.sample:g}"
            )

    def _check_excitation(self) -> None:
        if isinstance(self.photons, bool) or self.photons not in (1, 2):
            raise ValueError(f"photons must be 1 or 2, not {self.photons!r}")
        if self.excitation is None:
            if self.photons == 2:
                raise ValueError("two photons need an excitation, such as 0.92 µm")
        elif not 0.1 <= checked_number("excitation", self.excitation) <= 20:
            raise ValueError(
                f"excitation is in µm, such as 0.488 for blue, not {self.excitation:g}"
            )

    @property
    def is_scanned(self) -> bool:
        """Whether the exciting light comes to a focus. In a widefield microscope it is even."""
        return self.pinhole is not None or self.photons == 2

    @property
    def exciting(self) -> "Optics":
        """Those of the light that is focused into the sample."""
        wavelength = self.excitation if self.excitation and self.is_scanned else self.wavelength
        return dataclasses.replace(self, wavelength=wavelength)

    @property
    def aperture(self) -> float:
        """No ray leaves a sample more steeply than its own index allows."""
        return min(self.na, 0.999 * self.sample)

    @property
    def airy_radius(self) -> float:
        """To the first dark ring."""
        return 0.61 * self.wavelength / self.aperture

    @property
    def axial_radius(self) -> float:
        """About as far as the first dark point along the axis."""
        return self.wavelength / (self.immersion - math.sqrt(self.immersion**2 - self.aperture**2))

    def psf(self, spacing: Sequence[float], shape: Sequence[int] | None = None) -> np.ndarray:
        """On a plane or in a volume. It sums to 1, and is brightest at half its length."""
        if np.ndim(spacing) != 1 or len(spacing) not in (2, 3):
            raise ValueError(
                f"spacing must be the pixel's size in µm, as (y, x) or (z, y, x), not {spacing!r}"
            )
        spacing = [checked_number("spacing", step) for step in spacing]
        shape = self._usual_shape(spacing) if shape is None else _checked_shape(shape, len(spacing))
        finest = self.exciting.wavelength / self.aperture / (8 if self.is_scanned else 4)
        finest_along = (self.exciting.axial_radius / 3, finest, finest)[-len(spacing) :]
        counts = [min(math.ceil(n) | 1, _MOST_SAMPLES) for n in np.divide(spacing, finest_along)]
        if math.prod(shape) * math.prod(counts) > _LARGEST:
            raise ValueError(f"a PSF of shape {tuple(shape)} is too large: is spacing in µm?")
        *along, rows, columns = (
            ((np.arange(length * count) - count // 2) / count - length // 2) * step
            for length, count, step in zip(shape, counts, spacing, strict=True)
        )
        values = self._field(along[0] if along else np.zeros(1), rows, columns)
        pairs = [n for pair in zip(shape, counts, strict=True) for n in pair]
        values = values.reshape(pairs).sum(axis=tuple(range(1, len(pairs), 2)))
        return values / values.sum()

    def _usual_shape(self, spacing: list[float]) -> list[int]:
        if self.is_scanned:
            along = 3 * self.exciting.axial_radius
            across = (2.5 + min(self.pinhole or 0, 3) / 2) * self.exciting.airy_radius
        else:
            along = 4 * self.axial_radius
            cone = min(along * self.aperture / self.immersion, 12 * self.airy_radius)
            across = max(6 * self.airy_radius, cone if len(spacing) == 3 else 0)
        reaches = (along, across, across)[-len(spacing) :]
        return [
            2 * math.ceil(reach / step) + 1 for reach, step in zip(reaches, spacing, strict=True)
        ]

    def _field(self, planes: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The intensity at these distances from the best focus."""
        hole = (self.pinhole or 0) * self.airy_radius
        distances = np.hypot(*np.ix_(rows, columns))
        ring = self.exciting.airy_radius
        reach = max(distances.max(), ring) + min(hole, 10 * self.airy_radius)
        radii = np.linspace(0, reach, min(int(_RADII * reach / ring), 4096) + 2)
        planes = planes + self.exciting._focus()
        profiles = self.exciting._intensity(radii, planes) ** self.photons
        if self.pinhole is not None:
            profiles = profiles * self._through(hole, radii, self._intensity(radii, planes))
        return np.stack([np.interp(distances, radii, profile) for profile in profiles])

    def _through(self, hole: float, radii: np.ndarray, profiles: np.ndarray) -> np.ndarray:
        """How much of the light from each place passes a pinhole of this radius."""
        if hole < radii[1]:
            return profiles
        step = max(self.airy_radius / 6, radii[-1] / 256)
        side = 2 * math.ceil(1.5 * radii[-1] / step)
        line = fft.fftfreq(side, 1 / side) * step
        distances = np.hypot(*np.ix_(line, line))
        disc = fft.rfft2(np.clip((hole - distances) / step + 0.5, 1e-12, 1))
        blurred = (
            fft.irfft2(fft.rfft2(np.interp(distances, radii, it, right=0)) * disc)
            for it in profiles
        )
        along = np.array([it[0, : side // 2] for it in blurred])
        return interpolate.CubicSpline(line[: side // 2], along, axis=1)(radii).clip(0)

    def _focus(self) -> float:
        """Where the point is brightest. A mismatch of the indices moves that."""
        if self.sample == self.immersion:
            return 0.0
        span = 2 * self.depth * abs(1 - self.immersion / self.sample) + 2 * self.axial_radius
        planes = np.linspace(-span, span, min(int(80 * span / self.axial_radius), 4000) | 1)
        return float(planes[self._intensity(np.zeros(1), planes).argmax()])

    def _intensity(self, radii: np.ndarray, planes: np.ndarray) -> np.ndarray:
        wave = 2 * np.pi / self.wavelength
        turns = (self.aperture * radii.max() + np.abs(planes).max() + self.depth) / self.wavelength
        nodes, weights = special.roots_legendre(min(64 + int(8 * turns), 2048))
        slopes = self.aperture * (nodes + 1) / 2
        in_oil = np.sqrt(self.immersion**2 - slopes**2)
        in_sample = np.sqrt(self.sample**2 - slopes**2)
        paths = np.outer(planes - self.depth, in_oil) + self.depth * in_sample
        phases = np.exp(1j * wave * paths)
        return np.abs(phases * (weights * slopes) @ special.j0(wave * np.outer(slopes, radii))) ** 2


def _checked_shape(shape: Sequence[int], ndim: int) -> list[int]:
    lengths = [checked_integer("shape", n) for n in shape] if np.ndim(shape) == 1 else []
    if len(lengths) != ndim or min(lengths) < 1:
        raise ValueError(
            f"shape must have a length of 1 or more for each of spacing, not {shape!r}"
        )
    return lengths
