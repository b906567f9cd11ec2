"""What all benchmarks share: the test image, the clock, the unit Y and the rows they report."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from skimage import color, data
from skimage.restoration import denoise_tv_chambolle


@dataclass(frozen=True)
class Row:
    """One line of the report. `met` is None where there is no budget."""

    work: str
    measured: str
    budget: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = " **missed**" if self.met is not None and not self.met else ""
        return f"| {self.work} | {self.measured} | {self.budget}{verdict} |"


def data_path(name: str) -> Path:
    """Where a public test image would be: in the folder that NAPARI_TV_DATA names."""
    beside_the_project = Path(__file__).parents[2] / "shared" / "data"
    return Path(os.environ.get("NAPARI_TV_DATA", beside_the_project)) / name


def noisy(clean: np.ndarray, sigma: float = 20, seed: int = 0) -> np.ndarray:
    """`clean` with seeded Gaussian noise, unclipped, in float32."""
    noise = np.random.default_rng(seed).standard_normal(clean.shape, np.float32)
    return clean.astype(np.float32) + sigma * noise


def photograph(*shape: int) -> np.ndarray:
    """scikit-image's 512² photograph with σ = 20, mirrored out to `shape` if one is given."""
    pads = [(0, length - 512) for length in shape or (512, 512)]
    return noisy(np.pad(data.camera(), pads, "symmetric"))


def portrait() -> np.ndarray:
    """scikit-image's astronaut in grey, with no noise."""
    return 255 * color.rgb2gray(data.astronaut())


def rms(image: np.ndarray, other: np.ndarray) -> float:
    """The root of the mean squared difference."""
    return float(np.sqrt(np.mean(np.square(image - other, dtype=np.float64))))


def psnr(image: np.ndarray, clean: np.ndarray) -> float:
    """In decibels, for a peak of 255."""
    return float(20 * np.log10(255 / rms(image, clean)))


def timed(work: Callable[[], object], budget: float = 1.0) -> float:
    """The median seconds that `work` takes, over as many calls as fit in `budget` seconds."""
    times: list[float] = []
    while not times or sum(times) < budget:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def alone(set_up: str, work: str) -> tuple[float, float]:
    """The seconds that the code `work` takes in a new process, and that process's peak in GB."""
    script = (
        f"import napari_tv as tv, benchmarks.measuring as measuring\n{set_up}\n"
        f"print(measuring.timed(lambda: {work}, 0), measuring.peak_bytes() / 1e9)"
    )
    seconds, gigabytes = subprocess.check_output([sys.executable, "-c", script]).split()
    return float(seconds), float(gigabytes)


def peak_bytes() -> int:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # where a child's `ru_maxrss` starts at its parent's
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@cache
def yardstick() -> float:
    """Y: the seconds that scikit-image takes for 200 iterations, in the best of five processes.

    A process that has once freed a large array keeps its memory, and is then a third faster.
    """
    script = "import benchmarks.measuring as it; print(it._yardstick_here())"
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5))


def _yardstick_here() -> float:
    image = photograph()
    return timed(lambda: denoise_tv_chambolle(image, weight=14, eps=0, max_num_iter=200), 3)


def duration(seconds: float) -> str:
    """A time to three figures."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def in_y(work: str, seconds: float, budget: float | None = None) -> Row:
    """The row for a time whose budget is in Y."""
    units = seconds / yardstick()
    measured = f"{float(f'{units:.2g}'):g} Y ({duration(seconds)})"
    return Row(work, measured, f"{budget:g} Y", units <= budget) if budget else Row(work, measured)
