"""Losses, exposures, classes, bands and calendar parts in the file, the pytree and the module."""

import pickle

import jax
import numpy as np
import pytest

import claritree_export
import claritree_jax as ct
import curve_oracle
from claritree_export._saved import as_saved
from compact_models import encode_by_hand
from curve_models import OUTCOMES, by_hand, outcome_model, random_table
from exported import python_module


def assert_close(actual, expected):
    np.testing.assert_allclose(np.asarray(actual), expected, rtol=1e-12, atol=1e-12)


def assert_all_agree(model, table, path):
    predictions, numbers, intervals = by_hand(model, table)
    as_saved(model).save(path)
    saved, tree = claritree_export.load(path), jax.tree.map(np.array, ct.Tree._from_model(model))
    holders, rows = [saved, python_module(saved)], tree.encode(table)
    np.testing.assert_array_equal(rows, encode_by_hand(model, table))
    for holder in holders if model.classes else ():
        labels = holder.predict(table).tolist()
        assert labels == curve_oracle.labels_by_hand(model, rows)
        assert {*map(type, labels)} == {type(model.classes[0])}
        assert_close(holder.predict_proba(table), np.c_[1 - predictions, predictions])
        assert_close(holder.decision_function(table), curve_oracle.log_odds_by_hand(model, rows))
    for holder in [tree, pickle.loads(pickle.dumps(tree)), *holders * (not model.classes)]:
        assert_close(holder.predict(table), predictions)
        np.testing.assert_array_equal(holder.apply(table), numbers)
        if model.confidences:
            assert_close(holder.predict_interval(table), intervals)
    with jax.enable_x64(True):
        both = jax.jit(lambda X: (tree.predict(X), model.confidences and tree.predict_interval(X)))
        found, ends = both(rows)
    assert_close(found, predictions)
    if model.confidences:
        assert_close(ends, intervals)


@pytest.mark.parametrize("seed", range(len(OUTCOMES)))
def test_random_models_agree_with_the_oracle(seed, tmp_path):
    model = outcome_model(seed)
    assert_all_agree(model, random_table(model, seed, n_rows=60), tmp_path / "model.json")
