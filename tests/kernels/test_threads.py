import itertools
import threading

import numba
import numpy as np
import pytest

import napari_tv as tv
from napari_tv.kernels import jit, wavefront
from napari_tv.kernels.pool import spread
from tests.helpers import blocks, rms


@pytest.mark.filterwarnings("ignore::napari_tv.ConvergenceWarning")
@pytest.mark.parametrize("boundary", ["neumann", "dirichlet", "periodic"])
@pytest.mark.parametrize("scheme", ["isotropic", "upwind"])
@pytest.mark.parametrize("shape", [(150_000,), (401, 333), (37, 70, 61)])
def test_iterates_are_the_same_on_any_number_of_threads(shape, scheme, boundary, monkeypatch):
    image = blocks(shape)
    model = tv.ROF(weight=30, scheme=scheme, boundary=boundary)
    results = []
    for threads in (1, 2, 7):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results.append(tv.solve(image, model, tol=1e-4, max_iter=40))
    for result in results[1:]:
        np.testing.assert_allclose(result.image, results[0].image, atol=1e-8)
        assert result.error_bound == pytest.approx(results[0].error_bound)


@pytest.mark.parametrize("offsets", [(80, 1), (400,), (96, -96, 1, -1)])
@pytest.mark.parametrize("threads", [2, 3, 5, 8])
def test_spans_that_run_side_by_side_lie_a_stencil_s_reach_apart(offsets, threads):
    for length in range(8_000, 60_000, 1_616):
        for group in wavefront._plan(range(160, 160 + length), offsets, 60, threads):
            for left, right in itertools.pairwise(group):
                assert right[:, 0].min() - left[:, 1].max() >= max(offsets)


def test_a_periodic_solution_moves_with_the_image():
    image, model = blocks((300, 260)), tv.ROF(weight=30, boundary="periodic", scheme="upwind")
    moved = tv.denoise(np.roll(image, (77, 31), (0, 1)), model)
    assert rms(moved, np.roll(tv.denoise(image, model), (77, 31), (0, 1))) < 1e-3


def test_spread_keeps_order_and_may_nest():
    table = spread(lambda row: spread(lambda column: 10 * row + column, range(4)), range(5))
    assert table == (10 * np.arange(5)[:, None] + np.arange(4)).tolist()


def test_spread_uses_a_second_thread(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    meeting = threading.Barrier(2, timeout=20)
    assert sorted(spread(lambda _: meeting.wait(), [0, 1])) == [0, 1]


@pytest.mark.parametrize("bad", range(4))
def test_spread_raises_what_any_item_raises(bad):
    with pytest.raises(ZeroDivisionError):
        spread(lambda item: 1 / (item - bad), range(4))


def test_a_kernel_compiles_where_it_cannot_be_cached():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # it has no file to be cached beside
    assert jit.kernel(namespace["double"])(21) == 42
