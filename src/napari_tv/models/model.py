"""What every model provides. All that is built on models goes through this."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np

from napari_tv.cutting import Division
from napari_tv.models.checks import require_one_a_channel
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.parameters import Fraction, Map, Parameter, Record, Strength, Symbol
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics

EVERYWHERE = 2**30  # a margin, in pixels, that takes in all of any image


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A denoiser's parameters. Its methods serve this package, and are not public."""

    title: ClassVar[str]  # as the docks name it
    purpose: ClassVar[str]  # what it is for, in a line
    most_axes: ClassVar[int]  # how many axes it can smooth along
    # Whether a small error in solving makes only a small error in the result.
    continuous: ClassVar[bool] = True
    # Whether its minimiser need not be unique, so that only solves that go the same way compare.
    replays: ClassVar[bool] = False
    # Whether it measures the noise and allows for all that is uneven in it, with no transform.
    measures_noise: ClassVar[bool] = False
    removes_impulses: ClassVar[bool] = False  # and not noise that every pixel has
    uses_time: ClassVar[bool] = False  # whether it is safe along any axis but the channels'
    # Whether a deconvolution runs it first, and then undoes the blur in rounds.
    deconvolves_in_rounds: ClassVar[bool] = False

    def __new__(cls, *values: Any, **fields: Any) -> Self:
        if values:
            example = f"tv.{cls.__name__}({cls.strengths()[0]}={values[0]!r})"
            raise TypeError(f"give a model's parameters by name, as in {example}")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, parameter in self.parameters().items():
            object.__setattr__(self, name, parameter.checked(name, getattr(self, name)))

    def __dir__(self) -> list[str]:
        # Only the fields are public, so completion offers nothing else.
        return [*self.parameters(), *(name for name in super().__dir__() if name.startswith("__"))]

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """Each field's declaration, by name."""
        return {field.name: field.metadata["parameter"] for field in dataclasses.fields(cls)}

    @classmethod
    def strengths(cls) -> list[str]:
        """The fields that have sliders, the main one first."""
        return [name for name, kind in cls.parameters().items() if isinstance(kind, Strength)]

    @classmethod
    def channel_fields(cls) -> list[str]:
        """The fields that may be None, or differ between channels."""
        kinds = cls.parameters().items()
        return [name for name, kind in kinds if isinstance(kind, Strength | Fraction | Record)]

    def channel_count(self) -> int:
        """How many channels it has a value each for; 0 if its values serve any number."""
        values = [getattr(self, name) for name in self.channel_fields()]
        return max((len(value) for value in values if isinstance(value, tuple)), default=0)

    def per_channel(self, count: int) -> list[Self]:
        """One model a channel, each with a single value for every strength."""
        tuples = {name: getattr(self, name) for name in self.channel_fields()}
        tuples = {name: values for name, values in tuples.items() if isinstance(values, tuple)}
        for name, values in tuples.items():
            require_one_a_channel(name, values, count)
        return [
            dataclasses.replace(self, **{name: values[channel] for name, values in tuples.items()})
            for channel in range(count)
        ]

    def gathered(self, channels: list[Self]) -> Self:
        """This model with each automatic value taken from the models of its `channels`."""
        filled: dict[str, Any] = {}
        for name in self.parameters():
            if getattr(self, name) is None:
                values = tuple(getattr(channel, name) for channel in channels)
                each = len(values) > 1 and name in self.channel_fields()
                filled[name] = values if each else values[0]
        return dataclasses.replace(self, **filled)

    def edited(self, name: str, value: Any) -> Self:
        """This model with one field changed, and any other that has to change with it."""
        return dataclasses.replace(self, **self.changes_with(name, value) | {name: value})

    def changes_with(self, name: str, value: Any) -> dict[str, Any]:
        """What other fields become when one is edited."""
        return {}

    def uses(self, name: str) -> bool:
        """Whether this field has any effect, as the others stand."""
        condition = self.parameters()[name].only_with
        return not condition or getattr(self, condition[0]) in condition[1:]

    def symbols(self) -> dict[str, Symbol]:
        """What its paper calls each field, where that is not our name or not our number."""
        return {}

    def span(self, name: str, intensity_range: float) -> tuple[float, float]:
        """The least and greatest useful values of a strength."""
        low, high = cast(Strength, self.parameters()[name]).span
        return low * (intensity_range or 1.0), high * (intensity_range or 1.0)

    def stronger(self, factor: float) -> Self:
        """Once its main strength has a value: the same, so many times as strong."""
        name = self.strengths()[0]
        return self.edited(name, np.multiply(getattr(self, name), factor).tolist())

    def joins(self, channels: int) -> bool:
        """Whether so many channels are solved as one problem."""
        return False

    def joined(self, channels: list[Self]) -> Self:
        """The model of that problem, from those that its channels would have alone."""
        return self.gathered(channels)

    @property
    def profiles(self) -> list[NoiseProfile]:
        """If it holds the noise that it measured: each channel's."""
        return []

    def without_noise(self) -> Self:
        """The same, with that noise left to be measured."""
        return self

    @property
    def maps(self) -> dict[str, Map]:
        """What its solver finds out at each pixel, by name."""
        return {}

    @property
    def preview_tile(self) -> int | None:
        """If it is slow, the side of the tiles in which a preview fills in."""
        return None

    @property
    def reach(self) -> int | None:
        """How many pixels away the result can look at all, if there is a limit."""
        return None

    @property
    def link(self) -> int:
        """How many pixels away one pixel can be tied directly to another."""
        return 1

    @property
    def alignment(self) -> int:
        """A window gives what the whole image does only if it starts at a multiple of this."""
        return 1

    @property
    def border(self) -> str:
        """What lies beyond the image: "neumann" (nothing), "dirichlet" (zeros) or "periodic"."""
        return "neumann"

    @property
    def default_max_iter(self) -> int:
        """The iteration limit where none is given."""
        return 100_000

    def margins(self, ndim: int, *, preview: bool = False) -> tuple[int, int] | None:
        """If they are the same at any strength: a window's margins in the plane, and across it."""
        return None

    def fastest(self) -> Self:
        """The same denoiser, by its fastest algorithm."""
        return self

    # The methods below are called on the model of one channel, or of channels that it joins.

    def blocks(self, shape: tuple[int, ...], plane: tuple[int, ...]) -> tuple[Division, ...]:
        """If it restores a stack of this shape in fixed blocks: those along each axis."""
        return ()

    @abstractmethod
    def planned(self, statistics: Statistics, spacing: tuple[float, ...]) -> Self:
        """This model with every automatic value chosen."""

    def default_tol(self, statistics: Statistics) -> float:
        """The tolerance where none is given."""
        return statistics.range / 1000

    @abstractmethod
    def margin(self, statistics: Statistics) -> int:
        """How many pixels from a cut the result still differs visibly from the whole image's."""

    def tile_margin(self, statistics: Statistics, ndim: int) -> int:
        """How many pixels from a cut the result is within an 8-bit grey level at every pixel."""
        return self.margin(statistics)

    def influence_radius(self, statistics: Statistics) -> float:
        """The radius of a window on a plane which holds most pixels' influence."""
        return 1.5 * self.margin(statistics)

    @abstractmethod
    def memory(self, shape: tuple[int, ...]) -> int:
        """How many numbers a solver holds for a problem of this shape."""

    def retained(self, shape: tuple[int, ...]) -> int:
        """How many of those it still holds when it is done."""
        return self.memory(shape)

    @abstractmethod
    def solver(self, problem: Problem, start: Start | None = None) -> Solver:
        """A solver that has not yet iterated."""
