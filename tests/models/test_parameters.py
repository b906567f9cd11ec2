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
