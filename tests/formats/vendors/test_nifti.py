"""NIfTI files."""

import nibabel
import numpy as np
import pytest

from tests.formats.files import ROF, expected
from tests.formats.vendors.made import VOLUME


@pytest.mark.parametrize("name", ["in.nii", "in.nii.gz"])
def test_a_nifti_file_keeps_its_format_geometry_and_units(command, name):
    affine = np.array([[0, -0.5, 0, 9], [0.5, 0, 0, 8], [0, 0, 2, 7], [0, 0, 0, 1]])
    image = nibabel.Nifti1Image(VOLUME.T, affine)
    image.header.set_slope_inter(1, 1000)
    image.to_filename(name)
    assert command(name, "-o out", ROF)[0] == 0
    result = nibabel.load(f"out/{name}", mmap=False)
    np.testing.assert_array_equal(result.affine, affine)
    wanted = expected(VOLUME + 1000.0, spacing=(4, 1, 1))
    np.testing.assert_allclose(result.get_fdata().T, wanted, atol=0.1)
