"""The option `mend`, and what is said of defects and of earlier results."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_tv as tv
from tests import scenes
from tests.helpers import noisy_photograph, rms, with_impulses

RANDOM = np.random.default_rng(3)
TRUTH = 80 * scenes.nuclei(3, 96) + 50
STRIPED = RANDOM.normal(TRUTH, 5) + RANDOM.normal(0, 4, (96, 1))
STRIPED[20, 70] += 500
# Stripes that are smooth down the columns could be lines under a lens.
WAVY = RANDOM.normal(TRUTH, 2) + ndimage.gaussian_filter1d(RANDOM.normal(0, 12, (96, 1)), 0.8, 0)


def stripes(image):
    return np.diff(np.median(image - TRUTH, axis=1)).std()


@pytest.mark.parametrize("mend", [None, (), ["stripes"], "hot_pixels", {"stripes", "hot_pixels"}])
def test_only_what_is_named_is_mended(mend):
    result = tv.denoise(STRIPED, mend=mend)
    assert (result[20, 70] < 200) == (mend is None or "hot_pixels" in mend)
    assert (stripes(result) < 1.5) == (mend is None or "stripes" in mend)


def test_impulses_can_be_kept_or_mended_unasked():
    clean = noisy_photograph(np.s_[100:180, 200:280], 0)
    assert type(tv.solve(with_impulses(clean, 0.2), mend=()).model) is tv.TVWiener
    assert "impulses" in tv.solve(RANDOM.normal(TRUTH, 8), mend=["impulses"]).findings


def test_what_is_doubted_stays_in_and_the_user_is_told_how_to_remove_it(command):
    result = tv.solve(WAVY)
    assert "may be stripes" in result.findings
    assert "give mend=['stripes']" in result.findings
    assert stripes(result.image) > 0.9 * stripes(WAVY)
    mended = tv.denoise(WAVY, mend=["stripes"])
    assert stripes(mended) < 0.6 * stripes(WAVY)

    tifffile.imwrite("in.tif", WAVY)
    assert "give --mend stripes" in command("in.tif -o kept.tif")[1]
    assert command("in.tif -o mended.tif --mend stripes")[0] == 0
    np.testing.assert_array_equal(tifffile.imread("mended.tif"), mended)
    assert command("in.tif -o mended.tif --mend none")[0] == 1  # it is another job


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"mend": ["dust"]}, ValueError, "any of 'hot_pixels', 'impulses', 'stripes'"),
        ({"mend": True}, TypeError, "mend must be None"),
        ({"mend": (), "model": tv.ROF()}, ValueError, "mend is for the automatic mode"),
        ({"mend": (), "model": tv.solve(TRUTH[:16, :16]).recipe}, ValueError, "beside a recipe"),
    ],
)
def test_a_senseless_mend_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        tv.denoise(STRIPED, **options)


@pytest.mark.parametrize("flags", ["--mend dust", "--mend stripes --model rof"])
def test_the_command_refuses_one_before_it_reads_a_file(flags, command):
    status, said = command("absent.tif -o out.tif", flags)
    assert (status, "mend" in said.splitlines()[-1]) == (2, True)


def test_a_result_that_comes_again_is_pointed_out(command):
    tifffile.imwrite("in.tif", RANDOM.normal(TRUTH, 5))
    assert "already restored" not in command("in.tif -o once.tif")[1]
    assert "Warning: This image was already restored" in command("once.tif -o twice.tif -q")[1]
    assert "already restored" not in tv.solve(tv.read("in.tif")).findings
    for image in (tv.read("once.tif"), tv.denoise(tv.read("in.tif"))):
        result = tv.solve(image)
        assert "already restored" in result.findings
        assert rms(result.image, image.values) < 0.5
