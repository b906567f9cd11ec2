"""The models and their solvers. `MODELS` lists the models for the docks, flags and recipes."""

from napari_tv.models.graphs.nonlocal_rof import NonlocalROF
from napari_tv.models.impulses.nl_median import NLMedian
from napari_tv.models.impulses.rnlp import RNLp
from napari_tv.models.impulses.tv_l1 import TVL1
from napari_tv.models.model import Model
from napari_tv.models.patches.local_tv import LocalTV
from napari_tv.models.patches.nl_means import NLMeans
from napari_tv.models.patches.tv_means import TVMeans
from napari_tv.models.variation.rof import ROF
from napari_tv.models.variation.sltv import SLTV
from napari_tv.models.wiener.tv_wiener import TVWiener

MODELS: tuple[type[Model], ...] = (
    ROF,
    LocalTV,
    NLMeans,
    TVMeans,
    NonlocalROF,
    SLTV,
    TVL1,
    NLMedian,
    RNLp,
    TVWiener,
)
