import dataclasses
import pickle

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.models import MODELS


@pytest.mark.parametrize("kind", MODELS)
def test_a_model_is_a_frozen_keyword_only_value(kind):
    model = kind()
    assert pickle.loads(pickle.dumps(model)) == model
    assert hash(model) == hash(kind())
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(model, kind.strengths()[0], 1)
    with pytest.raises(TypeError):
        kind(1)


@pytest.mark.parametrize(
    ("fields", "error", "words"),
    [
        ({"weight": "14"}, TypeError, "weight must be a number"),
        ({"weight": True}, TypeError, "weight must be a number"),
        ({"weight": ()}, TypeError, "weight must be a number"),
        ({"weight": (1, -2)}, ValueError, "weight must be a finite number"),
        ({"scheme": "l1"}, ValueError, "scheme must be one of 'isotropic'"),
        ({"boundary": None}, ValueError, "boundary must be one of"),
        ({"multiscale": "yes"}, TypeError, "multiscale must be True or False"),
    ],
)
def test_a_bad_field_is_named(fields, error, words):
    with pytest.raises(error, match=words):
        tv.ROF(**fields)


def test_numpy_values_become_plain_ones():
    assert repr(tv.ROF(weight=np.float32(2)).weight) == "2.0"
    assert tv.ROF(weight=np.array([1, 2])).weight == (1.0, 2.0)


@pytest.mark.parametrize(
    ("kind", "fields", "error", "words"),
    [
        (tv.NLMeans, {"patch": 4}, ValueError, "patch must be an odd number from 1"),
        (tv.NLMeans, {"search": 11.0}, TypeError, "search takes whole numbers"),
        (tv.NLMeans, {"color": "rgb"}, ValueError, "color must be one of"),
        (tv.TVMeans, {"patch": -3}, ValueError, "patch must be an odd number"),
        (tv.TVMeans, {"replicas": 0}, ValueError, "replicas must be a number from 1"),
        (tv.LocalTV, {"window": 12}, ValueError, "window must be an odd number"),
        (tv.LocalTV, {"window": None}, TypeError, "window takes whole numbers"),
        (tv.LocalTV, {"width": np.nan}, ValueError, "width must be"),
        (tv.LocalTV, {"width": "2"}, TypeError, "width must be a number"),
        (tv.LocalTV, {"shape": "star"}, ValueError, "shape must be one of"),
        (tv.LocalTV, {"shape": np.ones((2, 3), bool)}, ValueError, "shape must have odd sides"),
        (tv.LocalTV, {"shape": [[1, 0, 1]]}, ValueError, "shape must be True in its middle"),
        (tv.LocalTV, {"shape": [[0.5]]}, ValueError, "2D mask of True and False"),
        (tv.LocalTV, {"shape": [[1], [1, 1]]}, ValueError, "2D mask of True and False"),
    ],
)
def test_a_bad_size_or_shape_is_named(kind, fields, error, words):
    with pytest.raises(error, match=words):
        kind(**fields)


def test_a_mask_is_copied_into_the_model():
    mask = np.ones((3, 3), bool)
    model = tv.LocalTV(shape=mask)
    mask[0] = False
    assert {model} == {tv.LocalTV(shape=[[1, 1, 1]] * 3)}


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda: tv.NLMeans(0.1), r"by name, as in tv.NLMeans\(h=0.1\)"),
        (lambda: tv.denoise([1, 2], tv.LocalTV(), weight=3), r"tv.LocalTV\(weight=...\)"),
        (lambda: tv.denoise([1, 2], max_num_iter=3), "The options are .* max_iter"),
        (lambda: np.asarray(tv.solve([1, 2])), "use its .image"),
    ],
)
def test_a_likely_slip_is_told_its_cure(slip, words):
    with pytest.raises(TypeError, match=words):
        slip()
