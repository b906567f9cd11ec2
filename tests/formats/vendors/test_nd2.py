"""ND2 files, written here chunk by chunk."""

import struct

import numpy as np
import pytest

import napari_tv as tv
from tests.formats.vendors.made import VOLUME, optics

FRAMES = VOLUME[:4].astype("<u2")
MAP_ENDS = b"ND2 CHUNK MAP SIGNATURE 0000001!"
UNTIMED = {"dStart": 0.0, "dPeriod": 0.0, "dDuration": 0.0}
PHASES = {
    "a": UNTIMED | {"uiCount": 1, "dPeriod": 9000.0},
    "b": UNTIMED | {"uiCount": 3, "dPeriod": 2500.0},
}
AT_FULL_SPEED = {"eType": 1, "uLoopPars": UNTIMED | {"uiCount": 4}}
IN_PHASES = {"eType": 8, "uLoopPars": {"pPeriod": PHASES, "pPeriodValid": b"\1\1"}}


def encoded(name, value):
    """In Nikon's binary form of a tree."""
    label = bytes([len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        items = b"".join(encoded(*item) for item in value.items())
        sizes = struct.pack("<IQ", len(value), 13 + len(label) + len(items))
        return b"\x0b" + label + sizes + items + bytes(8 * len(value))
    if isinstance(value, bytes):
        return b"\x09" + label + struct.pack("<Q", len(value)) + value
    if isinstance(value, float):
        return b"\x06" + label + struct.pack("<d", value)
    return b"\x03" + label + struct.pack("<I", value)


def chunk(name, content, room=4072):
    return struct.pack(f"<IIQ{room}s", 0x0ABECEDA, room, len(content), name) + content


def write_nd2(path, frames, loop=None, times=(), plane=None, **scope):
    count, rows, columns, samples = (*frames.shape, 1)[:4]
    sizes = {"uiWidth": columns, "uiHeight": rows, "uiWidthBytes": 2 * columns * samples}
    sizes |= {"uiComp": samples, "uiSequenceCount": count}
    sizes |= {"uiBpcInMemory": 16, "uiBpcSignificant": 16}
    plane = {"uiCompCount": samples, "pFluorescentProbe": {"m_uiColor": 0}} | (plane or {})
    planes = {"uiCount": 1, "sPlaneNew": {"a0": plane}}
    picture = {"bCalibrated": 1, "dCalibration": 0.25, "sPicturePlanes": planes} | scope
    chunks = {
        "ImageAttributesLV!": encoded("SLxImageAttributes", sizes),
        "ImageMetadataSeqLV|0!": encoded("SLxPictureMetadata", picture),
    }
    if loop:
        chunks["ImageMetadataLV!"] = encoded("SLxExperiment", loop)
    if times:
        chunks["CustomData|AcqTimesCache!"] = np.array(times, "<f8").tobytes()
    for number, frame in enumerate(frames):
        chunks[f"ImageDataSeq|{number}!"] = bytes(8) + frame.tobytes()
    body, places = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, content in chunks.items():
        places += name.encode() + struct.pack("<QQ", len(body), len(content))
        body += chunk(name.encode(), content)
    places += MAP_ENDS + struct.pack("<Q", len(body))
    path.write_bytes(body + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", places, 32))
    return path


def test_colour_is_stored_blue_first_and_has_no_wavelength(tmp_path):
    red, green, blue = FRAMES[:3]
    stored = np.dstack([blue, green, red])[None]
    image = tv.read(write_nd2(tmp_path / "a.nd2", stored, dObjectiveNA=0.5))
    np.testing.assert_array_equal(image, np.dstack([red, green, blue]))
    assert not {"wavelength", "excitation"} & set(optics(image)[0])


@pytest.mark.parametrize(
    ("loop", "times", "step"),
    [
        (AT_FULL_SPEED, (40, 140, 240, 900), 0.1),
        (IN_PHASES, (0, 3000, 6000, 9000), 3),
        (IN_PHASES, (), 2.5),
    ],
)
def test_the_time_step_is_the_frames_own_or_else_the_loop_s(tmp_path, loop, times, step):
    image = tv.read(write_nd2(tmp_path / "a.nd2", FRAMES, loop, times))
    np.testing.assert_array_equal(image, FRAMES)
    assert (float(image["T"][1]), float(image["X"][1])) == pytest.approx((step, 0.25))


@pytest.mark.parametrize(
    ("mask", "kind"),
    [(0x201, {"pinhole": 2}), (0x101, {"photons": 1}), (0x10201, {"photons": 2}), (0x1, {})],
)
def test_the_optics_are_read(tmp_path, mask, kind):
    def spectrum(peak):
        return {"uiCount": 1, "pPoint": {"Point0": {"dWavelength": peak, "dTValue": 1.0}}}

    probe = {"m_ExcitationSpectrum": spectrum(470.0), "m_EmissionSpectrum": spectrum(500.0)}
    # An Airy disc is 1.22 × 0.5 / 1.22 µm wide, and so 30 µm behind this objective.
    plane = {"uiModalityMask": mask, "pFluorescentProbe": probe, "dPinholeDiameter": 60.0}
    scope = {"dObjectiveNA": 1.22, "dObjectiveMag": 60.0, "dRefractIndex1": 1.33}
    image = tv.read(write_nd2(tmp_path / "a.nd2", FRAMES[:1], plane=plane, **scope))
    known = {"na": 1.22, "immersion": 1.33, "wavelength": 0.5, "excitation": 0.47}
    assert optics(image) == [known | kind]
