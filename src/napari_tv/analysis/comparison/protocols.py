"""The ways in which the papers set each method's strength before they compare."""

from collections.abc import Generator
from typing import Any

from napari_tv.models.function import FunctionModel
from napari_tv.solving.plan import Plan
from napari_tv.solving.residual import Sigma
from napari_tv.steps import reported
from napari_tv.tuning.match_residual import matching, on_sample
from napari_tv.tuning.tune import tuning

# By the word that `compare` takes: what a table says.
PROTOCOLS = {
    "rule_of_thumb": "rule of thumb",
    "estimated_error": "least est. error",
    "psnr": "best PSNR",
    "residual": "residual = σ",
}
AS_GIVEN, AUTOMATIC = "as given", "automatic"
_NEAREST = "residual near σ"
_MATCHED_PIXELS = 2**20  # which stand for an image of more than twice as many


def checked_protocol(strength: Any) -> str | None:
    """One of `PROTOCOLS`, or None."""
    if strength is not None and not (isinstance(strength, str) and strength in PROTOCOLS):
        words = ", ".join(map(repr, PROTOCOLS))
        raise ValueError(f"strength must be None or one of {words}, not {strength!r}")
    return strength


def setting_strength(
    plan: Plan, protocol: str | None, truth: Any, sigma: Sigma
) -> Generator[None, None, tuple[Plan, str]]:
    """The plan at the strength that a protocol sets, and what a table is to say of that.

    With no protocol the strength stays. Where one cannot be followed, the words tell what was.
    """
    model = plan.model
    if not model.strengths():
        return plan, AS_GIVEN
    name = model.strengths()[0]
    if protocol == "residual" and model.removes_impulses:  # which have no σ
        protocol = "rule_of_thumb"
    if protocol in (None, "rule_of_thumb") and isinstance(model, FunctionModel):
        return plan, AS_GIVEN
    if protocol is None and getattr(model, name) != getattr(type(model), name):
        return plan, AS_GIVEN
    if protocol is None or protocol == "rule_of_thumb":
        usual = model.edited(name, getattr(type(model), name))
        return plan.with_model(usual), PROTOCOLS["rule_of_thumb"]

    words = PROTOCOLS[protocol]
    if protocol == "residual":
        # Noise that has been made even is no longer in the units of a σ that was given.
        steps = matching(on_sample(plan, _MATCHED_PIXELS), None if plan.stabilised else sigma)
        match = yield from reported(steps, lambda _: None)
        found, words = match.model, words if match.met else _NEAREST
    else:
        found = yield from tuning(plan, truth if protocol == "psnr" else None)
    return plan.with_model(model.edited(name, getattr(found, name))), words
