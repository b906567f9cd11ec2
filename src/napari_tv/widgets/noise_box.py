"""The box for the noise level σ."""

from napari_tv.widgets.number_box import NumberBox
from napari_tv.widgets.settings import Settings


class NoiseBox(NumberBox):
    """It shows the estimate until the user gives a number, and again for each other layer."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings, self._of = settings, None
        self.setFixedWidth(132)
        self.setToolTip(
            "The noise's standard deviation, in the image's own units. Type 0 to have it estimated."
        )
        self._follow()
        settings.resolved_changed.connect(self._follow)
        settings.source_changed.connect(self._follow)

    @property
    def sigma(self) -> float | None:
        """The user's number, if there is one."""
        self.interpretText()
        return self.value() or None

    def stepBy(self, steps: int) -> None:
        if not self.value() and self._settings.resolved:
            self.setValue(self._settings.resolved.sigma)
        super().stepBy(steps)

    def _follow(self) -> None:
        layer, resolved = self._settings.layer, self._settings.resolved
        self.setSpecialValueText(
            f"auto: {self.textFromValue(float(f'{resolved.sigma:.3g}'))}" if resolved else "auto"
        )
        if (of := None if layer is None else layer.unique_id) != self._of:
            self._of = of
            self.setValue(0)
