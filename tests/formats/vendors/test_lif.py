"""LIF files, written here as a header and one block of pixels."""

import struct

import numpy as np
import pytest

import napari_tv as tv
from tests.formats.vendors.made import VOLUME, optics

CHANNELS = VOLUME[:2].astype(np.uint8)
OBJECTIVE = {"na": 1.4, "immersion": 1.518}


def write_lif(path, settings):
    looks = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" Min="0" Max="255" '
        'NameOfMeasuredQuantity="" Unit="" IsLUTInverted="0" BitInc="0" '
        f'LUTName="{look}" BytesInc="{720 * number}"/>'
        for number, look in enumerate(("Green", "Red"))
    )
    axes = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{length}" Origin="0" '
        f'Length="{(length - 1) * 2e-7}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for number, length, stride in ((1, 30, 1), (2, 24, 30))
    )
    xml = f"""<LMSDataContainerHeader Version="2"><Element Name="project"><Children>
    <Element Name="cell"><Data><Image><ImageDescription><Channels>{looks}</Channels>
    <Dimensions>{axes}</Dimensions></ImageDescription>{settings}</Image></Data>
    <Memory Size="1440" MemoryBlockID="b"/></Element></Children></Element>
    </LMSDataContainerHeader>"""
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, 1440, 0x2A, 1) + b"b\0"
    path.write_bytes(head + block + CHANNELS.tobytes())
    return path


def scan(lines, detectors):
    lasers = "".join(
        f'<LaserLineSetting LaserLine="{line}" IntensityDev="{int(line in lines)}"/>'
        for line in (488, 496, 561)
    )
    active = "".join(
        f'<Detector Channel="{number}" IsActive="{int(number in detectors)}"/>' for number in (1, 2)
    )
    return f"""<ATLConfocalSettingDefinition NumericalAperture="1.4" RefractionIndex="1.518"
    PinholeAiry="1.5" EmissionWavelengthForPinholeAiryCalculation="600">{lasers}
    <Spectro><MultiBand Channel="1" LeftWorld="498" RightWorld="502"/>
    <MultiBand Channel="2" LeftWorld="570" RightWorld="630"/></Spectro>
    <DetectorList>{active}</DetectorList></ATLConfocalSettingDefinition>"""


def hardware(content):
    return f'<Attachment Name="HardwareSetting">{content}</Attachment>'


IN_TURN = (
    f"<LDM_Block_Sequential_List>{scan([488], [1])}{scan([561], [2])}</LDM_Block_Sequential_List>"
)


@pytest.mark.parametrize("settings", [scan([488, 561], [1, 2]), scan([561], [2]) + IN_TURN])
def test_each_channel_has_its_detector_s_band_and_its_laser(tmp_path, settings):
    image = tv.read(write_lif(tmp_path / "a.lif", hardware(settings)))
    np.testing.assert_array_equal(image, CHANNELS)
    assert float(image["X"][1]) == pytest.approx(0.2)
    assert optics(image) == [
        OBJECTIVE | {"wavelength": 0.5, "excitation": 0.488, "pinhole": 1.8},
        OBJECTIVE | {"wavelength": 0.6, "excitation": 0.561, "pinhole": 1.5},
    ]


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        (hardware(scan([488], [1])), {"pinhole": 1.5}),
        (hardware('<ATLCameraSettingDefinition ObjectiveName="63x/1.40 OIL"/>'), {"photons": 1}),
        (
            """<ScannerSettingRecord Identifier="dblPinholeAiry" Variant="0.7"/>
            <FilterSettingRecord Attribute="Objective" Variant="HCX PL APO 63.0x1.40 OIL"/>""",
            {"pinhole": 0.7},
        ),
    ],
)
def test_a_wavelength_that_is_not_surely_a_channel_s_stays_unknown(tmp_path, settings, kind):
    assert optics(tv.read(write_lif(tmp_path / "a.lif", settings))) == [OBJECTIVE | kind] * 2
