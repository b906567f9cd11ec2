"""What a saved layer has that no format has a place for. It is kept as JSON, under our own name."""

import dataclasses
import itertools
import json
from collections.abc import Sequence
from typing import Any

from napari_tv.formats.image_file import Channel, Series

OURS = "napari_tv"


def annotation_of(series: Series) -> str:
    """Its channels' recipes and contrast limits; nothing if there are none."""
    fields = [{"recipe": it.recipe, "limits": it.limits} for it in series.channels]
    return json.dumps(fields) if any(any(each.values()) for each in fields) else ""


def with_recipes(channels: Sequence[Channel], annotation: Any) -> tuple[Channel, ...]:
    """The reverse. An annotation that makes no sense is passed over."""
    try:
        found = [
            {"recipe": each["recipe"], "limits": each["limits"] and _pair(*each["limits"])}
            for each in json.loads(annotation)
        ]
    except (TypeError, ValueError, KeyError, RecursionError):
        return tuple(channels)
    pairs = itertools.zip_longest(channels, found)
    return tuple(dataclasses.replace(own or Channel(), **more or {}) for own, more in pairs)


def _pair(low: Any, high: Any) -> tuple[float, float]:
    return float(low), float(high)
