"""A paragraph for a paper's methods section, from a recipe."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_tv.models.by_channel import ByChannel
from napari_tv.models.graphs.own_graph import OwnGraph
from napari_tv.models.microscope.lens import Lens
from napari_tv.models.microscope.observation import Microscope
from napari_tv.models.model import Model
from napari_tv.models.parameters import Record
from napari_tv.recipes import schema
from napari_tv.recipes.summary import equation

_ROF = 'Rudin, Osher and Fatemi, "Nonlinear total variation based noise removal algorithms"'
_LOCAL = 'Louchet and Moisan, "Total Variation as a Local Filter"'
_UPWIND = 'Chambolle, Levine and Lucier, "Some Variations on Total Variation–Based Image Smoothing"'
_RNLP = (
    'Delon, Desolneux, Sutour and Viano, "RNLp: Mixing Non-Local and TV-Lp methods to remove '
    'impulse noise from images"'
)
_PAPERS = {
    "TVWiener": (
        _LOCAL,
        'Dabov, Foi, Katkovnik and Egiazarian, "Image Denoising by Sparse 3-D Transform-Domain '
        'Collaborative Filtering"',
        'Herbreteau and Kervrann, "Towards a Unified View of Unsupervised Non-Local Methods for '
        'Image Denoising: the NL-Ridge Approach"',
    ),
    "ROF": (_ROF,),
    "SLTV": ('Condat, "Semi-local total variation for regularization of inverse problems"',),
    "LocalTV": (_LOCAL,),
    "NLMeans": ('Buades, Coll and Morel, "A non-local algorithm for image denoising"', _LOCAL),
    "TVMeans": (_LOCAL,),
    "NonlocalROF": (
        'Gilboa, Darbon, Osher and Chan, "Nonlocal Convex Functionals for Image Regularization"',
    ),
    "TVL1": (
        'Chan and Esedoglu, "Aspects of Total Variation Regularized L1 Function Approximation"',
    ),
    "NLMedian": (_RNLP,),
    "RNLp": (_RNLP,),
}
_LOW_RANK = (
    'Buchanan and others, "Penalized matrix decomposition for denoising, compression, and improved '
    'demixing of functional imaging data"'
)
_ROUNDS = (
    'Richardson, "Bayesian-Based Iterative Method of Image Restoration"',
    'Lucy, "An iterative technique for the rectification of observed distributions"',
)
_NOUNS = {"Z": "slices", "T": "frames", "E": "spectral bands", "H": "lifetime bins"}
_OPTICS = {
    "na": "numerical aperture {}",
    "wavelength": "emission wavelength {} µm",
    "excitation": "excitation wavelength {} µm",
    "immersion": "immersion index {}",
    "sample": "sample index {}",
    "depth": "depth {} µm",
    "pinhole": "pinhole {} Airy units",
}


def methods_for(recipe: Mapping[str, Any]) -> str:
    """The program's version, the method with its values, the optics, and the papers to cite."""
    model, observation = schema.model_in(recipe), schema.observation_in(recipe)
    models = model.models if isinstance(model, ByChannel) else (model,)
    done = observation.adjective if observation else "denoised"
    program = " ".join(filter(None, ("napari-tv", recipe.get("program"))))
    each = [_described(it) for it in models]
    if len(each) > 1:
        each = [f"{text} in channel {number}" for number, text in enumerate(each)]
    sentences = [f"Images were {done} with {program}, by {_listed(each)}."]
    if not observation:
        sentences += dict.fromkeys(map(_in_paper_s_terms, models))
    sentences.append(_of_axes(recipe))
    papers = [paper for it in models for paper in _PAPERS.get(type(it).__name__, ())]
    papers += [_UPWIND for it in models if getattr(it, "scheme", "") == "upwind"]
    if any(it.handover for one in models for it in _each(getattr(one, "long_axis", None))):
        sentences.append("The longest of those axes was also used whole, by a local low-rank fit.")
        papers.append(_LOW_RANK)
    if isinstance(observation, Microscope):
        sentences += _of_microscope(observation, model)
        papers += _ROUNDS if model.deconvolves_in_rounds else ()
    elif observation and observation.verb == "deconvolve":
        sentences.append("The point spread function was given.")
    sentences += [*_of_noise(recipe, models), _of_optics(schema.optics_in(recipe))]
    if papers:  # a user's function has none
        sentences.append(f"References: {'; '.join(dict.fromkeys(papers))}.")
    return " ".join(filter(None, sentences))


def _described(model: Model) -> str:
    """Its title, its strengths, and whatever else differs from its defaults."""
    values = []
    for name, parameter in model.parameters().items():
        value = getattr(model, name)
        is_told = name in model.strengths() or value != getattr(type(model), name)
        if isinstance(value, OwnGraph):
            values.append(f"{name} = a given one of {value.edge_count:,} edges")
        elif (
            is_told and value is not None and model.uses(name) and not isinstance(parameter, Record)
        ):
            is_number = not isinstance(value, str | bool) and np.ndim(value) < 2
            text = _numbers(value) if is_number else "a mask" if np.ndim(value) else value
            values.append(f"{name} = {text}")
    return f"{model.title} ({'; '.join(values)})" if values else model.title


def _in_paper_s_terms(model: Model) -> str:
    """Its main strength, if its paper has another symbol for that."""
    for name, symbol in model.symbols().items():
        if name in model.strengths() and (value := getattr(model, name)) is not None:
            return f"In the notation of {symbol.authors}, {equation(symbol, value)}."
    return ""


def _of_axes(recipe: Mapping[str, Any]) -> str:
    layout = schema.layout_in(recipe)
    if len(layout.axes) < 3:
        return "Each plane was taken alone." if layout.looped else ""
    letters = [layout.letter(axis) for axis in layout.axes if layout.letter(axis) not in "YX"]
    nouns = [_NOUNS[letter] for letter in letters if letter in _NOUNS] or ["planes"]
    steps = ":".join(f"{step:.3g}" for step in layout.spacing)
    spacing = f", with a relative spacing of {steps}" if max(layout.spacing) > 1.001 else ""
    return f"Neighbouring {_listed(nouns)} were used together{spacing}."


def _of_noise(recipe: Mapping[str, Any], models: Iterable[Model]) -> list[str]:
    profiles = [profile for model in models for profile in model.profiles]
    sentences, noise = [], schema.noise_in(recipe)
    if any(profile.gain for profile in profiles):
        gains, offsets = ([getattr(it, name) for it in profiles] for name in ("gain", "offset"))
        shot = f"a gain of {_numbers(gains)} and an offset of {_numbers(offsets)}"
        sentences.append(f"The noise was taken for shot noise, with {shot}.")
    elif noise and np.any(noise.gain):
        shot = f"a gain of {_numbers(noise.gain)} and an offset of {_numbers(noise.offset)}"
        sentences.append(f"The generalised Anscombe transform was applied, with {shot}.")
    defects = [name.replace("_", " ") for profile in profiles for name in profile.defects]
    if defects and "observation" not in recipe:
        sentences.append(f"{_listed(defects).capitalize()} were corrected first.")
    return sentences


def _of_microscope(microscope: Microscope, model: Model) -> list[str]:
    cameras, sentences = microscope.cameras, []
    if model.deconvolves_in_rounds:
        strength = max(float(np.mean(getattr(model, "strength", 1) or 0)), 1e-3)
        rounds = ", ".join(str(int(np.ceil(it.rounds / strength))) for it in cameras)
        sentences.append(
            f"The blur was then undone in {rounds} accelerated Richardson–Lucy rounds."
        )
    if all(camera.nonnegative for camera in cameras):
        background = _numbers([camera.background for camera in cameras])
        sentences.append(f"Values were held above a background of {background}.")
    return sentences


def _of_optics(lenses: tuple[Lens, ...]) -> str:
    terms = []
    for name, text in _OPTICS.items():
        values = [lens.known[name] for lens in lenses if name in lens.known]
        if values:
            terms.append(text.format(_numbers(values if len(set(values)) > 1 else values[0])))
    if any(lens.depth is not None for lens in lenses):
        kind = _listed(lens.modality or "widefield" for lens in lenses)
        return f"The {kind} point spread function was computed for {_listed(terms)}."
    return f"The optics were {_listed(terms)}." if terms else ""


def _each(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else () if value is None else (value,)


def _numbers(values: Any) -> str:
    return ", ".join(f"{float(f'{value:.3g}'):g}" for value in np.atleast_1d(values))


def _listed(names: Iterable[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} and {last}" if others else last
