"""Work that is done in bursts: a generator that yields after each, and returns its result."""

from collections.abc import Callable, Generator
from typing import TypeVar

Step = TypeVar("Step")
Report = TypeVar("Report")
Value = TypeVar("Value")


def reported(
    steps: Generator[Step, None, Value], report: Callable[[Step], Report]
) -> Generator[Report, None, Value]:
    """`steps`, yielding what `report` makes of each."""
    while True:
        try:
            step = next(steps)
        except StopIteration as end:
            return end.value
        yield report(step)


def rescaled(
    steps: Generator[float, None, Value], start: float, share: float
) -> Generator[float, None, Value]:
    """`steps`, with their fractions as a `share` of the whole that begins at `start`."""
    return reported(steps, lambda fraction: start + share * fraction)
