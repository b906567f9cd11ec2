"""What a file, a user or a recipe says of a microscope."""

import re
from dataclasses import dataclass
from typing import Any, Literal

Modality = Literal["widefield", "confocal", "two-photon"]

_IMMERSIONS = {"air": 1.0, "water": 1.333, "waterdipping": 1.333, "glycerol": 1.47, "oil": 1.518}
_ENGRAVED = {"dry": 1.0, "w": 1.333, "wi": 1.333, "gly": 1.47, "glyc": 1.47, "sil": 1.406}
_MODALITIES: dict[Modality, str] = {
    "two-photon": r"(multi|two|2).?photon",
    "confocal": r"confocal|spinning.?dis[ck]|laser.?scan",
    "widefield": r"wide.?field",
}
_USUAL_PINHOLE = 1.0  # Airy units, which stand in where a confocal file gives no size


@dataclass(frozen=True, repr=False)
class Lens:
    """What is known of how a channel was imaged. None is not known."""

    na: float | None = None
    wavelength: float | None = None  # of the emission, in µm
    immersion: float | None = None  # its refractive index
    pinhole: float | None = None  # in Airy units, if the microscope is confocal
    # These two are as in `Optics`. No file gives them, and they are known once a PSF is computed.
    sample: float | None = None
    depth: float | None = None
    excitation: float | None = None  # its wavelength, in µm
    photons: float | None = None  # that excite a molecule: 1 or 2, if the `modality` is known

    def __repr__(self) -> str:
        # A folder's results are known by this text, so what was added later shows only if given.
        later = [name for name in ("excitation", "photons") if name in self.known]
        names = ("na", "wavelength", "immersion", "pinhole", *later)
        return f"Lens({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    @classmethod
    def of(
        cls,
        na: Any,
        nanometres: Any,
        immersion: Any,
        pinhole: Any = None,
        *,
        excitation: Any = None,
        modality: Modality | None = None,
    ) -> "Lens":
        """From a file's numbers or words. What makes no sense is passed over.

        Both wavelengths are in nanometres. Light that excites with a longer wave than the one
        which comes back is taken for two-photon excitation.
        """
        emitted, exciting = _within(nanometres, 100, 2000), _within(excitation, 100, 2500)
        index = _within(_IMMERSIONS.get(str(immersion).lower(), immersion), 1, 2)
        pinhole = _within(pinhole, 0.01, 100)
        if emitted and exciting and exciting > 1.2 * emitted and modality != "widefield":
            modality = "two-photon"
        if modality == "widefield":
            pinhole = None
        elif modality == "confocal":
            pinhole = pinhole or _USUAL_PINHOLE
        return cls(
            _within(na, 0.01, 2),
            emitted and emitted / 1000,
            index,
            pinhole,
            excitation=exciting and exciting / 1000,
            photons={"widefield": 1, "two-photon": 2}.get(modality or ""),
        )

    @property
    def modality(self) -> Modality | None:
        """The kind of microscope, if that is known."""
        if self.photons == 2:
            return "two-photon"
        if self.pinhole is not None:
            return "confocal"
        return "widefield" if self.photons == 1 else None

    @property
    def known(self) -> dict[str, float]:
        """The fields that are known."""
        return {name: value for name, value in vars(self).items() if value is not None}


def modality_in(words: Any) -> Modality | None:
    """The kind of microscope that a file's words name, such as "LaserScanningConfocal"."""
    found = (name for name, own in _MODALITIES.items() if re.search(own, str(words), re.I))
    return next(found, None)


def objective_in(name: Any) -> tuple[float | None, float | None]:
    """The aperture and the immersion's index, from a name such as "Plan-Apo 63x/1.40 Oil"."""
    aperture = re.search(r"(?:/|\d\s*x\s*|NA\s*[:=]?)\s*([01][.,]\d+)", str(name), re.I)
    media = _IMMERSIONS | _ENGRAVED
    words = re.findall(r"[a-z]+", str(name).lower())
    index = next((media[word] for word in words if word in media), None)
    return _within(aperture[1].replace(",", "."), 0.01, 2) if aperture else None, index


def airy_units(diameter: Any, na: Any, nanometres: Any) -> float | None:
    """A pinhole's size, from its diameter in µm as it is projected into the sample."""
    diameter, na = _within(diameter, 1e-3, 1e3), _within(na, 0.01, 2)
    wavelength = _within(nanometres, 100, 2000)
    if not (diameter and na and wavelength):
        return None
    return round(diameter * na / (1.22e-3 * wavelength), 2)


def usual_immersion(na: float) -> float:
    """The refractive index that objectives of this aperture mostly have."""
    return 1.0 if na < 1 else 1.333 if na < 1.25 else 1.518


def _within(value: Any, least: float, most: float) -> float | None:
    try:
        return float(value) if least <= float(value) <= most else None
    except (TypeError, ValueError):
        return None
