"""Automatic, as one of the docks' methods."""

import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from napari_tv.models import MODELS, Model, TVWiener
from napari_tv.models.function import registered

Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class Automatic(TVWiener):
    """It stands for the model that `Source.planned` finds, and is never solved itself."""

    title: ClassVar[str] = "Automatic"
    purpose: ClassVar[str] = "Best for most images. Keeps brightness."

    def uses(self, name: str) -> bool:
        return name not in ("color", "quick")


METHODS: tuple[type[Model], ...] = (Automatic, *MODELS)


def methods() -> tuple[type[Model], ...]:
    """`METHODS`, and the functions that the user has registered."""
    return (*METHODS, *registered())


class SharedWork(Generic[Value]):
    """Work that is done once. Any job takes it up where a cancelled one left it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._steps: Generator[Any, None, Value] | None = None
        self.result: Value | None = None

    def doing(
        self, begin: Callable[[], Generator[Any, None, Value]]
    ) -> Generator[None, None, Value]:
        """The result, yielding after each burst."""
        while True:
            with self._lock:
                if self.result is not None:
                    return self.result
                steps, self._steps = self._steps or begin(), None  # one that fails starts again
                try:
                    next(steps)
                    self._steps = steps
                except StopIteration as end:
                    self.result = end.value
            yield None
