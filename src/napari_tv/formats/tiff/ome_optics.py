"""What OME's XML says of the microscope, and the reverse."""

import math
from typing import Any
from xml.etree import ElementTree

from napari_tv.formats.annotation import OURS
from napari_tv.formats.image_file import Series
from napari_tv.formats.units import micrometres_in
from napari_tv.models.microscope.lens import Lens, airy_units, modality_in, objective_in

_MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "two-photon": "MultiPhotonMicroscopy",
}
# OME has only a pinhole's diameter, so its size in Airy units is a channel's annotation.
_AIRY = f"{OURS}_pinhole_airy_units"
_LEAST_REAL_PINHOLE = 8.0  # µm. A smaller size can only be that of its image in the sample


def lenses_in(root: Any, image: Any) -> list[Lens]:
    """One for each of an image's Channel elements."""
    used = image.find("{*}ObjectiveSettings")
    used = {} if used is None else used.attrib
    objective = _objective(root, image, used.get("ID"))
    named_na, named_index = objective_in(objective.get("Model", ""))
    na = objective.get("LensNA") or named_na
    media = (used.get("RefractiveIndex"), used.get("Medium"), objective.get("Immersion"))
    indices = (Lens.of(None, None, medium).immersion for medium in media)
    index = next(filter(None, indices), named_index)
    ours = {
        annotation.get("ID"): entry.text
        for annotation in root.iterfind("{*}StructuredAnnotations/{*}MapAnnotation")
        for entry in annotation.iterfind(f"{{*}}Value/{{*}}M[@K='{_AIRY}']")
    }
    lenses = []
    for channel in image.iterfind("{*}Pixels/{*}Channel"):
        emission = _nanometres(channel, "EmissionWavelength")
        excitation = _nanometres(channel, "ExcitationWavelength")
        if math.isnan(excitation) and (light := channel.find("{*}LightSourceSettings")) is not None:
            excitation = _nanometres(light, "Wavelength")
        modality = modality_in(channel.get("AcquisitionMode", ""))
        noted = (ours.get(it.get("ID")) for it in channel.iterfind("{*}AnnotationRef"))
        pinhole = next(filter(None, noted), None)
        pinhole = pinhole or airy_units(_projected_pinhole(channel, objective), na, emission)
        if modality is None and _nanometres(channel, "PinholeSize", "um") > 0:
            modality = "confocal"
        lenses.append(
            Lens.of(na, emission, index, pinhole, excitation=excitation, modality=modality)
        )
    return lenses


def add_to(root: Any, series: list[Series]) -> None:
    """Describe the optics of each image, in XML that has none yet."""
    images = root.findall("{*}Image")
    instrument = _element(root, "Instrument", ID="Instrument:0")
    for image, each in zip(images, series, strict=True):
        lenses = [channel.lens for channel in each.each_channel()]
        _add_objective(instrument, image, lenses)
        channels = image.findall("{*}Pixels/{*}Channel")
        # Bands or bins may lie along OME's C, and then share their channel's optics.
        for number, channel in enumerate(channels):
            _describe(root, channel, lenses[number * len(lenses) // len(channels)])
    if len(instrument):
        root.insert(list(root).index(images[0]), instrument)


def _objective(root: Any, image: Any, name: str | None) -> dict[str, str]:
    """The one that is named, or else the only one of the image's microscope."""
    reference = image.find("{*}InstrumentRef")
    objectives = [
        objective.attrib
        for instrument in root.iterfind("{*}Instrument")
        for objective in instrument.iterfind("{*}Objective")
        if name or reference is None or reference.get("ID") == instrument.get("ID")
    ]
    # Ours are always named, so an image of ours that names none has none.
    is_only = len(objectives) == 1 and not root.get("Creator", "").startswith("napari-tv")
    return next((it for it in objectives if it.get("ID") == name or is_only), {})


def _projected_pinhole(channel: Any, objective: dict[str, str]) -> float:
    """Its diameter in the sample, in µm. NaN for a scanner, whose own magnification is not told."""
    diameter = _nanometres(channel, "PinholeSize", "um") / 1000
    if diameter < _LEAST_REAL_PINHOLE:
        return diameter
    magnification = _number(objective.get("NominalMagnification"))
    is_disk = channel.get("AcquisitionMode") == "SpinningDiskConfocal"
    return diameter / magnification if is_disk and magnification > 0 else math.nan


def _add_objective(instrument: Any, image: Any, lenses: list[Lens]) -> None:
    """An image has but one, so only what its channels agree on is written."""
    apertures = {lens.na for lens in lenses if lens.na}
    indices = {lens.immersion for lens in lenses if lens.immersion}
    if len(apertures) != 1 and len(indices) != 1:
        return
    name = f"Objective:0:{len(instrument)}"
    objective = _element(image, "Objective", ID=name)
    settings = _element(image, "ObjectiveSettings", ID=name)
    if len(apertures) == 1:
        objective.set("LensNA", str(apertures.pop()))
    if len(indices) == 1:
        settings.set("RefractiveIndex", str(indices.pop()))
    instrument.append(objective)
    at = list(image).index(image.find("{*}Pixels"))
    image[at:at] = [_element(image, "InstrumentRef", ID=instrument.get("ID")), settings]


def _describe(root: Any, channel: Any, lens: Lens) -> None:
    if lens.modality:
        channel.set("AcquisitionMode", _MODES[lens.modality])
    for name, length in (("Emission", lens.wavelength), ("Excitation", lens.excitation)):
        if length:
            channel.set(f"{name}Wavelength", f"{1000 * length:.12g}")
            channel.set(f"{name}WavelengthUnit", "nm")
    # The size that stands in for an unknown one is not passed off as a measurement.
    if lens.pinhole in (None, Lens.of(None, None, None, modality=lens.modality).pinhole):
        return
    if (annotations := root.find("{*}StructuredAnnotations")) is None:
        root.append(annotations := _element(root, "StructuredAnnotations"))
    name = f"Annotation:Pinhole:{len(annotations)}"
    annotations.append(annotation := _element(root, "MapAnnotation", ID=name))
    annotation.append(value := _element(root, "Value"))
    value.append(entry := _element(root, "M", K=_AIRY))
    entry.text = str(lens.pinhole)
    channel.insert(0, _element(root, "AnnotationRef", ID=name))


def _element(like: Any, tag: str, **fields: str) -> Any:
    """A new one, in the namespace of another."""
    return ElementTree.Element(like.tag[: like.tag.index("}") + 1] + tag, fields)


def _nanometres(element: Any, name: str, unit: str = "nm") -> float:
    return _number(element.get(name)) * (1000 * micrometres_in(element.get(f"{name}Unit", unit)))


def _number(text: str | None) -> float:
    try:
        return float(text or "nan")
    except ValueError:
        return math.nan
