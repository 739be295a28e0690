import inspect
import re
from pathlib import Path

import pytest
from sklearn.base import BaseEstimator

import claritree_jax as ct
from compact_models import random_compact_model
from curve_models import random_curve_model
from random_models import random_model


def words_in_code(page):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))


DOCUMENTED = words_in_code("api.md")


def public_names(thing):
    """Its attributes and their parameters, short of scikit-learn's own plumbing."""
    names = {name for name in dir(thing) if not name.startswith("_")} - set(dir(BaseEstimator))
    names = {name for name in names if not name.endswith("_request")}
    methods = [getattr(type(thing), name, None) for name in names]
    for method in filter(inspect.isfunction, methods):
        names |= set(inspect.signature(method).parameters) - {"self"}
    return names


def test_the_lazy_names_are_the_listed_ones():
    assert sorted(ct._HOMES) == sorted(ct.__all__)


@pytest.mark.parametrize("name", ct.__all__)
def test_every_public_name_and_parameter_is_described(name):
    thing = getattr(ct, name)
    assert name in DOCUMENTED
    assert thing.__doc__
    elsewhere = words_in_code("paper.md") if name == "CLARITreeRegressorCV" else set()
    if name not in ("ModelFileError", "Tree"):
        assert set(inspect.signature(thing).parameters) - DOCUMENTED - elsewhere == set()


def test_every_attribute_and_method_is_described():
    model = ct.CLARITreeRegressor._from_model(random_model(0, text=True))
    compact = ct.CompactTreeRegressor._from_model(random_compact_model(0))
    curves = ct.CurveTreeRegressor._from_model(random_curve_model(0))
    classifier = ct.CurveTreeClassifier(max_depth=0, cv=2, n_jobs=1)
    classifier.fit([[each % 5] for each in range(20)], [each % 5 > 2 for each in range(20)])
    for thing in (model, model.tree_, compact, curves, classifier):
        assert public_names(thing) - DOCUMENTED == set()
