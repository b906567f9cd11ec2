"""The disc and the square, whose continuous ROF solutions are known.

The errors are Tables 3 and 4 of Chambolle, Levine and Lucier, "Some Variations on Total
Variation–Based Image Smoothing".
"""

import itertools
import time
from collections.abc import Iterator

import numpy as np

import napari_tv as tv
from benchmarks.measuring import Row, duration
from napari_tv import samples

FINE = 2048  # the continuous solution is sampled at this many pixel centres a side
LAMBDAS = {
    "square": (3.771636443, 7.820179629, 16.26268646),
    "disc": (4.5134516668, 9.02703337, 18.05406674),
}
PUBLISHED = {
    ("square", "isotropic", 128): (1.613, 1.889, 2.113),
    ("square", "isotropic", 256): (0.962, 1.134, 1.249),
    ("square", "isotropic", 512): (0.554, 0.654, 0.733),
    ("square", "upwind", 128): (1.533, 1.813, 2.045),
    ("square", "upwind", 256): (0.900, 1.041, 1.145),
    ("square", "upwind", 512): (0.508, 0.578, 0.639),
    ("disc", "isotropic", 128): (10.637, 9.223, 6.004),
    ("disc", "isotropic", 256): (7.929, 6.981, 4.542),
    ("disc", "isotropic", 512): (6.029, 5.360, 3.495),
    ("disc", "upwind", 128): (9.925, 8.312, 5.143),
    ("disc", "upwind", 256): (7.061, 6.051, 3.795),
    ("disc", "upwind", 512): (5.185, 4.503, 2.852),
}


def figure(name: str, size: int) -> np.ndarray:
    """The disc or the square, 255 high."""
    return getattr(samples, name)(size)[0][0]


def solve_figure(name: str, size: int, strength: float, **fields: object) -> tv.Result:
    """The paper's discrete problem, at its λ and its tolerance."""
    model = tv.ROF(weight=strength * size, boundary="dirichlet", **fields)
    return tv.solve(figure(name, size), model, tol=0.25)


def continuous_solution(name: str, strength: float) -> np.ndarray:
    """The exact minimiser on the unit square."""
    inside = figure(name, FINE) > 0
    if name == "disc":
        return (255 - 8 * strength) * inside
    to_side = np.abs(0.25 - np.abs((np.arange(FINE) + 0.5) / FINE - 0.5))
    a, b = np.ix_(to_side, to_side)
    radius = np.minimum(a + b + np.sqrt(2 * a * b), 0.5 / (2 + np.sqrt(np.pi)))
    return np.maximum(0, 255 - strength / radius) * inside


def discretisation_error(name: str, scheme: str, size: int, strength: float) -> float:
    """The RMS distance between the discrete solution and the continuous one."""
    image = solve_figure(name, size, strength, scheme=scheme).image
    enlarged = image.repeat(FINE // size, 0).repeat(FINE // size, 1)
    return float(np.sqrt(np.mean((enlarged - continuous_solution(name, strength)) ** 2)))


def rows() -> Iterator[Row]:
    """The paper's errors beside ours."""
    for (name, scheme, size), published in PUBLISHED.items():
        errors = [discretisation_error(name, scheme, size, strength) for strength in LAMBDAS[name]]
        measured, paper = (", ".join(f"{e:.3f}" for e in row) for row in (errors, published))
        met = np.allclose(errors, published, rtol=0, atol=0.005)
        yield Row(f"Error of the {name}, {scheme}, N = {size}", measured, f"{paper} ± 0.005", met)


def multiscale_rows() -> Iterator[Row]:
    """What the multiscale start saves each algorithm, at the middle λ."""
    for name, algorithm, size in itertools.chain(
        itertools.product(LAMBDAS, ("chambolle", "projected"), (128,)),
        itertools.product(LAMBDAS, ("projected",), (256,)),
        itertools.product(LAMBDAS, ("auto",), (128, 512)),
    ):
        runs = []
        for multiscale in (False, True):
            began = time.perf_counter()
            fields = {"algorithm": algorithm, "multiscale": multiscale}
            result = solve_figure(name, size, LAMBDAS[name][1], **fields)
            runs.append((result.iterations, time.perf_counter() - began))
        (plain, slow), (started, fast) = runs
        yield Row(
            f"Multiscale start, {name}, {algorithm}, N = {size}",
            f"{plain:,} → {started:,} iterations, {duration(slow)} → {duration(fast)}",
        )
