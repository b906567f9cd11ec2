import numpy as np
import pytest
from skimage import data

from napari_tv.analysis.comparison.reference import Exposure, exposure_of
from napari_tv.models import ROF
from napari_tv.planning.arguments import plan_for
from tests.helpers import noisy_photograph, with_impulses

CLEAN, NOISY = data.camera(), noisy_photograph()
LAYOUT = plan_for(CLEAN, ROF()).layout


@pytest.mark.parametrize(("gain", "offset"), [(3, 100), (1 / 255, 0), (1, -12), (1.1, 0)])
def test_a_gain_and_an_offset_are_found(gain, offset):
    found = exposure_of(gain * NOISY + offset, CLEAN, LAYOUT)
    assert found.gain == pytest.approx(gain, rel=0.005)
    assert found.offset == pytest.approx(offset, abs=0.5 * gain)


@pytest.mark.parametrize(
    "image",
    [
        lambda: NOISY,
        lambda: with_impulses(CLEAN, 0.3),
        lambda: with_impulses(CLEAN, 0.5, values=(0, 255)),
        lambda: with_impulses(NOISY, 0.2),
        lambda: np.random.default_rng(0).poisson(CLEAN / 255) * 255.0,
        lambda: noisy_photograph(sigma=70).clip(0, 255),
    ],
    ids=["even", "impulses", "salt and pepper", "both", "few photons", "clipped"],
)
def test_noise_alone_is_not_taken_for_another_exposure(image):
    assert exposure_of(image(), CLEAN, LAYOUT) == Exposure()
