"""The automatic mode: measure each channel's noise, choose its model, fit it, and audit it."""

import dataclasses
import math
from collections.abc import Generator
from typing import cast

from napari_tv.models import Model, RNLp, TVWiener
from napari_tv.models.by_channel import ByChannel
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.wiener.candidates import Blend
from napari_tv.noise.parameters import Noise
from napari_tv.notes.kinds import Failure, ImpulsesFound, NoiseFound, Note
from napari_tv.planning.automatic.blend import Fitted, fitting
from napari_tv.planning.automatic.long_axis import Films
from napari_tv.planning.guess import is_photograph
from napari_tv.planning.options import Options
from napari_tv.planning.sample import Sample
from napari_tv.solving.plan import ChannelPlan, Plan
from napari_tv.solving.statistics import ChannelStatistics

_WHOLE, _PIXELS = 300_000, 2**18  # an image up to the first is its own sample
_LARGE_PLANE = 2**20  # pixels, beyond which a second saved is worth 1% of the squared error
_FEWEST_PIXELS = 2**8  # below which an estimate of the error is mostly chance


def plan(draft: Plan, options: Options) -> Generator[None, None, Plan]:
    """`draft`, with the model that suits each channel."""
    yield None
    for known in draft.statistics:
        yield from known.measuring()
    densities = [
        0.0 if options.noise in ("gaussian", "poisson") else _density_if_alone(known)
        for known in draft.statistics
    ]
    if all(densities):
        found = draft.on(draft.image, draft.layout.on_planes())
        found = found.with_model(_for_impulses(densities))
        return found.with_notes(*map(ImpulsesFound, range(len(densities)), densities))

    draft = draft.with_noise(options.noise)
    sigmas = [known.profile.sigma for known in draft.statistics]
    # Turning the channels would spread a loud one's noise into the others.
    is_even = max(sigmas) < 2 * min(sigmas) and not any(densities)
    if is_even and is_photograph(draft.image, draft.layout):
        draft = draft.with_model(TVWiener(color="luma_chroma"))
    if draft.layout.ndim == 2 and math.prod(draft.layout.piece_shape) > _LARGE_PLANE:
        draft = draft.with_model(draft.model.edited("quick", True))
    models, fits, failures = list[Model](), list[Fitted](), list[Failure | None]()
    # What the user has said of the noise stands, whatever the audit finds.
    is_told = bool(options.mend) or isinstance(options.noise, Noise)
    for channel, density in zip(draft.channels, densities, strict=False):
        if density:
            model, fit, failure = _for_impulses([density]), Fitted(Blend(full=1.0)), None
        else:
            model, fit, failure = yield from _audited(draft, channel, is_told)
        models.append(model)
        fits.append(fit)
        failures.append(failure)

    notes = list[Note]()
    profiles = [it for model in models for it in model.profiles or [NoiseProfile(0.0)]]
    for number, (known, density) in enumerate(zip(draft.statistics, densities, strict=True)):
        own = number % len(fits)  # channels that are joined share one
        outcome = known.has_slight_noise, True, failures[own], fits[own].reduction
        noise = NoiseFound(number, profiles[number], *outcome, known.doubts)
        notes.append(ImpulsesFound(number, density) if density else noise)
    model = ByChannel(models=tuple(models)) if any(densities) else draft.model.gathered(models)
    states = tuple(
        state for each in zip(*(it.states for it in fits), strict=False) for state in each
    )
    is_whole = _pixels(draft) <= _WHOLE
    return draft.changed(model=model, states=states if is_whole else ()).with_notes(*notes)


def _pixels(draft: Plan) -> int:
    return math.prod(draft.layout.shape[axis] for axis in draft.layout.spatial)


def _audited(
    draft: Plan, channel: ChannelPlan, is_told: bool
) -> Generator[None, None, tuple[Model, Fitted, Failure | None]]:
    """One channel's model. If that removes more than can be noise, it is held to the floor."""
    fit, failure = (yield from _fitting(draft, channel)), None
    if not fit.passed and is_told:
        failure = Failure.AS_TOLD
    elif not fit.passed:
        channel = dataclasses.replace(channel, model=_cautious(channel.model, fit))
        fit, failure = (yield from _fitting(draft, channel)), Failure.HELD_TO_THE_FLOOR
        if not fit.passed:
            fit, failure = Fitted(Blend(raw=1.0)), Failure.LEFT_ALONE
    return channel.model.edited("blend", fit.blend).edited("long_axis", fit.long_axis), fit, failure


def _cautious(model: Model, fit: Fitted) -> Model:
    """For white noise that the audit's floor allows, and with nothing mended."""
    floor = fit.states[0].working.unit * math.sqrt(min(audit.floor for audit in fit.audits))
    profiles = tuple(it.at_most(floor) for it in model.profiles)
    sigmas = tuple(it.sigma for it in profiles)
    if len(profiles) == 1:
        return model.edited("profile", profiles[0]).edited("sigma", sigmas[0])
    return model.edited("profile", profiles).edited("sigma", sigmas)


def _fitting(draft: Plan, channel: ChannelPlan) -> Generator[None, None, Fitted]:
    """The blend of one channel, from a sample of that channel alone."""
    pixels, model, index = _pixels(draft), cast(TVWiener, channel.model), channel.index
    size = _PIXELS // 2 if len(draft.layout.axes) > 2 else _PIXELS  # a voxel takes longer
    channels = index if isinstance(index, slice) else slice(index, index + 1)
    sample = Sample.of(draft, _WHOLE if pixels <= _WHOLE else size, channels)
    small = sample.plan(draft, sample.cut(draft.image))
    layout, own = small.layout, index if isinstance(index, slice) else 0
    problems = [
        small.problem(layout.piece(small.image, own, position), channel.tol)
        for position in layout.positions()
    ]
    goal = next(filter(None, map(model.goal, problems)), None)
    if goal is None or pixels < _FEWEST_PIXELS:
        return Fitted(model.blend)
    scored = layout.piece(sample.scored(), 0, next(layout.positions()))
    films = None if isinstance(index, slice) else Films.of(draft, sample)
    return (yield from fitting(problems, scored, goal, films))


def _density_if_alone(known: ChannelStatistics) -> float:
    """RNLp keeps all intact pixels as they are, which is best unless they are noisy too."""
    found = known.measured.impulses
    if not (found and known.profile.impulse_density):
        return 0.0
    if found.rest.sigma >= known.span * (0.02 + 0.07 * found.density):
        return 0.0
    return found.density


def _for_impulses(densities: list[float]) -> Model:
    # These windows save a third of the time, for 0.1 dB at a density of 10% and 0.8 at 50%.
    return RNLp(
        density=tuple(densities) if len(densities) > 1 else densities[0], patch=5, search=11
    )
