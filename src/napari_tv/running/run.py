"""`run`: the one place that decides whether a plan is solved whole, in tiles or lazily."""

import math
from collections.abc import Generator

import numpy as np

from napari_tv.models.inverse.observations import Convolution
from napari_tv.models.memory import fits
from napari_tv.models.microscope.observation import Microscope
from napari_tv.notes.kinds import LightGained, Note
from napari_tv.notes.wording import findings
from napari_tv.running import whole
from napari_tv.running.sink import IN_MEMORY, Sink
from napari_tv.running.solved import Solved
from napari_tv.running.tiling import Tiling
from napari_tv.solving import light
from napari_tv.solving.plan import Plan
from napari_tv.solving.solution import Progress, Solution

# Pixels of a plane or volume, beyond which a microscope's transforms are quicker in tiles.
_LARGEST_BLURRED = 2**23


def run(
    plan: Plan, sink: Sink = IN_MEMORY, start: Solution | None = None
) -> Generator[Progress, None, Solution]:
    """The result in the image's own units, yielding after each burst. `start` is an earlier one."""
    _check_start(start, plan)
    solved: Solved | None = None
    if sink.is_lazy and plan.takes_tiles:
        from napari_tv.running.lazy import lazily  # Dask is slow to import

        solved = yield from lazily(Tiling.of(plan), plan.original, sink.shown)
    if solved is None and _goes_in_tiles(plan, sink):
        solved = yield from sink.filling(Tiling.of(plan), plan.original)
    elif solved is None:
        solved = sink.take((yield from whole.solving(plan, start, sink.keeps_state)))
    return Solution(
        image=solved.image,
        model=plan.full_model,
        error_bound=solved.error_bound,
        converged=solved.converged,
        iterations=solved.iterations,
        maps=solved.maps,
        noise=plan.treated_noise,
        findings=findings(_notes(plan, solved)),
        _layout=plan.layout,
        _observation=plan.observation,
        _optics=plan.optics,
        _states=solved.states,
    )


def shortfall(result: Solution, plan: Plan) -> str:
    """What to say of a result that has not converged."""
    bound = "" if result.error_bound is None else f", within {result.error_bound:.3g} of exact"
    if result.iterations >= plan.max_iter:
        cure = "Raise max_iter or tol."
    elif result.error_bound is None:
        cure = "Raise tol."
    else:
        cure = f"That is as near as {result.image.dtype} can hold these values: raise tol."
    return f"Stopped short of tol after {result.iterations} iterations{bound}. {cure}"


def _notes(plan: Plan, solved: Solved) -> list[Note]:
    """A plan may have told the light from a sample. A result in memory tells it exactly."""
    blur, layout = plan.observation, plan.layout
    is_at_hand = all(type(each) is np.ndarray for each in (solved.image, plan.original))
    if not (isinstance(blur, Convolution) and is_at_hand):
        return list(plan.notes)
    gains = []
    for channel in range(layout.channels):
        camera = blur.of_channel(channel).camera if isinstance(blur, Microscope) else None
        index = layout.index(channel, {})
        gains.append(light.gain_of(solved.image[index], plan.original[index], camera))
    others = [note for note in plan.notes if not isinstance(note, LightGained)]
    return [*others, *light.notes_on(gains)]


def _goes_in_tiles(plan: Plan, sink: Sink) -> bool:
    needed = plan.memory(sink.keeps_state)
    is_large = math.prod(plan.layout.piece_shape) > _LARGEST_BLURRED
    is_quicker = is_large and isinstance(plan.observation, Microscope)
    return plan.takes_tiles and (is_quicker or needed > sink.room or not fits(needed))


def _check_start(start: Solution | None, plan: Plan) -> None:
    if start is None:
        return
    if not isinstance(start, Solution):
        raise TypeError(f"start must be a Result from tv.solve, not {type(start).__name__}")
    before, now = start._layout, plan.layout
    if (before.shape, before.axes, before.channels) != (now.shape, now.axes, now.channels):
        raise ValueError(
            f"start comes from shape {before.shape} smoothed along {before.axes}, and this is "
            f"shape {now.shape} smoothed along {now.axes}: solve without it"
        )
