"""An evolution as a layer whose first axis is the step, so that napari's own slider plays it."""

from typing import Any

from napari_tv.widgets.scale_space.jobs import Film
from napari_tv.widgets.viewer import geometry, layers
from napari_tv.widgets.viewer.result_layers import go_to_step, result_layer, stack_layer

_STEP = "step"


class FilmLayer:
    """The layer is the user's from the start: nothing here removes it."""

    def __init__(self, viewer: Any, source: Any, film: Film) -> None:
        self._viewer, self.film, self._follows = viewer, film, False
        self._placement, self._source = geometry.placement(source), str(source.unique_id)
        name = f"{film.run.evolution.title} of {source.name}, {film.model.title}"
        self.layer, self._index = stack_layer(viewer, source, film.images, name, _STEP)
        # One that would be mixed with its source shows only while its dock is in front.
        self.layer.visible = not layers.is_see_through(viewer, source)
        layers.insert(viewer, self.layer, layers.place_above(viewer, source))
        self.go_to(_end(film))

    @property
    def deleted(self) -> bool:
        """Whether the user has taken it out of the viewer."""
        return not layers.is_in(self._viewer, self.layer)

    @property
    def step(self) -> int | None:
        """The one on screen, if there is just one."""
        dims, axis = self._viewer.dims, self._viewer.dims.ndim - self.layer.ndim
        if axis < 0 or axis in dims.displayed:
            return None
        step = round((dims.point[axis] - self.layer.translate[0]) / self.layer.scale[0])
        return step if 0 <= step < len(self.film.images) else None

    def go_to(self, step: int) -> None:
        """Move napari's slider to a step."""
        go_to_step(self._viewer, self.layer, step)

    def extend(self, film: Film) -> None:
        """Take in more steps."""
        self._follows = self._follows or self.step == _end(self.film)
        self.film, self.layer.data = film, film.images[self._index]

    def follow(self) -> None:
        """Unless the user has moved it, the slider follows the new steps, up to the stop."""
        if self._follows and not self.deleted:
            self.go_to(_end(self.film))
        self._follows = False

    def keep(self, step: int) -> None:
        """Copy a step into a layer of its own: underneath, so that the film stays in sight."""
        image, name = self.film.images[step].copy(), f"step {step} of {self.layer.name}"
        metadata = {layers.SOURCE: self._source}
        kept = result_layer(self.layer, image, name, metadata=metadata, **self._placement)
        kept.visible = not layers.is_see_through(self._viewer, self.layer)
        layers.insert(self._viewer, kept, layers.index_of(self._viewer, self.layer))


def _end(film: Film) -> int:
    return len(film.images) - 1 if film.stop is None or not film.sigma else film.stop
