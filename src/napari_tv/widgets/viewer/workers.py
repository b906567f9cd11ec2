"""Running generators off the GUI thread, in napari's thread workers, one at a time."""

import atexit
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from napari.qt.threading import GeneratorWorkerSignals, WorkerBase
from qtpy.QtCore import QObject, QThreadPool, Signal

from napari_tv.models.function import raiser_of
from napari_tv.widgets.viewer.garbage import Collector

# Yields None where it can be stopped, and anything else to have it shown.
Job = Iterator[Any]

_running: set["_Worker"] = set()


class Runner(QObject):
    """Runs the newest job it was given. Its signals never come from a cancelled job.

    Workers are made directly, because the window keeps every one that `create_worker` makes.
    """

    yielded = Signal(object)
    failed = Signal(str)

    def __init__(self, parent: QObject, on_yield: Any = None, on_failure: Any = None) -> None:
        super().__init__(parent)
        for signal, slot in ((self.yielded, on_yield), (self.failed, on_failure)):
            if slot is not None:
                signal.connect(slot)
        self._worker: _Worker | None = None
        self._next: Job | None = None

    @property
    def is_busy(self) -> bool:
        """Whether a job is running, or has yet to stop."""
        return self._worker is not None

    def start(self, job: Job, *, patiently: bool = False) -> None:
        """Run `job` in place of any other.

        If `patiently`, the running job may first yield one value. Without that, a fast drag on a
        slow image would show nothing until it ended.
        """
        if patiently and self._worker is not None:
            self._worker.superseded = True
        else:
            self.cancel()
        self._next = job
        if self._worker is None:
            self._start_next()

    def cancel(self) -> None:
        """Stop after the burst in hand."""
        self._next = None
        if self._worker is not None:
            self._worker.quit()

    def _start_next(self) -> None:
        job, self._next, self._worker = self._next, None, None
        if job is not None:
            self._worker = _Worker(job)
            self._worker.yielded.connect(self._relay)
            self._worker.finished.connect(self._start_next)
            _keep(self._worker)
            _collector.start()
            self._worker.start()

    def _relay(self, value: Any) -> None:
        if self._worker is None or self._worker.abort_requested:
            return
        if isinstance(value, Exception):
            self.failed.emit(in_words(value))
        else:
            self.yielded.emit(value)


class _Worker(WorkerBase):
    """Hands its job to a Python thread. Qt's have too small a stack to compile on, on macOS."""

    def __init__(self, job: Job) -> None:
        super().__init__(SignalsClass=GeneratorWorkerSignals)
        self._job = job
        self.superseded = False
        self.ended = math.inf  # by the monotonic clock

    def run(self) -> None:
        # It still emits signals once its work is done, and Python must not exit before that.
        _running.add(self)
        try:
            super().run()
        finally:
            _running.discard(self)
            self.ended = time.monotonic()

    def work(self) -> None:
        thread = threading.Thread(target=self._run_job, name="napari-tv-job", daemon=False)
        # This thread only waits, so it must not keep other workers out of Qt's small pool.
        pool = QThreadPool.globalInstance()
        pool.releaseThread()
        try:
            thread.start()
            thread.join()
        finally:
            pool.reserveThread()
            del self._job

    def _run_job(self) -> None:
        shown = False
        try:
            for value in () if self.abort_requested else self._job:
                if self.abort_requested or is_exiting():
                    return
                if value is not None:
                    self.yielded.emit(value)
                    shown = True
                if shown and self.superseded:
                    return
        except Exception as error:  # a lazy array's reader can raise anything
            self.yielded.emit(error.with_traceback(None))
        finally:
            getattr(self._job, "close", lambda: None)()  # so that it tidies up before the next


_kept: list[_Worker] = []
_collector = Collector(lambda: any(math.isinf(worker.ended) for worker in _kept))
_LINGER = 2.0  # seconds, within which Qt's pool has let go of a worker that has ended


def _keep(worker: _Worker) -> None:
    """Hold on to a worker, so that it is the GUI thread that destroys it, when it starts another.

    On a pool thread, PySide would take one of Qt's locks and then wait for the GIL, while the GUI
    thread may hold the GIL and wait for that lock.
    """
    long_ago = time.monotonic() - _LINGER
    _kept[:] = [*(each for each in _kept if each.ended > long_ago), worker]


def is_exiting() -> bool:
    """Whether Python is shutting down. Qt's objects are then deleted in no fixed order."""
    return not threading.main_thread().is_alive()


def in_words(error: Exception) -> str:
    """An error as a dock says it."""
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    text = str(error)
    if function := raiser_of(error):
        return f"The function {function} raised {type(error).__name__}: {text}"
    if isinstance(error, ValueError | TypeError) and text:
        return text[0].upper() + text[1:]
    return f"{type(error).__name__}: {text}"


@atexit.register
def _wait_for_workers() -> None:
    """A worker that outlived the interpreter would crash the process."""
    if _running:
        WorkerBase.await_workers()


class _Cancelled(BaseException):
    """As an interruption does, it passes every handler of errors."""


def interruptible(work: Callable[[Callable[[Any], None]], Any]) -> Job:
    """A job of a function that does not yield, but calls back with what is to be shown.

    It yields the function's result last. Cancelling raises in the function's next call back.
    """
    reports, stop = queue.SimpleQueue[Any](), threading.Event()

    def report(value: Any) -> None:
        if stop.is_set():
            raise _Cancelled
        reports.put(value)

    with ThreadPoolExecutor(1, "napari-tv-work") as pool:
        try:
            future = pool.submit(work, report)
            while not wait([future], 0.05).done:
                news = [reports.get() for _ in range(reports.qsize())]
                yield next((value for value in reversed(news) if value is not None), None)
            yield future.result()
        finally:
            stop.set()
