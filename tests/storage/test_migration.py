"""Models from released pickles, whose features held their effects, are like any others."""

import pickle
from dataclasses import fields, replace
from pathlib import Path

import pytest

from claritree_export._model import Feature
from claritree_export._storage.format import read_model
from claritree_export._storage.schema import to_document
from compact_models import random_compact_model
from random_models import random_model

SAVED = Path(__file__).parents[1] / "released" / "saved" / "21d10e4"


def test_a_released_pickle_keeps_no_stray_attributes():
    model = pickle.loads((SAVED / "without_jax.pickle").read_bytes())._as_model()
    names = {field.name for field in fields(Feature)}
    assert all(set(vars(feature)) == names for feature in model.features)
    assert to_document(replace(model)) == to_document(read_model(SAVED / "compact.json"))


@pytest.mark.parametrize("build", [random_model, random_compact_model])
def test_a_new_pickle_keeps_its_terms_and_family(build):
    model = build(0)
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.terms, copy.family) == (model.terms, model.family)
