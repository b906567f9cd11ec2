"""`tv.psf`, against the closed forms of diffraction."""

import numpy as np
import pytest
from scipy.special import j1

import napari_tv as tv
from napari_tv.models.inverse.measured_psf import is_saturated, widths_of
from napari_tv.models.microscope.lens import objective_in

GREEN = {"wavelength": 0.52}


def airy(radii, na, wavelength=0.52):
    phase = np.maximum(2 * np.pi * na * np.abs(radii) / wavelength, 1e-9)
    return (2 * j1(phase) / phase) ** 2


@pytest.mark.parametrize("shape", [(41, 41), (40, 31)])
def test_in_focus_it_is_the_airy_pattern(shape):
    psf = tv.psf(na=1.4, spacing=(0.03, 0.04), shape=shape, **GREEN)
    rows, columns = np.ix_(*(np.arange(n) - n // 2 for n in shape))
    assert psf.sum() == pytest.approx(1)
    np.testing.assert_allclose(
        psf / psf.max(), airy(np.hypot(0.03 * rows, 0.04 * columns), 1.4), atol=2e-3
    )


def test_along_the_axis_it_is_a_squared_sinc():
    psf = tv.psf(na=0.25, immersion=1.333, spacing=(2, 0.3, 0.3), shape=(61, 3, 3), **GREEN)
    expected = np.sinc(0.25**2 * 2 * np.arange(-30, 31) / (2 * 1.333 * 0.52)) ** 2
    np.testing.assert_allclose(psf[:, 1, 1] / psf.max(), expected, atol=0.01)


def test_a_closed_pinhole_squares_it_and_a_wide_one_leaves_it():
    options = {"na": 1.2, "spacing": (0.03, 0.03), "shape": (31, 31)} | GREEN
    expected = airy(0.03 * np.arange(-15, 16), 1.2)
    for pinhole, power in ((0.05, 2), (30, 1)):
        psf = tv.psf(pinhole=pinhole, **options)
        np.testing.assert_allclose(psf[15] / psf.max(), expected**power, atol=0.01)


def test_a_pinhole_rejects_the_light_of_other_planes():
    options = {"na": 1.4, "spacing": (0.2, 0.08, 0.08), "shape": (15, 81, 81)} | GREEN
    widefield, confocal = (tv.psf(pinhole=it, **options).sum(axis=(1, 2)) for it in (None, 1))
    assert widefield[0] > 0.8 * widefield[7]
    assert confocal[0] < 0.05 * confocal[7]


def widths(step, **options):
    """In µm at half the height: along the axis, and across it."""
    along = tv.psf(spacing=(3 * step, step, step), shape=(301, 1, 1), **options).ravel()
    across = tv.psf(spacing=(step, step), shape=(1, 301), **options).ravel()
    return [n * step * np.sum(it > it.max() / 2) for n, it in ((3, along), (1, across))]


@pytest.mark.parametrize(("na", "index", "laser"), [(0.5, 1.0, 0.8), (1.0, 1.333, 0.92)])
def test_two_photons_have_the_widths_of_zipfel_williams_and_webb(na, index, laser):
    """From their "Nonlinear magic: multiphoton microscopy in the biosciences"."""
    across = 0.320 / na if na <= 0.7 else 0.325 / na**0.91
    along = 0.532 / (index - np.sqrt(index**2 - na**2))
    expected = np.sqrt(2 * np.log(2)) * laser * np.array([along, across])
    found = widths(0.005 / na**2, na=na, immersion=index, excitation=laser, photons=2, **GREEN)
    assert found == pytest.approx(expected, rel=0.05)


def test_a_confocal_has_the_widths_of_wilhelm_and_others():
    """From their "Confocal Laser Scanning Microscopy: Principles", for pinholes shut and open."""
    options = {"na": 0.9, "immersion": 1.333, "wavelength": 0.67, "excitation": 0.488}
    mean = np.sqrt(2) * 0.67 * 0.488 / np.hypot(0.67, 0.488)
    cone = 1.333 - np.sqrt(1.333**2 - 0.9**2)
    shut, wide = (widths(0.004, pinhole=it, **options) for it in (0.1, 10))
    assert shut == pytest.approx([0.64 * mean / cone, 0.37 * mean / 0.9], rel=0.04)
    assert wide == pytest.approx([0.88 * 0.488 / cone, 0.51 * 0.488 / 0.9], rel=0.04)


def test_two_photons_excite_only_near_the_focus_and_a_lamp_s_colour_does_not_matter():
    options = {"na": 1.2, "spacing": (0.3, 0.1, 0.1), "shape": (15, 61, 61)} | GREEN
    planes = tv.psf(excitation=0.9, photons=2, **options).sum(axis=(1, 2))
    assert planes[0] < 0.1 * planes[7]
    np.testing.assert_array_equal(tv.psf(excitation=0.405, **options), tv.psf(**options))


def test_a_saturated_bead_is_told_from_a_sound_one_and_from_a_drawn_kernel():
    psf = tv.psf(na=1.2, spacing=(0.2, 0.06, 0.06), shape=(13, 32, 32), **GREEN)
    for seed, height in enumerate(np.geomspace(300, 30_000, 40)):
        bead = np.random.default_rng(seed).poisson(100 + height * psf / psf.max()).astype(float)
        assert not is_saturated(bead)
        assert is_saturated(np.minimum(bead, 100 + height // 2))
    assert is_saturated(np.minimum(psf, psf.max() / 3))
    radii = np.hypot(*np.ix_(*[np.arange(-9.5, 10)] * 2))
    drawn = [np.clip(6 - radii, 0, 1), np.exp(-(radii**2) / 9), np.ones((5, 5)), np.eye(9)]
    assert not any(map(is_saturated, [psf, *drawn]))
    with pytest.warns(UserWarning, match="The bead looks saturated"):
        tv.deconvolve(bead[6], np.minimum(bead, 9000)[6], tv.ROF(), max_iter=2, tol=1e9)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Plan-Apochromat 63x/1.40 Oil DIC M27", (1.4, 1.518)),
        ("HC PL APO CS2    20x/0.75 DRY ", (0.75, 1.0)),
        ("C-Apochromat 40x/1,2 W Korr", (1.2, 1.333)),
        ("UPLSAPO  60X O  NA:1.35", (1.35, None)),
        ("10x", (None, None)),
    ],
)
def test_an_objective_is_read_from_its_name(name, expected):
    assert objective_in(name) == expected


def test_a_mismatch_draws_it_out_to_one_side_and_it_stays_centred():
    options = {"na": 1.3, "spacing": (0.1, 0.08, 0.08), "shape": (41, 9, 9)} | GREEN
    matched, watery = tv.psf(**options), tv.psf(sample=1.333, depth=15, **options)
    np.testing.assert_allclose(matched, matched[::-1], atol=1e-9)
    assert np.unravel_index(watery.argmax(), watery.shape) == (20, 4, 4)
    assert widths_of(watery)[0] > 1.3 * widths_of(matched)[0]
    assert abs(watery[:20].sum() - watery[21:].sum()) > 0.1


def test_a_coarse_pixel_gathers_the_light_that_falls_on_it():
    fine = tv.psf(na=1.4, spacing=(0.04, 0.04), shape=(45, 45), **GREEN)
    coarse = tv.psf(na=1.4, spacing=(0.2, 0.2), shape=(9, 9), **GREEN)
    np.testing.assert_allclose(coarse, fine.reshape(9, 5, 9, 5).sum(axis=(1, 3)), atol=0.015)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"wavelength": 520}, "wavelength is in µm"),
        ({"immersion": 1.0}, "must be below the immersion"),
        ({"spacing": 0.1}, "spacing must be"),
        ({"spacing": (0.1, -1)}, "spacing"),
        ({"spacing": (1e-7,) * 3}, "is spacing in µm"),
        ({"shape": (5,)}, "shape must have"),
        ({"pinhole": -1}, "pinhole"),
        ({"excitation": 488}, "excitation is in µm"),
        ({"photons": 2}, "need an excitation"),
        ({"photons": 3, "excitation": 1.3}, "photons must be 1 or 2"),
    ],
)
def test_a_wrong_number_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        tv.psf(**{"na": 1.4, "spacing": (0.1, 0.1)} | GREEN | options)
