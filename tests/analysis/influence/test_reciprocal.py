"""The reciprocal maps of the two models that have their own way to them."""

import numpy as np
import pytest

import napari_tv as tv
from tests.helpers import noisy_photograph

PHOTOGRAPH = noisy_photograph(np.s_[100:124, 200:228], sigma=15).astype(float)
GAPPY = PHOTOGRAPH.copy()
GAPPY[9:11, 12:16] = np.nan
GRAPH = tv.NonlocalROF(weight=7, h=21)
DELTAS = [1, -2, 8, -40, 300]


def brute_force(image, source, pixel, model, **options):
    """The definition at one pair of pixels, with every solve certified."""
    base = tv.solve(image, model, tol=2e-4, **options)
    moves = []
    for delta in DELTAS:
        changed = image.copy()
        changed[source] += delta
        moved = tv.denoise(changed, model, tol=2e-4 * np.sqrt(abs(delta)), **options)
        moves.append(abs((moved[pixel] - base.image[pixel]) / delta))
    return max(moves)


def check(image, pixel, model, count, **options):
    """Compare the strongest sources, and as many at random."""
    found = tv.influence_map(image, pixel, model, reciprocal=True, deltas=DELTAS, **options)
    assert found.converged
    found = np.asarray(found)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(image))
    present = np.flatnonzero(~np.isnan(image))
    strongest = present[np.argsort(found.flat[present])[-count:]]
    for place in {*strongest, *np.random.default_rng(0).choice(present, count)}:
        source = np.unravel_index(place, image.shape)
        expected = brute_force(image, source, pixel, model, **options)
        assert found[source] == pytest.approx(expected, abs=0.002), source


@pytest.mark.parametrize("model", [GRAPH, tv.SLTV(weight=0.4, radius=2)], ids=["graph", "sltv"])
def test_it_matches_brute_force_with_gaps_and_uneven_spacing(model):
    check(GAPPY[2:16, 6:22], (6, 7), model, 3, spacing=(1.5, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("image", "pixel", "model"),
    [
        (GAPPY, (11, 13), GRAPH),
        (PHOTOGRAPH, (0, 27), GRAPH),
        (PHOTOGRAPH, (12, 3), tv.NonlocalROF(weight=25, h=40)),
        (PHOTOGRAPH, (12, 20), tv.NonlocalROF(weight=9, h=21, neighbors=0)),
        (PHOTOGRAPH, (5, 5), tv.NonlocalROF(weight=4, h=21, patch=3, search=3, neighbors=20)),
        (PHOTOGRAPH[:, :1], (5, 0), GRAPH),
        (PHOTOGRAPH[:2, :3], (1, 1), GRAPH),
        (40 * np.round(PHOTOGRAPH / 40), (12, 14), GRAPH),  # many matches tie
        (40 * np.round(PHOTOGRAPH / 40), (12, 14), tv.NonlocalROF(weight=7, h=21, patch=1)),
        (GAPPY, (11, 13), tv.SLTV(weight=0.4)),
        (PHOTOGRAPH, (23, 0), tv.SLTV(weight=0.3)),
        (PHOTOGRAPH[3], (10,), tv.SLTV(weight=2)),
        (1000 * (PHOTOGRAPH > 120) + PHOTOGRAPH, (12, 14), tv.SLTV(weight=0.4)),  # in float64
    ],
)
def test_it_matches_brute_force(image, pixel, model):
    check(image, pixel, model, 8)
