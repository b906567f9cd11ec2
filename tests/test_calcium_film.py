"""The synthetic calcium film."""

import numpy as np
import pytest

from napari_tv import samples
from napari_tv.calcium_film import simulate


def test_the_sample_is_a_labelled_film_that_is_the_same_each_time():
    ((film, settings, _),) = samples.calcium()
    assert (film.shape, film.dtype) == ((300, 128, 128), np.uint16)
    assert (settings["axis_labels"], settings["units"][0]) == (("t", "y", "x"), "s")
    np.testing.assert_array_equal(film, samples.calcium()[0][0])


@pytest.mark.parametrize(("size", "frames"), [(8, 1), (50, 20)])
def test_it_has_any_size_and_another_seed_gives_another_film(size, frames):
    counts, clean = simulate(size, frames, seed=1)
    assert counts.shape == clean.shape == (frames, size, size)
    assert not np.allclose(clean, simulate(size, frames, seed=2)[1])


def test_its_counts_have_poisson_noise_about_the_clean_film():
    counts, clean = simulate(48, 100)
    errors = (counts - clean) / np.sqrt(clean)
    assert (errors.mean(), errors.var()) == pytest.approx((0, 1), abs=0.02)


def test_a_neuron_brightens_faster_than_it_fades():
    clean = simulate(48)[1].reshape(300, -1)
    changes = np.diff(clean[:, clean.std(axis=0).argmax()])
    assert changes.max() > -3 * changes.min() > 0
