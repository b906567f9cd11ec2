"""Refusing work that would not fit in memory."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version of Linux's control groups: their folder, and the files of the limit and the use.
_VERSIONS = {
    "": ("", "memory.max", "memory.current"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
}


def available() -> int:
    """The bytes that are free: on the machine, and within a container's or a Slurm job's limit."""
    return max(0, min([psutil.virtual_memory().available, *_within_groups(), *_within_slurm()]))


def fits(needed: int) -> bool:
    """Whether so many bytes are free."""
    return needed <= 2**28 or needed <= available()


def require_memory(needed: int, cure: str = "Work on a part of it at a time.") -> None:
    """Refuse work that takes `needed` bytes if they are not free."""
    if not fits(needed):
        raise ValueError(
            f"image is too large: it needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{available() / 1e9:,.1f} GB are free. {cure}"
        )


def _within_groups() -> Iterator[int]:
    """What is left in this process's control group, and in each one above it."""
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    for _, controller, own in (line.split(":", 2) for line in lines):
        if controller in _VERSIONS:
            top, *names = _VERSIONS[controller]
            for group in (path := Path(own.lstrip("/")), *path.parents):
                with suppress(OSError, ValueError):  # it is out of sight, or has no limit
                    yield _left_in(_GROUPS / top / group, *names)


def _left_in(group: Path, limit: str, use: str) -> int:
    left = int((group / limit).read_text()) - int((group / use).read_text())
    # Files that are only cached count as used, but make way.
    with suppress(OSError):
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        for name in ("active_file", "inactive_file"):
            left += int(counts.get(f"total_{name}", counts.get(name, 0)))
    return left


def _within_slurm() -> Iterator[int]:
    """Slurm may enforce its limit without a control group. It counts in megabytes."""
    with suppress(ValueError):
        node, each, cores = (
            int(os.environ.get(f"SLURM_{name}", 0))
            for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
        )
        if limit := node or each * cores:
            yield limit * 2**20 - psutil.Process().memory_info().rss
