"""CZI files, written here segment by segment."""

import struct

import numpy as np
import pytest

import napari_tv as tv
from tests.formats.vendors.made import VOLUME, optics

PLANES = VOLUME.astype("<u2")
HEADER = 32 + 512  # bytes


def segment(kind, content):
    return struct.pack("<16sqq", kind, len(content), len(content)) + content


def write_czi(path, blocks, image="", instrument="", stamps=()):
    """A block is its place, its pixels, and its kind of pyramid. Each covers 24 × 30."""
    body, entries = b"", b""
    for place, pixels, pyramid in blocks:
        axes = [("X", 0, 30, pixels.shape[1]), ("Y", 0, 24, pixels.shape[0])]
        axes += [(letter, place.get(letter, 0), 1, 1) for letter in "CT"]
        entry = struct.pack("<2siqiiB5xi", b"DV", 1, HEADER + len(body), 0, 0, pyramid, len(axes))
        for letter, start, size, stored in axes:
            entry += struct.pack("<4siifi", letter.encode(), start, size, 0, stored)
        head = (struct.pack("<iiq", 0, 0, pixels.nbytes) + entry).ljust(256, b"\0")
        body += segment(b"ZISRAWSUBBLOCK", head + pixels.tobytes())
        entries += entry
    directory = HEADER + len(body)
    body += segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(blocks)) + entries)
    metadata, attachments = HEADER + len(body), 0
    xml = f"""<ImageDocument><Metadata><Information><Image>{image}</Image>
    <Instrument>{instrument}</Instrument></Information></Metadata></ImageDocument>""".encode()
    body += segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml)
    if stamps:
        times = struct.pack(f"<ii{len(stamps)}d", 8 + 8 * len(stamps), len(stamps), *stamps)
        entry = struct.pack("<2s10xq20x8s80s", b"A1", HEADER + len(body), b"CZTIMS", b"TimeStamps")
        body += segment(b"ZISRAWATTACH", struct.pack("<i12x240s", len(times), entry) + times)
        attachments = HEADER + len(body)
        body += segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
    header = struct.pack("<ii44xqqiq", 1, 0, directory, metadata, 0, attachments)
    path.write_bytes(segment(b"ZISRAWFILE", header.ljust(512, b"\0")) + body)
    return path


@pytest.mark.parametrize("marked", [0, 1])
def test_a_pyramid_s_level_is_left_out_whether_it_is_marked_or_not(tmp_path, marked):
    blocks = [({}, PLANES[0], 0), ({}, PLANES[1, ::2, ::2], marked)]
    np.testing.assert_array_equal(tv.read(write_czi(tmp_path / "a.czi", blocks)), PLANES[0])


def test_channels_that_are_stored_at_other_sizes_are_kept(tmp_path):
    coarse, fine = PLANES[1, ::2], np.kron(PLANES[2], np.uint16([[1, 3], [1, 3]]))
    blocks = [({"C": n}, pixels, 0) for n, pixels in enumerate((PLANES[0], coarse, fine))]
    blocks.append(({"C": 1}, PLANES[3, ::4, ::2], 0))
    with pytest.warns(UserWarning, match="stored at another size"):
        image = tv.read(write_czi(tmp_path / "a.czi", blocks))
    np.testing.assert_array_equal(image, [PLANES[0], coarse.repeat(2, 0), 2 * PLANES[2]])


@pytest.mark.parametrize(
    ("positions", "stamps"),
    [
        ("<List><Offsets>0 2.5 5 60</Offsets></List>", ()),
        ("<Interval><Increment>2.5</Increment></Interval>", ()),
        ("<Interval><Increment>0</Increment></Interval>", (100, 102.5, 105, 107.5)),
    ],
)
def test_the_time_step_is_found_wherever_it_is_kept(tmp_path, positions, stamps):
    blocks = [({"T": n}, PLANES[n], 0) for n in range(4)]
    xml = f"<Dimensions><T><Positions>{positions}</Positions></T></Dimensions>"
    image = tv.read(write_czi(tmp_path / "a.czi", blocks, xml, stamps=stamps))
    assert image["T"].values.tolist() == [0, 2.5, 5, 7.5]


@pytest.mark.parametrize(
    ("mode", "kind"),
    [
        ("LaserScanningConfocalMicroscopy", {"pinhole": 0.8}),
        ("WideField", {"photons": 1}),
        ("MultiPhotonMicroscopy", {"photons": 2}),
    ],
)
def test_the_optics_are_those_of_the_objective_that_was_used(tmp_path, mode, kind):
    xml = f"""<ObjectiveSettings><ObjectiveRef Id="b"/></ObjectiveSettings>
    <Dimensions><Channels><Channel><AcquisitionMode>{mode}</AcquisitionMode>
    <PinholeSizeAiry>0.8</PinholeSizeAiry><ExcitationWavelength>488</ExcitationWavelength>
    <DetectionWavelength><Ranges>500-550</Ranges></DetectionWavelength>
    </Channel></Channels></Dimensions>"""
    turret = """<Objectives><Objective Id="a"><LensNA>0.3</LensNA></Objective>
    <Objective Id="b" Name="Plan-Apochromat 63x/1.40 Oil"/></Objectives>"""
    image = tv.read(write_czi(tmp_path / "a.czi", [({}, PLANES[0], 0)], xml, turret))
    known = {"na": 1.4, "immersion": 1.518, "wavelength": 0.525, "excitation": 0.488}
    assert optics(image) == [known | kind]
