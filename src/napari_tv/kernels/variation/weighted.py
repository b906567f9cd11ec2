"""A few iterations of ROF with a weight for each pixel:  minimise ½‖u − f‖² + Σ w·|∇u|."""

import numpy as np

from napari_tv.kernels.jit import kernel

Array = np.ndarray


@kernel
def weighted_rof(planes: Array, weights: Array, iterations: int, out: Array) -> None:
    """Chambolle and Pock's accelerated iteration, on each of a stack of float32 planes."""
    count, rows, columns = planes.shape
    for plane in range(count):
        down, across = np.zeros((rows + 1, columns), "f4"), np.zeros((rows, columns + 1), "f4")
        f, u, ahead = planes[plane], out[plane], np.empty((rows + 1, columns + 1), "f4")
        for y in range(rows):
            for x in range(columns):
                u[y, x] = ahead[y, x] = f[y, x]
        tau, sigma = np.float32(0.5), np.float32(0.25)
        for _ in range(iterations):
            theta, pull = np.float32(1 / np.sqrt(1 + tau)), np.float32(tau / (1 + tau))
            for y in range(rows):
                here, below, w = ahead[y], ahead[min(y + 1, rows - 1)], weights[plane, y]
                above, p, q, data, now = down[y], down[y + 1], across[y], f[y], u[y]
                here[columns] = here[columns - 1]
                for x in range(columns):
                    a = p[x] + sigma * (below[x] - here[x])
                    b = q[x + 1] + sigma * (here[x + 1] - here[x])
                    shrink = min(np.float32(1), w[x] / np.sqrt(a * a + b * b + np.float32(1e-20)))
                    p[x], q[x + 1] = a * shrink, b * shrink
                for x in range(columns):
                    step = pull * (data[x] - now[x] + p[x] - above[x] + q[x + 1] - q[x])
                    now[x] += step
                    here[x] = now[x] + theta * step
            tau, sigma = tau * theta, sigma / theta
