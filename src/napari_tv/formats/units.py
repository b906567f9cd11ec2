"""Lengths and times, as image files spell their units."""

import math

_ABSURD = 1e30  # no length or time, in any unit, is so large, or as small as its inverse
_MICROMETRES = {
    **dict.fromkeys(("um", "µm", "μm", "\\u00b5m", "micron", "microns", "micrometer"), 1.0),
    **dict.fromkeys(("å", "angstrom"), 1e-4),
    **dict.fromkeys(("pm", "picometer"), 1e-6),
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
    **dict.fromkeys(("m", "meter"), 1e6),
    **dict.fromkeys(("in", "inch"), 25_400.0),
}
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("us", "µs", "microsecond"), 1e-6),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
}


def in_micrometres(lengths: dict[str, tuple[float, str]]) -> tuple[dict[str, float], str]:
    """The sound ones of these numbers with units, and "micrometer".

    If the unit of X is unknown, it gives those that are in that unit, as they are, and no unit.
    Another axis with no known unit is taken to have that of X, unless its size is just 1.
    """
    sound = {
        axis: (float(size), str(unit).lower())
        for axis, (size, unit) in lengths.items()
        if 1 / _ABSURD < size < _ABSURD
    }
    own = sound.get("X", next(iter(sound.values()), (1.0, "")))[1]
    if own not in _MICROMETRES:
        return {axis: size for axis, (size, unit) in sound.items() if unit == own}, ""
    return {
        axis: size * _MICROMETRES.get(unit, _MICROMETRES[own])
        for axis, (size, unit) in sound.items()
        if unit in _MICROMETRES or size != 1
    }, "micrometer"


def micrometres_in(unit: str) -> float:
    """How many make one `unit`; NaN if that is no length."""
    return _MICROMETRES.get(str(unit).lower(), math.nan)


def in_seconds(step: float, unit: str) -> float:
    """A time step; 0 if it or its unit is unknown."""
    is_sound = 1 / _ABSURD < step < _ABSURD
    return float(step) * _SECONDS.get(str(unit).lower(), 0.0) if is_sound else 0.0


def sound_origin(places: dict[str, float]) -> dict[str, float]:
    """Those that are not 0, and could be a place."""
    return {axis: float(place) for axis, place in places.items() if 0 < abs(place) < _ABSURD}
