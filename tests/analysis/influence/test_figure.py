import numpy as np

import napari_tv as tv
from napari_tv.analysis.influence.figure import Figure


def plateau_figure(rows, pixel, **fields):
    """A plateau of 3 × 4 pixels moves as one, by a twelfth of a small change."""
    image = np.zeros((200, 300))
    image[np.ix_(rows, range(20, 24))] = 100
    model = tv.ROF(weight=10, scheme="anisotropic", **fields)
    return Figure.of(tv.influence_map(image, pixel, model, deltas=[1]), (0, 1))


def test_the_heat_the_outline_and_the_fall_off_of_a_plateau():
    figure = plateau_figure([10, 11, 12], (11, 21))
    assert figure.origin == (10, 20)
    assert np.allclose(10**figure.heat, np.full((3, 4), 1 / 12), atol=0.002)
    starts, ends = figure.outline[:, 0], figure.outline.sum(axis=1)
    assert len(starts) == 2 * (3 + 4)
    assert (starts.min(0).tolist(), ends.max(0).tolist()) == ([9.5, 19.5], [12.5, 23.5])
    assert np.allclose(figure.cross[:, 0] + figure.cross[:, 1] / 2, (11, 21))
    assert np.allclose(figure.falloff, [1 / 12, 1 / 12, 1 / 12, 0], atol=0.002)


def test_a_periodic_map_is_drawn_on_both_sides_of_the_image():
    figure = plateau_figure([199, 0, 1], (0, 21), boundary="periodic")
    assert figure.origin == (0, 20)
    assert np.flatnonzero(figure.heat.max(axis=1) > -2).tolist() == [0, 1, 199]
