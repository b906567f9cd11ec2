"""How local a denoiser is: the radii of the influence maps of random pixels.

It is Figure 2 of Louchet and Moisan, "Total Variation as a Local Filter".
"""

from collections.abc import Iterator

import numpy as np

from napari_tv.analysis.influence.map import MissingPixelError, mapping_influence
from napari_tv.solving.plan import Plan
from napari_tv.steps import reported

Surveyed = tuple[list[int], float]  # a pixel, and its map's radius

_TRIES = 50  # for each pixel wanted, in case most are missing


def surveying(plan: Plan, count: int, threshold: float) -> Iterator[list[Surveyed] | None]:
    """Yield None after each burst, and all that is found so far after each pixel.

    The pixels are the same in every survey of an image, so that two can be compared.
    """
    shape = [plan.layout.shape[axis] for axis in plan.layout.spatial]
    random, radii = np.random.default_rng(0), []
    for _ in range(_TRIES * count):
        pixel = random.integers(shape).tolist()
        steps = mapping_influence(plan, pixel, None, threshold)
        try:
            radii.append((pixel, (yield from reported(steps, lambda _: None)).radius))
        except MissingPixelError:
            yield None
            continue
        yield list(radii)
        if len(radii) == count:
            return
    raise ValueError(f"nearly all pixels are missing: only {len(radii)} could be surveyed")
