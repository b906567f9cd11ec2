"""`compare`: several models on one image, with their times and scores."""

import dataclasses
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from napari_tv.analysis.comparison.protocols import AUTOMATIC, checked_protocol, setting_strength
from napari_tv.analysis.comparison.rows import ComparisonList, Inputs
from napari_tv.analysis.comparison.scorer import Comparison, Scorer, finished_row
from napari_tv.analysis.comparison.scores import scores
from napari_tv.analysis.comparison.synthetic_noise import GAUSSIAN, Draw
from napari_tv.analysis.comparison.table import TableLine, name_of
from napari_tv.models.checks import checked_integer, checked_number
from napari_tv.models.memory import require_memory
from napari_tv.planning import planner
from napari_tv.planning.arguments import from_arguments, plan_for
from napari_tv.running.run import shortfall
from napari_tv.solving.arrays import checked_image
from napari_tv.solving.loop import Callback, finish, warn_if_short
from napari_tv.solving.plan import Plan
from napari_tv.solving.residual import Sigma, checked_sigma
from napari_tv.solving.solution import Progress
from napari_tv.steps import reported
from napari_tv.tuning.tune import checked_truth

_EXAMPLE = "a list such as [tv.ROF(), tv.NLMeans()]"


def compare(
    image: Any,
    models: Iterable[Any] | Mapping[str, Any],
    truth: Any = None,
    *,
    strength: str | None = None,
    sigma: float | Sequence[float] | None = None,
    seeds: Iterable[int] | None = None,
    data_range: float | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> ComparisonList:
    """Restore `image` with each of `models`, and score the results.

    It returns a list with a `Comparison` for each, which also has `latex`, `figure` and `plot`.

    Parameters
    ----------
    image, progress, **options
        As for `solve`, but for `start`.
    models : sequence, or dict by name
        Each is a model, a function from an image to an image, a finished array of the image's
        shape, or None for the automatic choice.
    truth : array-like, optional
        The clean image, for PSNR, SSIM and SNR.
    strength : {"rule_of_thumb", "estimated_error", "psnr", "residual"}, optional
        How every model's strength is set, in place of its own: by its rule, for the least
        estimated error, for the best PSNR, or so that it removes as much as `sigma`.
    sigma : float, optional
        The noise level, for "residual" and for `seeds`. For "residual" it is otherwise estimated.
    seeds : sequence of int, optional
        `image` is then the clean one. Gaussian noise of `sigma` is added to it with each seed,
        and each row holds the means and their spread.
    data_range : float, optional
        The peak of PSNR and SSIM. By default 255 for a uint8 truth, and otherwise its span.

    Examples
    --------
    >>> import napari_tv as tv
    >>> rows = tv.compare([0.0, 0.0, 10.0, 10.0], [tv.ROF(weight=2), tv.ROF(weight=4)], tol=1e-3)
    >>> [round(row.residual, 1) for row in rows]
    [1.0, 2.0]
    """
    names, entrants = _named(models)
    plans = [plan_for(image, None if _is_array(it) else it, **options) for it in entrants]
    for name, entrant in zip(names, entrants, strict=True):
        if _is_array(entrant):
            _check_finished(name or "a finished array", entrant, plans[0], seeds)
    draws = _draws(seeds, sigma, truth)
    bench = _Bench(
        checked_truth(image if draws else truth, plans[0]),
        checked_protocol(strength),
        checked_sigma(sigma, plans[0]),
        None if data_range is None else checked_number("data_range", data_range),
        options,
    )
    if strength == "psnr" and bench.truth is None:
        raise ValueError("strength='psnr' needs the clean image: give truth, or sigma and seeds")
    if sigma is not None and strength != "residual" and not draws:
        raise ValueError("sigma has no use here: give it with seeds, or with strength='residual'")
    require_memory(sum(plan.memory(keep_state=False) for plan in plans))

    first: list[Comparison] = []  # of the later draws, only the figures are kept
    figures: list[list[dict[str, Any]]] = [[] for _ in entrants]
    shortfalls: list[str] = []

    def share(fraction: float | None) -> Progress:
        done = sum(map(len, figures)) + (fraction or 0)
        return Progress(fraction=done / len(entrants) / max(len(draws), 1), iterations=0)

    def work() -> Generator[Progress, None, Any]:
        shown = None
        for noisy in _noisy_images(image, plans[0], draws):
            shown = noisy if shown is None else shown
            own = [plan_for(noisy, None if _is_array(it) else it, **options) for it in entrants]
            scorer = Scorer(max(own, key=lambda plan: len(plan.layout.axes)))
            for entrant, plan, found in zip(entrants, own, figures, strict=True):
                row, plan = yield from reported(bench.row(noisy, entrant, plan, scorer), share)
                if row.result and not row.result.converged:
                    shortfalls.append(shortfall(row.result, plan))
                if not found:
                    first.append(row)
                found.append(vars(row) | {"image": None, "result": None})
        return shown

    noisy = checked_image(finish(work(), progress))
    for words in shortfalls:
        warn_if_short(False, words)
    rows = list(map(_averaged, names, first, figures))
    asked = {
        row: None if entrant is None or _is_array(entrant) else plan.model
        for row, entrant, plan in zip(rows, entrants, plans, strict=True)
    }
    return ComparisonList(rows, Inputs(noisy, bench.truth, plans[0].layout, len(figures[0]), asked))


@dataclass(frozen=True, eq=False)
class _Bench:
    """What is the same for every row."""

    truth: Any
    protocol: str | None
    sigma: Sigma
    peak: float | None
    options: dict[str, Any]

    def row(
        self, image: Any, entrant: Any, plan: Plan, scorer: Scorer
    ) -> Generator[float | None, None, tuple[Comparison, Plan]]:
        """An entrant's row, and the plan that made it."""
        layout = plan.layout
        if _is_array(entrant):
            row, name, words = finished_row(checked_image(entrant), plan), "Finished array", ""
        elif entrant is None:
            plan = yield from planner.plan(*from_arguments(image, None, self.options))
            row, name, words = (yield from scorer.comparing(plan)), "Automatic", AUTOMATIC
        else:
            plan, words = yield from setting_strength(plan, self.protocol, self.truth, self.sigma)
            row = yield from scorer.comparing(plan)
            name = name_of(plan.full_model, plan.treated_noise)
        found = {} if self.truth is None else vars(scores(row.image, self.truth, layout, self.peak))
        return dataclasses.replace(row, name=name, strength=words, **found), plan


def _named(models: Any) -> tuple[list[str], list[Any]]:
    """The names that the caller gave, which may be empty, and the entrants."""
    if isinstance(models, str) or hasattr(models, "shape") or not isinstance(models, Iterable):
        raise TypeError(f"models must be {_EXAMPLE}, not {models!r}")
    entrants = list(models.values() if isinstance(models, Mapping) else models)
    if not entrants:
        raise ValueError(f"models is empty: give {_EXAMPLE}")
    return list(map(str, models)) if isinstance(models, Mapping) else [""] * len(entrants), entrants


def _is_array(entrant: Any) -> bool:
    return isinstance(entrant, list | tuple) or hasattr(entrant, "shape")


def _check_finished(name: str, array: Any, plan: Plan, seeds: Any) -> None:
    shape = tuple(checked_image(array, name).shape)
    if shape != plan.layout.shape:
        raise ValueError(f"{name} has shape {shape}, but the image has {plan.layout.shape}")
    if seeds is not None:
        raise ValueError(f"{name} cannot be repeated over seeds: give the function that made it")


def _draws(seeds: Any, sigma: Any, truth: Any) -> list[Draw]:
    if seeds is None:
        return []
    if not isinstance(seeds, Iterable):
        raise TypeError(f"seeds must be a list of whole numbers, such as range(3), not {seeds!r}")
    seeds = [checked_integer("seeds", seed) for seed in seeds]
    if not seeds or min(seeds) < 0 or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must be different numbers from 0 up, such as range(3): {seeds}")
    if sigma is None or truth is not None:
        raise ValueError("with seeds, give the clean image as image, a sigma to add, and no truth")
    return [Draw(GAUSSIAN, checked_number("sigma", sigma), seed) for seed in seeds]


def _noisy_images(image: Any, plan: Plan, draws: list[Draw]) -> Iterator[Any]:
    if not draws:
        yield image
    for draw in draws:
        noisy = draw.added_to(plan)
        yield image.copy(data=noisy) if hasattr(image, "dims") else noisy  # an xarray's labels stay


def _averaged(name: str, first: Comparison, draws: list[dict[str, Any]]) -> Comparison:
    line = TableLine.over(name or first.name, first.strength, draws)
    means: dict[str, Any] = line.means
    return dataclasses.replace(first, name=line.name, spread=line.spread, **means)
