"""Total-variation image restoration.

Names load on first use, so that importing the package costs nothing and never loads Qt or napari.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_tv.analysis.comparison import Comparison, compare
    from napari_tv.analysis.estimation import estimate_noise
    from napari_tv.analysis.influence import InfluenceMap, influence_map
    from napari_tv.analysis.matching import match_residual
    from napari_tv.analysis.scale_space import ScaleSpace, bregman, flow, inverse_scale_space
    from napari_tv.analysis.tuning import tune
    from napari_tv.denoising import denoise, solve
    from napari_tv.models import (
        ROF,
        SLTV,
        TVL1,
        LocalTV,
        NLMeans,
        NLMedian,
        NonlocalROF,
        RNLp,
        TVMeans,
    )
    from napari_tv.solving.noise import Noise
    from napari_tv.solving.recipe import Recipe
    from napari_tv.solving.reconstruct import deconvolve, demosaic, inpaint
    from napari_tv.solving.result import ConvergenceWarning, Progress, Result

__all__ = [
    "ROF",
    "SLTV",
    "TVL1",
    "Comparison",
    "ConvergenceWarning",
    "InfluenceMap",
    "LocalTV",
    "NLMeans",
    "NLMedian",
    "Noise",
    "NonlocalROF",
    "Progress",
    "RNLp",
    "Recipe",
    "Result",
    "ScaleSpace",
    "TVMeans",
    "bregman",
    "compare",
    "deconvolve",
    "demosaic",
    "denoise",
    "estimate_noise",
    "flow",
    "influence_map",
    "inpaint",
    "inverse_scale_space",
    "match_residual",
    "solve",
    "tune",
]

_HOMES = {
    "ROF": "models",
    "SLTV": "models",
    "LocalTV": "models",
    "NLMeans": "models",
    "NonlocalROF": "models",
    "TVMeans": "models",
    "TVL1": "models",
    "NLMedian": "models",
    "RNLp": "models",
    "ConvergenceWarning": "solving.result",
    "InfluenceMap": "analysis.influence",
    "Progress": "solving.result",
    "Result": "solving.result",
    "ScaleSpace": "analysis.scale_space",
    "bregman": "analysis.scale_space",
    "deconvolve": "solving.reconstruct",
    "demosaic": "solving.reconstruct",
    "denoise": "denoising",
    "flow": "analysis.scale_space",
    "influence_map": "analysis.influence",
    "inpaint": "solving.reconstruct",
    "inverse_scale_space": "analysis.scale_space",
    "match_residual": "analysis.matching",
    "solve": "denoising",
    "compare": "analysis.comparison",
    "Comparison": "analysis.comparison",
    "Recipe": "solving.recipe",
    "tune": "analysis.tuning",
    "estimate_noise": "analysis.estimation",
    "Noise": "solving.noise",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
