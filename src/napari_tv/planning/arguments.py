"""The plan for the arguments of a Python function."""

from collections.abc import Mapping
from typing import Any

from napari_tv.formats import labelled
from napari_tv.models import MODELS, ROF
from napari_tv.models.function import is_function, model_for
from napari_tv.planning import planner
from napari_tv.planning.description import Description
from napari_tv.planning.options import Options
from napari_tv.solving.loop import finish
from napari_tv.solving.plan import Plan

_KEYWORDS = ("dims", "axes", "channel_axis", "spacing", "noise", "mend", "tol", "max_iter")


def from_arguments(
    image: Any, model: Any, keywords: Mapping[str, Any], **more: Any
) -> tuple[Description, Options]:
    """Checked, or an error that names the argument at fault. `more` are further options."""
    if unknown := [name for name in keywords if name not in _KEYWORDS]:
        raise TypeError(f"There is no option called {unknown[0]!r}. {_cure(unknown[0], model)}")
    given = {name: value for name, value in keywords.items() if name != "dims"}
    recipe_axes: Any = "space" if labelled.is_ours(image) else "position"
    options = Options(model=model, recipe_axes=recipe_axes, **given | more)
    return Description.of_array(image, keywords.get("dims")), options


def plan_for(image: Any, model: Any = None, **keywords: Any) -> Plan:
    """For a function that studies a model on an image. Left out, that is ROF."""
    model = model_for(model) if is_function(model) else model
    model = ROF() if model is None else model
    return finish(planner.plan(*from_arguments(image, model, keywords, guesses_channels=True)))


def _cure(option: str, model: Any) -> str:
    """What a caller who gave an unknown option may have meant."""
    for kind in sorted(MODELS, key=lambda kind: not isinstance(model, kind)):
        if option in kind.parameters():
            return f"Give it to the model: tv.{kind.__name__}({option}=...)."
    return f"The options are {', '.join(_KEYWORDS)} and progress."
