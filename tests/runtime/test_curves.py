"""Curve models in every predictor but SQL, which `tests/sql` runs on the same models."""

import pickle
from dataclasses import replace

import jax
import numpy as np
import pytest

import claritree_export
import claritree_jax as ct
import compact_models
import curve_oracle
from claritree_export import _evaluate
from claritree_export._analysis.size import model_size
from claritree_export._model import Curve, Groups, Term, leaves
from curve_models import (
    assert_monotone,
    by_hand,
    monotone_case,
    random_curve_model,
    random_table,
    varied_curve_model,
)
from exported import onnx_feeds, open_session, python_module
from random_models import random_encoded_rows, random_model


def results(predictor, table):
    return predictor.predict(table), predictor.apply(table), predictor.predict_interval(table)


def in_jax(tree, table):
    return jax.jit(lambda rows: results(tree, rows))(tree.encode(table))


def in_onnx(holder, table, dtype="float64"):
    proto = holder.to_onnx(dtype, leaf_index=True, confidence=0.9)
    return open_session(proto).run(None, onnx_feeds(proto, table))


def in_each_predictor(model, table, path):
    estimator = ct.CurveTreeRegressor._from_model(model)
    estimator.save(path)
    loaded = ct.load(path)
    assert type(loaded) is ct.CurveTreeRegressor
    assert loaded.link_ == model.link
    copies = [loaded, claritree_export.load(path), pickle.loads(pickle.dumps(estimator))]
    copies += [python_module(estimator), jax.tree.map(np.array, estimator.tree_)]
    own = results(estimator, table)
    for copy in copies:
        np.testing.assert_equal(results(copy, table), own)
    with jax.enable_x64(True):
        return own, in_jax(estimator.tree_, table), in_onnx(estimator, table)


@pytest.mark.parametrize("seed", range(8))
def test_every_predictor_agrees_with_the_oracle(seed, tmp_path):
    model = varied_curve_model(seed)
    table = random_table(model, seed, n_rows=80)
    expected = by_hand(model, table)
    for found in in_each_predictor(model, table, tmp_path / "model.json"):
        for actual, wanted in zip(found, expected, strict=True):
            np.testing.assert_allclose(np.asarray(actual), wanted, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(("link", "sign"), [("identity", -1), ("log", 1)])
def test_monotone_tables_give_exactly_monotone_predictions(link, sign, tmp_path):
    found = in_each_predictor(*monotone_case(link, sign), tmp_path / "model.json")
    model, table = monotone_case(link, sign, np.float32)
    tree = ct.Tree._from_model(model)
    with jax.enable_x64(False):
        found += (in_jax(tree, table), in_onnx(tree, table, "float32"))
    for predictions, _, intervals in found:
        assert_monotone(predictions, sign)
        assert_monotone(intervals, sign)


def test_onnx_gives_a_row_the_same_bits_at_any_place_in_a_batch():
    model = random_curve_model(3, link="log", text=False, dates=False)
    tree = ct.Tree._from_model(model)
    session, X = open_session(tree.to_onnx()), tree.encode(random_table(model, 0))
    singly = [session.run(None, {"X": row[None]})[0][0] for row in X]
    np.testing.assert_array_equal(singly, session.run(None, {"X": X})[0])


def test_term_values_are_the_tables_effects():
    model = random_curve_model(2)
    encoded = _evaluate.encode(model, random_table(model, 0, n_rows=40))
    effects = [
        [curve_oracle.effect_of(model, term, row) for term in model.terms] for row in encoded
    ]
    np.testing.assert_allclose(_evaluate.term_values(model, encoded)[:, 0], effects, atol=1e-12)


def test_term_values_make_up_the_predictions_of_the_other_families():
    paper = random_model(1, n_targets=2, text=True, clip=True)
    compact = compact_models.random_compact_model(1, n_targets=2)
    rows = _evaluate.encode(compact, compact_models.random_table(compact, 0))
    for model, encoded in ((paper, random_encoded_rows(paper, 0)), (compact, rows)):
        found = [leaves(model.root)[number] for number in _evaluate.apply(model, encoded)]
        sums = [
            np.clip(leaf.value + (leaf.slopes * values).sum(axis=1), leaf.lower, leaf.upper)
            for leaf, values in zip(found, _evaluate.term_values(model, encoded), strict=True)
        ]
        np.testing.assert_allclose(sums, _evaluate.predict(model, encoded), atol=1e-12)


def test_size_counts_leaves_pieces_groups_gap_entries_and_multiples():
    model = random_curve_model(0, depth=1, share=0)
    terms = (
        Term(0, Curve((0.0, 1.0, 2.0), (0.0, 1.0, 3.0), missing=0.5)),
        Term(4, Groups(((0.2, -0.1, 0.2, 0.0),), shares=(0.2, 0.6, 0.2, 0.0))),
        Term(1, Curve((0.0, 1.0), (0.0, 1.0))),
    )
    left = replace(model.root.left, slopes=np.array([[1.0, 1, 0]]))
    right = replace(model.root.right, slopes=np.array([[0.5, 0, 0]]))
    model = replace(model, terms=terms, root=replace(model.root, left=left, right=right))
    assert model_size(model) == 2 + (2 + 1 + 1) + 1


def test_the_module_shows_its_tables_and_takes_infinity_as_beyond_the_ends():
    model = random_curve_model(2, text=False, dates=False, share=1)
    module, curve = python_module(ct.Tree._from_model(model)), model.terms[0].table
    assert module.TABLES["area"].points == list(zip(curve.knots, curve.effects, strict=True))
    far = np.array([[1e9, 2000, 4, 1, 7], [-1e9, 2000, 4, 1, 7]])
    infinite = np.where(abs(far) == 1e9, far * np.inf, far)
    np.testing.assert_array_equal(module.predict(infinite), module.predict(far))


def test_terms_keep_apart_when_a_column_has_the_name_of_another_term():
    model = random_curve_model(2, text=False, dates=False, share=1)
    names = ("area", "plot", "plot - area", "area #2", "shop")
    features = tuple(replace(f, name=name) for f, name in zip(model.features, names, strict=True))
    encoded = _evaluate.encode(model, random_table(model, 0))
    found = _evaluate.predict(replace(model, features=features), encoded)
    np.testing.assert_array_equal(found, _evaluate.predict(model, encoded))
