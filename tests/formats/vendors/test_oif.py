"""OIF files, which are settings beside a folder of TIFFs. An OIB file packs the same into one."""

import numpy as np
import tifffile

import napari_tv as tv
from tests.formats.vendors.made import VOLUME, optics

STACK = VOLUME.astype(np.uint16).reshape(2, 3, 24, 30)


def write_settings(path, sections):
    lines = []
    for name, values in sections.items():
        lines += [f"[{name}]", *(f"{key}={value}" for key, value in values.items())]
    path.write_bytes(("\ufeff" + "\r\n".join(lines)).encode("utf-16-le"))


def test_a_folder_of_planes_gives_its_stack_and_its_optics(tmp_path):
    depth = {"StartPosition": 0, "EndPosition": 3000, "MaxSize": 3, "PixUnit": "nm"}
    write_settings(
        tmp_path / "a.oif",
        {
            "ProfileSaveInfo": {"Name": "a", "Version": "1"},
            "Reference Image Parameter": {"WidthConvertValue": 0.2, "WidthUnit": "um"},
            "Axis 3 Parameters Common": {"AxisCode": "Z"} | depth,
            "Channel 1 Parameters": {"Confocal": "ON", "BF Name": "BA505-525", "CH Name": "GFP"},
            "Channel 2 Parameters": {"EmissionWavelength": 600, "ExcitationWavelength": 920},
        },
    )
    (folder := tmp_path / "a.oif.files").mkdir()
    for channel, z in np.ndindex(2, 3):
        plane = folder / f"s_C{channel + 1:03}Z{z + 1:03}.tif"
        tifffile.imwrite(plane, STACK[channel, z])
        objective = {"ObjectiveLens Name": "UPLSAPO  60X W  NA:1.20"}
        write_settings(plane.with_suffix(".pty"), {"Acquisition Parameters Common": objective})
    image = tv.read(tmp_path / "a.oif")
    np.testing.assert_array_equal(image, STACK)
    assert (image.dims, float(image["Z"][1]), float(image["X"][1])) == (tuple("CZYX"), 1.5, 0.2)
    objective = {"na": 1.2, "immersion": 1.333}
    assert optics(image) == [
        objective | {"wavelength": 0.515, "pinhole": 1},
        objective | {"wavelength": 0.6, "excitation": 0.92, "photons": 2},
    ]
