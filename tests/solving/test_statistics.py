import threading

import numpy as np
import pytest

from napari_tv import samples
from napari_tv.planning.arguments import plan_for
from tests.helpers import CountingArray, noisy_photograph


def statistics(image, **options):
    return plan_for(image, **options).statistics[0]


@pytest.mark.parametrize("shape", [(5000,), (90, 120), (20, 40, 50), (900, 1100), (9, 30, 70, 80)])
def test_sigma_of_white_noise_on_a_ramp(shape):
    image = np.random.default_rng(0).normal(0, 7, shape) + np.arange(shape[-1])
    assert statistics(image).sigma == pytest.approx(7, rel=0.05)


def test_sigma_ignores_structure_padding_and_missing_pixels():
    image = np.pad(noisy_photograph(np.s_[:300, :300]), 100)
    image[150:200, 150:200] = np.nan
    assert statistics(image).sigma == pytest.approx(20, rel=0.05)


def test_sigma_of_shot_noise_is_its_rms_over_the_image():
    photons = np.where(np.arange(400) < 300, 4, 400) * np.ones((300, 1))
    image = np.random.default_rng(0).poisson(photons)
    assert statistics(image).sigma == pytest.approx(np.sqrt(photons.mean()), rel=0.05)


@pytest.mark.parametrize("sample", [samples.disc, samples.square])
def test_a_figure_without_noise_has_none(sample):
    known = statistics(sample()[0][0])
    assert (known.sigma, known.range) == (0, 255)


def test_a_huge_image_is_only_sampled():
    row = np.random.default_rng(0).normal(0, 1, 50_000)
    huge = CountingArray(np.broadcast_to(row, (300, 40_000, 50_000)))
    assert 5 < statistics(huge).range < 10
    assert huge.pixels_read <= 2**18


def test_two_threads_that_measure_two_images_never_wait_for_each_other():
    """One is held up while it reads under the transform, and the other goes on meanwhile."""
    image = np.random.default_rng(0).poisson(20, (20, 24))
    reading, go_on = threading.Event(), threading.Event()

    class Slow(CountingArray):
        def __getitem__(self, index):
            reading.set()
            go_on.wait()
            return super().__getitem__(index)

    held = plan_for(Slow(image), noise="poisson").statistics[0]
    free = plan_for(image).statistics[0]
    asks = (lambda: held.range, lambda: free.sigma)
    first, second = (threading.Thread(target=ask, daemon=True) for ask in asks)
    first.start()
    reading.wait()
    second.start()
    second.join(30)
    finished_alone = not second.is_alive()
    go_on.set()
    first.join(30)
    assert (finished_alone, first.is_alive()) == (True, False)
