"""A model of another kind for each channel, as where only one of them has impulses."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from napari_tv.models.checks import require_one_a_channel
from napari_tv.models.model import Model
from napari_tv.models.parameters import Parameter


@dataclass(frozen=True, kw_only=True)
class ByChannel(Model):
    """Each of `models` is for one channel. One that takes only planes takes them one by one."""

    title: ClassVar[str] = "A method for each channel"
    most_axes: ClassVar[int] = 4
    continuous: ClassVar[bool] = False
    measures_noise: ClassVar[bool] = True
    uses_time: ClassVar[bool] = True

    models: tuple[Model, ...]

    def __post_init__(self) -> None:
        if {each.measures_noise for each in self.models} != {True, False} or not all(
            each.measures_noise or each.removes_impulses for each in self.models
        ):
            raise ValueError("only TV-Wiener and the impulse models can share an image's channels")

    def __dir__(self) -> list[str]:
        return ["models", *super().__dir__()]

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        return {}

    def channel_count(self) -> int:
        return len(self.models)

    def per_channel(self, count: int) -> list[Any]:
        require_one_a_channel("model", self.models, count)
        return [each.per_channel(1)[0] for each in self.models]

    def gathered(self, channels: list[Any]) -> Self:
        return dataclasses.replace(self, models=tuple(channels))

    def stronger(self, factor: float) -> Self:
        return self.gathered([each.stronger(factor) for each in self.models])

    def without_noise(self) -> Self:
        return self.gathered([each.without_noise() for each in self.models])

    @property
    def alignment(self) -> int:
        return math.lcm(*(each.alignment for each in self.models))

    def margins(self, ndim: int, *, preview: bool = False) -> tuple[int, int] | None:
        return max(filter(None, (each.margins(ndim, preview=preview) for each in self.models)))

    def memory(self, shape: tuple[int, ...]) -> int:
        return max(each.memory(shape) for each in self.models)

    def _of_one_channel(self, *arguments: Any) -> Any:
        raise TypeError("this is asked of each channel's own model")

    planned = margin = solver = _of_one_channel  # type: ignore[assignment]
