"""BLAS's threads and our own, which a fork must find idle or leave behind."""

import multiprocessing
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import numba
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import napari_tv as tv
from napari_tv.kernels import blas
from napari_tv.kernels.pool import sharing_cores, spread, thread_count
from napari_tv.models.function import model_for
from tests.helpers import blocks

forks = pytest.mark.skipif(sys.platform == "win32", reason="Windows does not fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning")


def blas_threads():
    """The most that any has, for some libraries bring a BLAS that never has two."""
    found = [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]
    return max(found, default=1)


@pytest.fixture(autouse=True)
def _two_threads(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)


@pytest.fixture
def threaded_blas():
    with threadpool_limits(2, "blas"):
        if blas_threads() != 2:
            pytest.skip("this BLAS has no threads that can be set, as Apple's has not")
        yield


@contextmanager
def held_by_another_thread(context):
    entered, done = threading.Event(), threading.Event()

    def hold():
        with context:
            entered.set()
            done.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    entered.wait()
    try:
        yield
    finally:
        done.set()
        thread.join()


def in_a_child(function):
    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()
    child = context.Process(target=lambda: there.send(function()))
    child.start()
    try:
        assert here.poll(30), "the child hangs or has failed"
        return here.recv()
    finally:
        child.kill()
        child.join()


def test_work_on_the_pool_has_one_blas_thread_and_gives_the_rest_back(threaded_blas):
    assert spread(lambda _: blas_threads(), range(3)) == [1] * 3
    with sharing_cores(alone=False):
        assert blas_threads() == 1
    assert blas_threads() == 2


def test_the_limit_lasts_until_its_last_holder_leaves(threaded_blas):
    with ExitStack() as last:
        with held_by_another_thread(blas.one_blas_thread()):
            last.enter_context(blas.one_blas_thread())
        assert blas_threads() == 1
    assert blas_threads() == 2


def test_a_user_s_function_keeps_blas_s_threads(threaded_blas):
    seen = set()

    def unchanged(image):
        seen.add(blas_threads())
        return image

    tv.denoise(blocks((20, 20)), model_for(unchanged))
    assert seen == {2}


def wakings():
    """How often the threads that Python did not start have left a core, once they are at rest."""
    process, counts = psutil.Process(), []
    ours = {thread.native_id for thread in threading.enumerate()}
    threads = [psutil.Process(each.id) for each in process.threads() if each.id not in ours]
    threads = [thread for thread in threads if thread.name() == process.name()]  # not Qt's
    while len(counts) < 2 or counts[-1] != counts[-2]:
        time.sleep(0.05)
        if all(thread.status() == psutil.STATUS_SLEEPING for thread in threads):
            counts.append(sum(sum(thread.num_ctx_switches()) for thread in threads))
    return counts[-1]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of each thread")
def test_denoising_never_wakes_blas_s_threads(threaded_blas):
    before = wakings()
    tv.denoise(blocks((400, 400)))
    assert wakings() == before
    np.ones((500, 500)) @ np.ones((500, 500))
    assert wakings() > before


@forks
def test_a_child_has_a_whole_pool_whatever_its_parent_was_running():
    def meet():
        meeting = threading.Barrier(2, timeout=10)
        return thread_count(), sorted(spread(lambda _: meeting.wait(), [0, 1]))

    assert meet() == (2, [0, 1])
    with held_by_another_thread(sharing_cores(alone=True)):
        assert thread_count() == 1
        assert in_a_child(meet) == (2, [0, 1])


@forks
def test_a_child_gets_back_the_blas_threads_that_its_parent_held(threaded_blas):
    def after_some_work():
        spread(abs, range(3))
        return blas_threads()

    with held_by_another_thread(blas.one_blas_thread()):
        assert in_a_child(after_some_work) == 2


@forks
def test_a_child_can_work_though_another_thread_was_setting_the_limit():
    entered = threading.Event()

    def set_slowly():
        with blas._lock:
            entered.set()
            time.sleep(0.1)

    thread = threading.Thread(target=set_slowly)
    thread.start()
    entered.wait()
    assert in_a_child(lambda: spread(abs, [-1, -2])) == [1, 2]
    thread.join()
