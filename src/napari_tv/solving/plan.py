"""The plan for an image: its layout, and for each channel a model with every value fixed."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from napari_tv.cutting import Division
from napari_tv.models import Model
from napari_tv.models.intensities import Intensities
from napari_tv.models.inverse.observations import Observation
from napari_tv.models.microscope.lens import Lens
from napari_tv.models.patchwork import PlaneByPlane
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.noise.parameters import Noise, of_channels, per_channel
from napari_tv.notes.kinds import Note
from napari_tv.once import once
from napari_tv.solving.arrays import result_dtype
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.axes.window import Window
from napari_tv.solving.stabilised import Stabilised
from napari_tv.solving.statistics import ChannelStatistics


@dataclass(frozen=True)
class ChannelPlan:
    """How one channel is solved throughout the stack, or all of them if the model joins them."""

    index: int | slice  # along the channel axis
    model: Model
    tol: float
    statistics: ChannelStatistics  # of the first, if they are joined
    scale: Intensities | None = None  # for a model that `replays`


@dataclass(frozen=True, eq=False)
class Plan:
    """`planner.plan` makes one. Its statistics read pixels only when a value is first needed.

    A copy with another image keeps them, and so treats that image just as it would its own.
    """

    image: Any
    model: Model
    layout: Layout
    statistics: list[ChannelStatistics] = field(repr=False)  # of `image`, for each channel
    tol: float | None = None
    given_max_iter: int | None = None  # None leaves it to the model
    guide: np.ndarray | None = None  # what patches are compared in, if not `image`
    tol_limits: tuple[float, ...] = ()  # for each channel, the most that its default may be
    observation: Observation | None = None  # what lies between the result and `image`, but noise
    noise: str | Noise | None = None  # the option, for a model that `measures_noise`
    states: tuple[object, ...] = field(default=(), repr=False)  # to start each piece from
    optics: tuple[Lens, ...] = ()  # of each channel, if anything is known of them
    brightening: float = 1.0  # how many times as bright the brightest parts become
    notes: tuple[Note, ...] = field(default=(), repr=False)

    @once
    def channels(self) -> list[ChannelPlan]:
        """Each channel's automatic values."""
        channels: list[ChannelPlan] = []
        models = self.model.per_channel(self.layout.channels)
        for index, (model, known) in enumerate(zip(models, self.statistics, strict=True)):
            layout = self.layout.on_planes() if self._is_too_deep(model) else self.layout
            spacing = tuple(step for a, step in layout.steps.items() if layout.shape[a] > 1)
            model = model.planned(self._seen(known), spacing or (1.0,))
            # No default asks for more than the result's dtype can hold.
            floor = 2 * float(np.finfo(self.dtype).eps) * known.magnitude
            if model.replays and known.span:  # its tolerance is on an energy
                floor = 0.0
            limit = self.tol_limits[index] if self.tol_limits else math.inf
            tol = self.tol or max(min(self._default_tol(model, known), limit), floor)
            scale = known.intensities if model.replays else None
            channels.append(ChannelPlan(index, model, tol, known, scale))
        if not self.model.joins(len(channels)):
            return channels
        joined = self.model.joined([channel.model for channel in channels])
        tol = min((channel.tol for channel in channels if channel.statistics.range), default=tol)
        return [ChannelPlan(slice(len(channels)), joined, tol, channels[0].statistics)]

    @property
    def full_model(self) -> Model:
        """The model, with each automatic value taken from its `channels`."""
        return self.model.gathered([channel.model for channel in self.channels])

    @property
    def treated_noise(self) -> Noise | None:
        """The noise as it is treated, with every value filled in."""
        if self.stabilised:
            return self.stabilised.noise
        return None if self.noise == "gaussian" else _noise_of(self.full_model)

    @property
    def max_iter(self) -> int:
        """The iteration limit: the caller's, or else the model's."""
        return self.given_max_iter or self.model.default_max_iter

    @property
    def stabilised(self) -> Stabilised | None:
        """`image`, if the model sees the caller's through a transform."""
        return self.image if isinstance(self.image, Stabilised) else None

    @property
    def original(self) -> Any:
        """The image as the caller gave it."""
        return self.image.base if self.stabilised else self.image

    @property
    def original_statistics(self) -> list[ChannelStatistics]:
        """Those of `original`."""
        return self.stabilised.known if self.stabilised else self.statistics

    @property
    def dtype(self) -> type[np.floating]:
        """The result's type."""
        return result_dtype(self.original)

    @property
    def takes_tiles(self) -> bool:
        """Whether it can be solved in overlapping tiles."""
        return True

    def memory(self, keep_state: bool) -> int:
        """The bytes that solving the whole image takes."""
        layout = self.layout
        pixels, piece = math.prod(layout.shape), math.prod(layout.piece_shape)
        joined = layout.channels if self.model.joins(layout.channels) else 1
        working = self.model.memory(layout.piece_shape) * joined
        states = len(self.model.maps) * pixels
        if keep_state:
            states += max(0, working - 2 * piece * joined) * (pixels // (piece * joined))
        if self.stabilised:
            working = max(working, 14 * piece)
        return pixels * np.dtype(self.dtype).itemsize + 4 * (piece * joined + working + states)

    def result_memory(self) -> int:
        """The bytes of the result and its maps."""
        pixels = math.prod(self.layout.shape)
        return pixels * np.dtype(self.dtype).itemsize * (1 + len(self.model.maps))

    def working_numbers(self) -> float:
        """How many a solver holds for each pixel, beside the model's own."""
        return 0.0

    def margin(self, channel: ChannelPlan) -> int:
        """How many pixels from a cut the result still differs visibly from the whole image's."""
        return channel.model.margin(channel.statistics)

    def fixed_margins(self, *, preview: bool) -> list[int] | None:
        """A window's margin along each smoothed axis, if that is the same at any strength."""
        fixed = self.model.margins(self.layout.ndim, preview=preview)
        return [fixed[a not in self.layout.plane] for a in self.layout.axes] if fixed else None

    def blocks(self, channel: ChannelPlan) -> tuple[Division, ...]:
        """Along each smoothed axis, if the channel is restored in fixed blocks."""
        return channel.model.blocks(self.layout.piece_shape, self.plane)

    def window(
        self, channel: ChannelPlan, core: tuple[range, ...], margins: tuple[int, ...]
    ) -> Window:
        """The pixels that a channel's `core` is restored from: its blocks', or these margins."""
        if blocks := self.blocks(channel):
            return Window(self.layout, tuple(map(Division.cover, blocks, core)), "neumann")
        return Window.around(self.layout, core, margins, self.model.border, self.model.alignment)

    def require_data(self) -> None:
        """Refuse pixels that it can make nothing of. This may read all of them."""

    def problem(
        self,
        values: np.ndarray,
        tol: float,
        wanted: tuple[slice, ...] = (),
        window: Window | None = None,
    ) -> Problem:
        """The problem on `values`, which are a piece of the image or a `window` on one."""
        layout = self.layout
        found = Problem(
            values,
            layout.spacing,
            tol,
            self.dtype,
            self.max_iter,
            wanted,
            plane=self.plane,
            channel_place=sum(axis < (layout.channel_axis or 0) for axis in layout.axes),
        )
        if not window:
            return found
        origin = tuple(span.start for span in window.spans)
        return dataclasses.replace(found, origin=origin, whole=layout.piece_shape)

    def solver(self, channel: ChannelPlan, problem: Problem, start: Start | None) -> Solver:
        """A solver for one of its problems."""
        problem = dataclasses.replace(problem, scale=channel.scale)
        if self._is_too_deep(channel.model):
            return PlaneByPlane(problem, channel.model.solver)
        return channel.model.solver(problem, start)

    def changed(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return dataclasses.replace(self, **changes)

    def with_model(self, model: Model) -> Self:
        """The same for another model, or for other values."""
        return self if model == self.model else self.changed(model=model)

    def with_notes(self, *notes: Note) -> Self:
        """The same, with more to say."""
        return self.changed(notes=(*self.notes, *notes))

    def with_noise(self, noise: str | Noise | None) -> Self:
        """The same under this treatment of the noise."""
        model, plain = self.model, self.unstabilised()
        given = noise if isinstance(noise, Noise) else None
        if model.measures_noise:
            # What the caller says of the noise takes the place of what the model holds.
            model = model.without_noise() if given and given != _noise_of(model) else model
            return plain.changed(model=model, noise=noise, statistics=plain.as_told(noise))
        if model.removes_impulses and noise == "poisson":
            name = type(model).__name__
            raise ValueError(f"noise='poisson' is not for tv.{name}, which removes impulses")
        if model.removes_impulses or noise in (None, "gaussian"):
            return plain
        image = Stabilised(plain.image, self.layout, given, plain.statistics)
        return plain.changed(image=image, statistics=image.seen_statistics())

    def unstabilised(self) -> Self:
        """The same, on the image as the caller gave it."""
        return self.changed(image=self.original, statistics=self.original_statistics)

    def as_told(self, noise: str | Noise | None) -> list[ChannelStatistics]:
        """Its statistics, with what `noise` says in place of the estimates."""
        given = Noise() if noise == "gaussian" else noise
        if not isinstance(given, Noise):
            return self.statistics
        each = zip(self.statistics, per_channel(given, self.layout.channels), strict=True)
        return [known.given(own) for known, own in each]

    def stronger(self, factor: float) -> Self:
        """The same, so many times as strong."""
        return self if factor == 1 else self.with_model(self.full_model.stronger(factor))

    def by_rule(self) -> tuple[Model, list[ChannelPlan]]:
        """The model and its channels, with the rule of thumb in place of its main strength."""
        if not self.model.strengths():
            raise ValueError(f"{self.model.title} has no number to vary: give it an argument")
        blank = self.with_model(self.model.edited(self.model.strengths()[0], None))
        joined = isinstance(blank.channels[0].index, slice)
        return blank.channels[0].model if joined else blank.full_model, blank.channels

    def on(self, image: Any, layout: Layout | None = None) -> Self:
        """The same treatment for another image, or for another layout."""
        image = self.stabilised.like(image, layout) if self.stabilised else image
        return self.changed(image=image, layout=layout or self.layout)

    @property
    def plane(self) -> tuple[int, ...]:
        """Where the layout's plane lies among the smoothed axes."""
        return tuple(map(self.layout.axes.index, self.layout.plane))

    def _is_too_deep(self, model: Model) -> bool:
        return len(self.layout.axes) > model.most_axes

    def _seen(self, known: ChannelStatistics) -> Statistics:
        """What a model's automatic values are chosen from."""
        return known

    def _default_tol(self, model: Model, known: ChannelStatistics) -> float:
        return model.default_tol(known)


def _noise_of(model: Model) -> Noise | None:
    each = [Noise(sigma=it.sigma, gain=it.gain, offset=it.offset) for it in model.profiles]
    return of_channels(each) if each else None
