import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import claritree_jax as ct
from claritree_export._storage.schema import to_document
from random_models import predict_by_hand, random_encoded_rows, random_model

MODEL = random_model(1, clip=False)
TREE = ct.Tree._from_model(MODEL)
X = random_encoded_rows(MODEL, 0)


def rebuilt(tree):
    return jax.tree.map(lambda array: array, tree)


@pytest.mark.parametrize("seed", range(20))
def test_the_arrays_hold_the_whole_model(seed):
    model = random_model(seed, depth=seed % 6, n_targets=1 + seed % 2, text=True, clip=seed % 3)
    assert to_document(rebuilt(ct.Tree._from_model(model))._as_model()) == to_document(model)


def test_is_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        TREE.values = TREE.values + 1
    assert not any(array.flags.writeable for array in jax.tree.leaves(TREE))
    slopes = TREE.slopes.copy()
    edited = TREE.replace(slopes=slopes)
    slopes[:] = 0
    assert np.array_equal(edited.slopes, TREE.slopes)


def test_coefficients_are_indexed_by_leaf_number():
    rows = np.nan_to_num(X)
    leaf = ct.apply(TREE, rows)
    by_hand = TREE.values[leaf, 0] + (TREE.slopes[leaf, 0] * (rows - TREE.centers)).sum(axis=1)
    np.testing.assert_allclose(ct.predict(TREE, rows), by_hand, atol=1e-10)
    assert leaf.max() < TREE.n_leaves <= len(TREE.values)


def test_edited_coefficients_are_printed_saved_and_exported(tmp_path):
    edited = TREE.replace(values=2 * TREE.values, slopes=2 * TREE.slopes)
    expected = 2 * predict_by_hand(MODEL, X)
    edited.save(tmp_path / "tree.json")
    module = {}
    exec(edited.to_python(), module)
    np.testing.assert_allclose(module["predict"](X), expected, atol=1e-10)
    np.testing.assert_allclose(ct.predict(ct.load(tmp_path / "tree.json"), X), expected, atol=1e-10)
    assert str(TREE) == TREE.export_text() != str(edited)


@pytest.mark.parametrize("seed", range(6))
def test_a_tree_that_jax_cast_to_float32_still_saves(seed, tmp_path):
    model = random_model(seed, depth=4)
    rows = random_encoded_rows(model, seed + 1)
    jax.tree.map(jnp.asarray, ct.Tree._from_model(model)).save(tmp_path / "tree.json")
    predictions = ct.predict(ct.load(tmp_path / "tree.json"), rows)
    np.testing.assert_allclose(predictions, predict_by_hand(model, rows), atol=2e-6)


def test_what_is_not_one_tree_prints_but_does_not_predict():
    stack = jax.tree.map(lambda array: np.stack([array] * 2), TREE)
    for other, message in ((stack, "stack of trees"), (jax.tree.map(np.zeros_like, TREE), "lost")):
        assert str(other).startswith("Tree(")
        with pytest.raises(ValueError, match=message):
            ct.predict(other, X)
    assert str(jax.tree.map(np.shape, TREE)).startswith("Tree(")


def test_bad_coefficients_are_refused():
    with pytest.raises(ValueError, match=r"values must keep the shape \(8, 1\)"):
        TREE.replace(values=np.zeros(8))
    with pytest.raises(ValueError, match="values hold NaN"):
        TREE.replace(values=TREE.values * np.nan).export_text()
    text = ct.Tree._from_model(random_model(0, n_features=2, text=True))
    with pytest.raises(ValueError, match="slope on 'x1', which is a category"):
        text.replace(slopes=text.slopes + 1).to_python()
