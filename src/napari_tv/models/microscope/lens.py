"""What a file, a user or a recipe says of a microscope."""

from dataclasses import dataclass, field
from typing import Any

_IMMERSIONS = {"air": 1.0, "water": 1.333, "waterdipping": 1.333, "glycerol": 1.47, "oil": 1.518}


@dataclass(frozen=True)
class Lens:
    """What is known of how a channel was imaged. None is not known."""

    na: float | None = None
    wavelength: float | None = None  # of the emission, in µm
    immersion: float | None = None  # its refractive index
    pinhole: float | None = None  # in Airy units, if the microscope is confocal
    # These two are as in `Optics`. No file gives them, and they are known once a PSF is computed.
    sample: float | None = field(default=None, repr=False)
    depth: float | None = field(default=None, repr=False)

    @classmethod
    def of(cls, na: Any, nanometres: Any, immersion: Any, pinhole: Any = None) -> "Lens":
        """From a file's numbers or words. What makes no sense is passed over."""
        wavelength = _within(nanometres, 100, 2000)
        index = _within(_IMMERSIONS.get(str(immersion).lower(), immersion), 1, 2)
        microns = wavelength and wavelength / 1000
        return cls(_within(na, 0.01, 2), microns, index, _within(pinhole, 0.01, 100))

    @property
    def known(self) -> dict[str, float]:
        """The fields that are known."""
        return {name: value for name, value in vars(self).items() if value is not None}


def usual_immersion(na: float) -> float:
    """The refractive index that objectives of this aperture mostly have."""
    return 1.0 if na < 1 else 1.333 if na < 1.25 else 1.518


def _within(value: Any, least: float, most: float) -> float | None:
    try:
        return float(value) if least <= float(value) <= most else None
    except (TypeError, ValueError):
        return None
