"""The plan of a reconstruction: how its channels are solved."""

import dataclasses
import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from napari_tv.cutting import Division
from napari_tv.models import Model
from napari_tv.models.inverse.observations import Convolution, Holes, Mosaic, Observation
from napari_tv.models.microscope.observation import Microscope
from napari_tv.models.microscope.richardson_lucy import NUMBERS
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.variation.base import Variation
from napari_tv.noise.parameters import Noise, of_channels
from napari_tv.solving.arrays import read
from napari_tv.solving.plan import ChannelPlan, Plan
from napari_tv.solving.statistics import ChannelStatistics

_MAX_ITER = 10_000
_TV_MARGIN = 16  # pixels, beside the blur's
# Fields that belong to ROF's own solvers, and the values with which they play no part.
FIXED_FIELDS = {"boundary": "neumann", "algorithm": "auto", "multiscale": False}


@dataclass(frozen=True, kw_only=True, eq=False)
class Inverse(Plan):
    """A plan to reconstruct. Its image has the result's shape, with NaN where unobserved."""

    observation: Observation = dataclasses.field()

    @classmethod
    def of(cls, plan: Plan, observation: Observation, **changes: Any) -> Self:
        """`plan`, for this observation."""
        fields = {field.name: getattr(plan, field.name) for field in dataclasses.fields(plan)}
        changes["observation"] = observation
        return cls(**fields | changes)

    def __post_init__(self) -> None:
        model, verb = self.model, self.observation.verb
        if isinstance(self.observation, Microscope):
            self._check_channels(self.observation)
            if model.deconvolves_in_rounds:
                return
        if not isinstance(model, Variation):
            others = ", or tv.TVWiener" if verb == "deconvolve" else ""
            raise TypeError(
                f"model must be tv.ROF or tv.SLTV{others}, not tv.{type(model).__name__}"
            )
        for name, value in FIXED_FIELDS.items():
            if getattr(model, name, value) != value:
                raise ValueError(
                    f"{verb} cannot use {name}={getattr(model, name)!r}: leave it at {value!r}"
                )
        if isinstance(self.observation, Mosaic) and model.color == "independent":
            object.__setattr__(self, "model", dataclasses.replace(model, color="luma_chroma"))

    def _check_channels(self, observation: Microscope) -> None:
        count = self.layout.channels
        for each in (observation.psfs, observation.cameras):
            if len(each) not in (1, count):
                raise ValueError(
                    f"it is set up for {len(each)} channels, but the image has {count}"
                )
        if self.model.joins(count):
            raise ValueError(
                "joined channels take one PSF and even noise, with no background: "
                "give color='independent'"
            )

    @property
    def takes_tiles(self) -> bool:
        return isinstance(self.observation, Convolution)

    def fixed_margins(self, *, preview: bool) -> list[int] | None:
        if not isinstance(self.observation, Convolution):
            return None
        own = self.observation.margins()
        if not self.model.deconvolves_in_rounds:
            return None if preview else [margin + _TV_MARGIN for margin in own]
        return np.maximum(own, super().fixed_margins(preview=True) or 0).tolist()

    def blocks(self, channel: ChannelPlan) -> tuple[Division, ...]:
        return ()  # a window is set by the blur

    def working_numbers(self) -> float:
        if not isinstance(self.observation, Convolution):
            return 0.0
        return NUMBERS if self.model.deconvolves_in_rounds else 2 * NUMBERS

    @property
    def treated_noise(self) -> Noise | None:
        if not isinstance(self.observation, Microscope):
            return None
        cameras = self.observation.cameras
        return of_channels(
            [Noise(sigma=it.sigma, gain=it.gain, offset=it.offset) for it in cameras]
        )

    @property
    def max_iter(self) -> int:
        return self.given_max_iter or _MAX_ITER

    def memory(self, keep_state: bool) -> int:
        # A solver's need depends on the holes, so it checks that itself.
        layout = self.layout
        pixels, piece = math.prod(layout.shape), layout.channels * math.prod(layout.piece_shape)
        working = 4 * self.working_numbers() * math.prod(layout.piece_shape)
        return (pixels + 3 * piece) * np.dtype(self.dtype).itemsize + round(working)

    def solver(self, channel: ChannelPlan, problem: Problem, start: Start | None) -> Solver:
        return self.observation.of_channel(channel.index).solver(channel.model, problem, start)

    def margin(self, channel: ChannelPlan) -> int:
        return max(self.observation.margin, super().margin(channel))

    def require_data(self) -> None:
        """Refuse holes that leave a whole plane or volume with nothing to fill them from."""
        layout = self.layout
        for position in layout.positions() if isinstance(self.observation, Holes) else ():
            for channel in range(layout.channels):
                if np.isnan(read(layout.piece(self.image, channel, position))).all():
                    where = f" at index {tuple(position.values())}" if position else ""
                    raise ValueError(
                        f"mask covers everything{where}, so there is nothing to fill it from: "
                        "it must be true only where pixels are missing"
                    )

    def _seen(self, known: ChannelStatistics) -> Statistics:
        if self.model.deconvolves_in_rounds:
            return known
        # A blurred picture could pass for correlated noise, so the noise is taken to be white.
        white: Any = SimpleNamespace(range=known.range, sigma=known.roughness)
        sigma = self.observation.noise(white)
        return SimpleNamespace(range=known.range, sigma=sigma, content=None)

    def _default_tol(self, model: Model, known: ChannelStatistics) -> float:
        # A few beads on a dark ground are what is wanted, though `range` leaves them out.
        return max(known.range, known.peak_to_peak) / 1000
