"""The models, one a file. `MODELS` lists them for the docks and the tests."""

from napari_tv.models.base import Model
from napari_tv.models.rof import ROF

MODELS: tuple[type[Model], ...] = (ROF,)
