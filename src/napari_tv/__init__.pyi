from .analysis.comparison.compare import Comparison, compare
from .analysis.evidence.check import Check, check
from .analysis.evidence.recovery import Recovery, recovery
from .analysis.influence.map import InfluenceMap, influence_map
from .analysis.scale_space.flows import ScaleSpace, bregman, flow, inverse_scale_space
from .api.denoise import denoise, solve
from .api.files import read, write
from .api.reconstruct import deconvolve, demosaic, inpaint, psf
from .models import (
    ROF,
    SLTV,
    TVL1,
    LocalTV,
    NLMeans,
    NLMedian,
    NonlocalROF,
    RNLp,
    TVMeans,
    TVWiener,
)
from .models.function.registry import register
from .noise.parameters import Noise
from .recipes.recipe import Recipe, Result
from .solving.solution import ConvergenceWarning, Progress
from .tuning.estimate_noise import estimate_noise
from .tuning.match_residual import match_residual
from .tuning.tune import tune
from .version import __version__

__all__ = [
    "ROF",
    "SLTV",
    "TVL1",
    "Check",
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
    "Recovery",
    "Result",
    "ScaleSpace",
    "TVMeans",
    "TVWiener",
    "__version__",
    "bregman",
    "check",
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
    "psf",
    "read",
    "recovery",
    "register",
    "solve",
    "tune",
    "write",
]
