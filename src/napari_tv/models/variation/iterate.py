"""A denoising problem's variables in the kernels' units, and the certificate for them."""

import math
from collections.abc import Iterator

import numpy as np

from napari_tv.kernels.pool import spread
from napari_tv.models.solver import Problem
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.stencil import Stencil

PART = 2**23  # values to load at a time: memory that is touched for the first time is slow


class Iterate:
    """The image f, the estimate u and the dual p, holding (value − centre) / weight.

    In these units the weight is 1, so nothing overflows at any intensity scale, and one weight's
    dual is feasible for the next.
    """

    def __init__(
        self,
        problem: Problem,
        weight: float,
        scheme: Scheme,
        centre: float,
        dtype: type[np.floating],
    ) -> None:
        self.dtype = dtype
        self._problem, self._weight, self._scheme, self._centre = problem, weight, scheme, centre
        self.stencil = stencil = Stencil(scheme, problem.shape, dtype)
        self._f, self._u = stencil.grid.view(stencil.f), stencil.grid.view(stencil.u)

    def loading(self) -> Iterator[None]:
        """Put the image in f and u, a part at a time. Nothing else can be done before."""
        stencil, grid, scheme = self.stencil, self.stencil.grid, self._scheme
        image = self._by_channel(self._problem.image)
        count = max(1, PART * image.shape[1] // image.size)
        for first in range(0, image.shape[1], count):
            rows = np.s_[:, first : first + count]
            self._load(image[rows], self._f[rows], self._u[rows])
            if count < image.shape[1]:
                yield
                spread(lambda part: part.fill(0), list(grid.view(stencil.p)[rows]))
                yield
        beyond = np.full(len(self._f), -self._centre / self._weight if stencil.ring else np.nan)
        for f, u, value in zip(stencil.f, stencil.u, scheme.colour.turned(beyond), strict=True):
            grid.fill_ghosts(f, np.nan)
            grid.fill_ghosts(u, value)
            if stencil.periodic:
                grid.wrap(f)

    def resume(self, dual: np.ndarray, image: np.ndarray | None) -> None:
        """Start from the projection of `dual`, and from `image` or else from f + div p."""
        self.stencil.set_dual(dual)
        if image is not None:
            self._load(image, self._u)
            # The two images may be missing different pixels.
            np.copyto(self._u, self._f, where=np.isnan(self._u + self._f))
        self.stencil.denoise(np.array([0.0, 1.0 if image is None else 0.0]))

    def measure(self, pixels: int) -> tuple[float, float]:
        """A bound on the RMS distance from `write`'s image to the minimiser, and its rounding."""
        epsilon, plain = float(np.finfo(self.dtype).eps), self._scheme.is_plain
        sums = self.stencil.gap(1 - 4 * epsilon * self._scheme.colour.channels)
        slack, mismatch, size = (total / pixels for total in sums)
        bound = certificate(slack, math.sqrt(mismatch) + epsilon * summing_error(self._scheme))
        # Rounding f moves the minimiser by no more than it moves f. Then u is rounded on return.
        magnitude = self._weight * math.sqrt(size)
        rounding = (3 if plain else 8) * epsilon * magnitude
        rounding += float(np.finfo(self._problem.dtype).eps) / 2 * (magnitude + abs(self._centre))
        return self._weight * bound + rounding, rounding

    def write(self, out: np.ndarray) -> None:
        """Put u in `out`, in the image's units."""
        precision, colour = np.result_type(self._u, out), self._scheme.colour
        out, image = self._by_channel(out), self._by_channel(self._problem.image)

        def restore(rows: slice) -> None:
            u, target = colour.turned(self._u[:, rows], back=True), out[:, rows]
            if out.dtype == precision:
                np.multiply(u, self._weight, out=target, dtype=precision)
                target += self._centre
            else:
                target[...] = u * self._weight + self._centre
            if colour.basis is not None:  # a pixel that lacks one channel keeps the others
                np.copyto(target, image[:, rows], where=np.isnan(target))

        spread(restore, self.stencil.shares(out.shape[1]))

    def _load(self, image: np.ndarray, first: np.ndarray, *others: np.ndarray) -> None:
        precision, colour = np.result_type(image, first), self._scheme.colour
        image = self._by_channel(image)

        def normalise(rows: slice) -> None:
            target = first[:, rows]
            if first.dtype == precision:
                np.subtract(image[:, rows], self._centre, out=target, dtype=precision)
                target *= 1 / self._weight
            else:
                target[...] = (image[:, rows] - self._centre) / self._weight
            if colour.basis is not None:
                target[...] = colour.turned(target)
            for other in others:
                other[:, rows] = target

        spread(normalise, self.stencil.shares(image.shape[1]))

    def _by_channel(self, image: np.ndarray) -> np.ndarray:
        return image if image.ndim == self._u.ndim else image[None]


def certificate(slack: float, mismatch: float) -> float:
    """A bound on ‖u − u*‖, from slack = Σ|Lu| − ⟨Lu, p⟩ and mismatch = ‖u − v‖, for v = f − L*p.

    The duality gap is slack + ½‖u − v‖², and at least ½‖u − u*‖² + ½‖v − u*‖². So u* lies in a
    ball about (u + v)/2. For u = v this is Chambolle, Levine and Lucier's (28).
    """
    return math.sqrt(max(slack, 0) + mismatch**2 / 4) + mismatch / 2


def summing_error(scheme: Scheme) -> float:
    """The most that rounding adds to L*p, in epsilons. The plain kernel sums it in float64."""
    return 0.0 if scheme.is_plain else (scheme.terms / 2 + 4) * scheme.divergence_bound
