"""Refusing work that would not fit in memory."""

import psutil


def fits(needed: int) -> bool:
    """Whether so many bytes are free."""
    return needed <= 2**28 or needed <= psutil.virtual_memory().available


def require_memory(needed: int, cure: str = "Work on a part of it at a time.") -> None:
    """Refuse work that takes `needed` bytes if they are not free."""
    if not fits(needed):
        free = psutil.virtual_memory().available
        raise ValueError(
            f"image is too large: it needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB are free. {cure}"
        )
