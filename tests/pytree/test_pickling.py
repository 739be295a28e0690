import copy
import io
import pickle
import pickletools

import jax
import jax.numpy as jnp
import joblib
import numpy as np
import pytest
import skops.io

import claritree_jax as ct
from claritree_export._storage.schema import to_document
from compact_models import random_compact_model
from random_models import random_model

EACH_KIND = pytest.mark.parametrize(
    "model", [random_model(1, text=True), random_compact_model(1)], ids=["plain", "compact"]
)


def through_joblib(tree):
    file = io.BytesIO()
    joblib.dump(tree, file)
    return joblib.load(io.BytesIO(file.getvalue()))


def through_skops(tree):
    return skops.io.loads(skops.io.dumps(tree), trusted=["claritree_jax.Tree"])


@EACH_KIND
@pytest.mark.parametrize(
    "duplicate",
    [copy.deepcopy, lambda tree: pickle.loads(pickle.dumps(tree)), through_joblib, through_skops],
)
def test_copies_are_exact_with_x64_off(model, duplicate):
    fitted = ct.Tree._from_model(model)
    readable = [fitted, fitted.replace(values=fitted.values + 1), jax.tree.map(jnp.asarray, fitted)]
    stack = jax.tree.map(lambda array: np.stack([array] * 2), fitted)
    gradient = jax.tree.map(np.zeros_like, fitted)
    for tree in (*readable, stack, gradient, fitted.replace(values=fitted.values * np.nan)):
        copied = duplicate(tree)
        assert jax.tree.structure(copied) == jax.tree.structure(tree)
        for ours, original in zip(jax.tree.leaves(copied), jax.tree.leaves(tree), strict=True):
            np.testing.assert_array_equal(ours, original, strict=True)
        if tree in readable:
            assert to_document(copied._as_model()) == to_document(tree._as_model())


@EACH_KIND
def test_a_pickle_holds_the_document_and_names_only_the_public_class(model):
    operations = pickletools.genops(pickle.dumps(ct.Tree._from_model(model), protocol=2))
    named = [argument for operation, argument, _ in operations if operation.name == "GLOBAL"]
    assert named == ["claritree_jax Tree"]


def test_skops_need_trust_only_the_public_classes():
    X = np.random.default_rng(0).normal(size=(60, 2))
    model = ct.CLARITreeRegressor(max_depth=1, n_jobs=1).fit(X, np.abs(X[:, 0]))
    data = skops.io.dumps(model)
    types = skops.io.get_untrusted_types(data=data)
    assert {name.rpartition(".")[2] for name in types} == {"CLARITreeRegressor", "Tree"}
    np.testing.assert_array_equal(skops.io.loads(data, trusted=types).predict(X), model.predict(X))
