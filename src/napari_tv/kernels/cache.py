"""Compiled kernels on disk. A broken or full cache costs only a compilation.

Numba's own cache follows just the file that a kernel is in, though helpers from other files are
compiled into it. It also keeps an index, which two processes can race on, and raises if that is
damaged. Here each compiled kernel is a file of its own, named for all of this folder's source.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import is_jitted

_DIGEST = 16  # hexadecimal digits


def keep_on_disk(dispatcher: Any) -> None:
    """Have a Numba function cached, if any folder can be written to."""
    if not is_jitted(dispatcher):  # as under NUMBA_DISABLE_JIT
        return
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(dispatcher.py_func)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _Files(Path(self.cache_path), name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling can raise anything
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Files:
    """One kernel's files. A key is a signature, a processor, and the kernel's bytecode."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        # LLVM would crash on damaged machine code.
        intact = content[:_DIGEST].decode() == _digest(content[_DIGEST:])
        return pickle.loads(content[_DIGEST:]) if intact else None

    def save(self, key: Any, compiled: Any) -> None:
        self.flush(keep=_SOURCE)
        content, partial = dumps(compiled), self._folder / f"{uuid4().hex}.partial"
        try:
            partial.write_bytes(_digest(content).encode() + content)
            os.replace(partial, self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def flush(self, keep: str = "") -> None:
        """Delete them, but for those that were compiled from the source with this digest."""
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            if path.name.split(".")[2] != keep:
                path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        variant = _digest(
            repr((key, numba.__version__, llvmlite.__version__, sys.version)).encode()
        )
        return self._folder / f"{self._name}.{_SOURCE}.{variant}.nbc"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGEST]


# Taken on import, so that it describes the code that runs even if an update follows.
_SOURCE = _digest(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py")))))
