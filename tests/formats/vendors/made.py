"""What the tests of several formats share."""

import pydicom
from pydicom.dataset import Dataset, FileMetaDataset

from tests.helpers import blocks

VOLUME = blocks((6, 24, 30)).astype("int16")
UNCHANGED = "--model rof --weight 0"


def optics(image):
    """What `tv.read` found of each channel."""
    return list(image.attrs["optics"].values())


def write_dicom(name, plane, look="MONOCHROME2", bits=16, **more):
    file = Dataset()
    file.file_meta = FileMetaDataset()
    file.SOPClassUID, file.PatientName = pydicom.uid.CTImageStorage, "Private"
    file.set_pixel_data(plane, look, bits)
    file.PixelSpacing, file.SliceThickness = [0.5, 0.5], 2
    file.RescaleSlope, file.RescaleIntercept = 1, -1024
    file.update(more)
    file.save_as(name, enforce_file_format=True)
