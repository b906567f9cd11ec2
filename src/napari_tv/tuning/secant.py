"""A search for the strength that gives a residual: secant steps on logarithmic scales."""

import math

import numpy as np

from napari_tv.solving.residual import pooled

PROMISE = 0.01  # the relative error in the residual that counts as a match


class StrengthSearch:
    """For one channel, or for channels that are joined and whose strengths keep their ratios.

    A point is (log of the factor on the first strength, log of the residual over σ). A `rough`
    search ends sooner, and settles for the best that it has seen.
    """

    def __init__(self, levels: np.ndarray, index: int | slice, rough: bool) -> None:
        self.index, self.sigma, self._rough = index, pooled(levels[index]), rough
        self._aim, self._farthest = (0.02, 7) if rough else (0.002, 50)
        self._where = f" in channel {index}" if len(levels) > 1 and isinstance(index, int) else ""
        self.done = not self.sigma
        self._points = [(-math.inf, 0.0)] if self.done else []
        self._next = -math.inf if self.done else 0.0
        self._stride = math.log(3)  # the longest step, which doubles until σ is bracketed

    @property
    def factor(self) -> float:
        """The one to try next."""
        return math.exp(self._next)

    @property
    def best(self) -> tuple[float, float]:
        """The point that is nearest to σ."""
        return min(self._points, key=lambda point: abs(point[1]))

    def tol(self, *, resumes: bool) -> float:
        """A solve keeps a start that is within its tolerance, so that must be below the miss."""
        miss = abs(self._points[-1][1]) if resumes and self._points and not self.done else 1.0
        return self.sigma * min(PROMISE, 0.8 * miss) or math.inf

    def note(self, found: np.ndarray, *, bounded: bool) -> None:
        """Take in the residuals at `factor`, and choose the next. A filter soon stops changing."""
        if self.done:
            return
        x, y = self._next, math.log(max(pooled(found[self.index]) / self.sigma, 1e-12))
        points = self._points = [*self._points, (x, y)]
        low = max((x for x, y in points if y < 0), default=-math.inf)
        high = min((x for x, y in points if y > 0), default=math.inf)
        self.done = abs(y) <= self._aim or high - low < 1e-4 or x < -50
        if self.done:
            return
        slope = (y - points[-2][1]) / (x - points[-2][0]) if len(points) > 1 else 0.4
        step = -y / max(slope, 1e-9)
        if math.isfinite(high - low):
            stuck = len(points) > 2 and abs(y) > abs(points[-3][1]) / 2
            self._next = x + step if low < x + step < high and not stuck else (low + high) / 2
        elif y < 0 and (x >= self._farthest or (bounded and x > 5 and abs(slope) < 1e-4)):
            if self.best[1] < -PROMISE and not self._rough:
                raise self.out_of_reach(self.sigma * math.exp(self.best[1]))
            self.done = True
        else:
            self._next = min(x + min(max(step, -self._stride), self._stride), self._farthest)
            self._stride *= 2 if abs(step) > self._stride else 1

    def out_of_reach(self, largest: float) -> ValueError:
        """The error for a σ above the `largest` residual, rounded down so that it can be used."""
        unit = 10.0 ** (math.floor(math.log10(largest)) - 3) if largest else 1.0
        return ValueError(
            f"sigma = {self.sigma:.5g} is more than any strength removes{self._where}: "
            f"the largest possible is {math.floor(largest / unit) * unit:.4g}"
        )
