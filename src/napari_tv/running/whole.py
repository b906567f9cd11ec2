"""A plan solved on every plane or volume of its image, each as a whole."""

import dataclasses
import itertools
import math
from collections.abc import Generator

import numpy as np

from napari_tv.models.memory import require_memory
from napari_tv.models.solver import Start
from napari_tv.running.solved import Solved
from napari_tv.solving.arrays import read
from napari_tv.solving.loop import iterate, within
from napari_tv.solving.plan import Plan
from napari_tv.solving.solution import Progress, Solution
from napari_tv.steps import reported


def solving(
    plan: Plan, start: Solution | None, keep_state: bool
) -> Generator[Progress, None, Solved]:
    """The result in the image's own units, yielding after each burst."""
    earlier = None
    if start is not None:
        earlier = Solved(plan.on(start.image).image, states=start._states)
    steps = minimising(plan, earlier, keep_state)
    if not plan.stabilised:
        return (yield from steps)
    result = yield from reported(steps, lambda at: within(0.0, 0.9, at))
    for _ in plan.stabilised.restoring(result.image):
        yield Progress(fraction=0.9, iterations=result.iterations)
    yield Progress(fraction=1.0, iterations=result.iterations)
    return result


def minimising(
    plan: Plan, start: Solved | None, keep_state: bool
) -> Generator[Progress, None, Solved]:
    """Solve one piece after another, of the image as the model sees it."""
    layout = plan.layout
    require_memory(plan.memory(keep_state))
    plan.require_data()
    result = Solved.blank(plan, np.empty(layout.shape, plan.dtype))
    total = len(plan.channels) * math.prod(layout.shape[axis] for axis in layout.looped)
    states, distance, certified = [], 0.0, True
    pieces = itertools.product(layout.positions(), plan.channels)
    for number, (position, channel) in enumerate(pieces):
        where, resumed = (channel.index, position), None
        if start is not None and len(start.states) == total:
            resumed = Start(read(layout.piece(start.image, *where)), start.states[number])
        problem = plan.problem(read(layout.piece(plan.image, *where)), channel.tol)
        if len(plan.states) == total:
            resumed = Start(problem.image, plan.states[number])
        if plan.guide is not None:
            problem = dataclasses.replace(problem, guide=layout.piece(plan.guide, *where))
        solver = plan.solver(channel, problem, resumed)
        for fraction in iterate(solver, channel.tol, plan.max_iter):
            if fraction < 1:
                yield Progress(fraction=(number + fraction) / total, iterations=solver.iterations)
        solver.write(layout.piece(result.image, *where))
        result.note(solver, channel.tol, [position.get(a, slice(None)) for a in layout.spatial])
        states.append(solver.state() if keep_state else None)
        distance, certified = max(solver.distance, distance), certified and solver.certified
        yield Progress(fraction=(number + 1) / total, iterations=solver.iterations)
        del solver, problem  # before the next one takes its memory

    if layout.alpha:
        result.image[layout.index(-1, {})] = plan.image[layout.index(layout.channels, {})]
    result.error_bound, result.states = distance if certified else None, tuple(states)
    return result
