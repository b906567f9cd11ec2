"""A user's own denoiser, given as a function, as a model like any other."""

from napari_tv.models.function.arguments import Argument
from napari_tv.models.function.function_model import (
    FunctionModel,
    is_function,
    model_for,
    raiser_of,
)
from napari_tv.models.function.registry import registered

__all__ = ["Argument", "FunctionModel", "is_function", "model_for", "raiser_of", "registered"]
