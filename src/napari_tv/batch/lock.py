"""A lock that the system itself lifts when its process ends, however that happens."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# The last two are one number on Linux, but two on macOS.
_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold the lock of this name, or raise a `FileExistsError`. Its file goes with it."""
    while True:
        with path.open("ab") as file:
            try:
                _take(file.fileno())
            except OSError as error:
                if error.errno not in _UNSUPPORTED:  # some network drives have no locks at all
                    raise FileExistsError(refusal) from None
            # Its last holder may have deleted the file since it was opened.
            if not _is_named(file.fileno(), path):
                continue
            try:
                yield
            finally:
                if sys.platform == "win32":  # where an open file cannot be deleted
                    file.close()
                with suppress(OSError):
                    path.unlink()
            return


def _is_named(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _take(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
