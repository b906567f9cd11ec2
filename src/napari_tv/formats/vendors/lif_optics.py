"""What a LIF image's hardware settings say of the microscope."""

from typing import Any

from napari_tv.models.microscope.lens import Lens, Modality, objective_in

_CONFOCAL = "ATLConfocalSettingDefinition"


def lenses_of(image: Any, count: int, swept: str) -> list[Lens]:
    """One for each of `count` channels. `swept` has λ or Λ if emission or excitation is an axis."""
    settings = image.find(".//Attachment[@Name='HardwareSetting']")
    if settings is None:
        return [_of_records(image)] * count
    if (main := settings.find(_CONFOCAL)) is not None:
        scans = settings.findall(f".//LDM_Block_Sequential_List/{_CONFOCAL}") or [main]
        lenses = [lens for scan in scans for lens in _of_scan(main, scan, swept)]
        # A channel is known only by its detector's turn, so their counts must agree.
        return lenses if len(lenses) == count else [_confocal(main.attrib, None, None)] * count
    if (camera := settings.find("ATLCameraSettingDefinition")) is not None:
        return _of_camera(camera, count)
    return [Lens()] * count


def _of_camera(camera: Any, count: int) -> list[Lens]:
    na, immersion = _objective(camera.attrib)
    cubes = [it.attrib for it in camera.iter("WideFieldChannelInfo")]
    lenses = []
    for cube in cubes if len(cubes) == count else [{}] * count:
        emission, excitation = cube.get("EmissionWavelength"), cube.get("ExcitationWavelength")
        lenses.append(Lens.of(na, emission, immersion, excitation=excitation, modality="widefield"))
    return lenses


def _of_scan(main: Any, scan: Any, swept: str) -> list[Lens]:
    """One for each detector that is on. Its emission is the middle of the band that it takes."""
    said = main.attrib | scan.attrib
    bands = {it.get("Channel"): it for it in scan.findall("Spectro/MultiBand")}
    lasers = [it for it in scan.iter("LaserLineSetting") if _number(it.get("IntensityDev"))]
    lines = {_number(it.get("LaserLine")) for it in lasers}
    lenses = []
    for detector in scan.findall("DetectorList/Detector"):
        if detector.get("IsActive") != "1":
            continue
        band = bands.get(detector.get("Channel"))
        if band is None:  # it takes transmitted light, or other light that passes no pinhole
            na, immersion = _objective(said)
            lenses.append(Lens.of(na, None, immersion))
            continue
        low, high = _number(band.get("LeftWorld")), _number(band.get("RightWorld"))
        emission = None if "λ" in swept else (low + high) / 2
        excitation = None if "Λ" in swept else _exciting(lines, low)
        lenses.append(_confocal(said, emission, excitation))
    return lenses


def _exciting(lines: set[float], shortest: float) -> float | None:
    """The only laser line that is on, or else the nearest below the band."""
    if len(lines) == 1:
        return min(lines)
    return max((line for line in lines if line < shortest), default=None)


def _confocal(said: dict[str, str], emission: float | None, excitation: float | None) -> Lens:
    pinhole = _number(said.get("PinholeAiry"))
    # Leica gives Airy units at one wavelength for all channels.
    reference = _number(said.get("EmissionWavelengthForPinholeAiryCalculation"))
    if reference and emission:
        pinhole *= reference / emission
    na, immersion = _objective(said)
    return Lens.of(
        na, emission, immersion, round(pinhole, 2), excitation=excitation, modality="confocal"
    )


def _of_records(image: Any) -> Lens:
    """Older files have flat lists of settings."""
    records = (*image.iter("ScannerSettingRecord"), *image.iter("FilterSettingRecord"))
    said = {it.get("Identifier") or it.get("Attribute"): it.get("Variant") for it in records}
    na, immersion = _objective(said | {"ObjectiveName": said.get("Objective")})
    modality: Modality | None = "confocal" if _number(said.get("dblPinhole")) else None
    return Lens.of(na, None, immersion, said.get("dblPinholeAiry"), modality=modality)


def _objective(said: dict[str, Any]) -> tuple[float | None, float | None]:
    na, immersion = objective_in(said.get("ObjectiveName"))
    return (
        _number(said.get("NumericalAperture")) or na,
        _number(said.get("RefractionIndex")) or immersion,
    )


def _number(text: Any) -> float:
    """0 if it is none."""
    try:
        return float(text)
    except (TypeError, ValueError):
        return 0.0
