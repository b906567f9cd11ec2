"""The control for an argument of a user's function, which magicgui makes from its signature."""

import math
from typing import Any

from magicgui.widgets import create_widget

from napari_tv.models.function import Argument
from napari_tv.widgets.controls.parameters import Control, Edit

_STEPS = 100  # of a slider for floats, at the least


def control_of(argument: Argument, edit: Edit) -> Control:
    """A number gets a slider, unless its annotation names another widget."""
    options, annotation = dict(argument.options), argument.annotation
    if argument.numeric:
        least, most = argument.limits
        usual: dict[str, Any] = {"widget_type": "Slider", "min": least, "max": most}
        if not argument.whole:
            step = 10 ** math.floor(math.log10((most - least or 1) / _STEPS))
            usual |= {"widget_type": "FloatSlider", "step": step}
        options = usual | options
    options.setdefault("tooltip", argument.help)
    widget: Any = create_widget(
        argument.default,
        type(argument.default) if annotation is None else annotation,
        argument.label,
        label=argument.label,
        options=options,
    )
    widget.changed.connect(edit)

    def display(value: Any) -> None:
        if widget.value != value:
            with widget.changed.blocked():
                if argument.numeric and hasattr(widget, "max"):  # a search may go past its end
                    widget.max = max(widget.max, value)
                widget.value = value

    return Control(widget.native, display)
