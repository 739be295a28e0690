"""Labels, probabilities and log-odds."""

import math
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_export._model import Curve, Term
from claritree_export._saved import as_saved
from curve_models import LABELS, random_curve_model, random_table
from exported import python_module


def classifier(classes):
    return as_saved(random_curve_model(1, classes=classes, text=False, dates=False))


def echo(classes=("no", "yes")):
    """Its log-odds are its first column."""
    model = random_curve_model(0, classes=classes, depth=0, share=0, text=False, dates=False)
    leaf = replace(model.root, value=np.zeros(1), slopes=np.ones((1, 1)))
    knots = (-1e300, -1000.0, -1.0, 0.0, 1000.0, 1e300)
    terms = (Term(0, Curve(knots, knots)),)
    return as_saved(replace(model, root=leaf, terms=terms, features=model.features[:1]))


def test_huge_log_odds_keep_their_digits_and_those_of_the_small_probability():
    log_odds, small = np.array([-1e300, -800, -50, 0, 50, 800, 1e300]), math.exp(-50)
    second = np.array([0, 0, small, 0.5, 1, 1, 1])
    with np.errstate(all="raise"):
        np.testing.assert_array_equal(echo().decision_function(log_odds[:, None]), log_odds)
        found = echo().predict_proba(log_odds[:, None])
    np.testing.assert_allclose(found, np.c_[second[::-1], second], rtol=1e-14)


def test_the_three_results_agree_about_a_near_tie():
    holder, X = echo((False, True)), np.array([-1e-13, 0, 5e-17, 2e-15, 5e-15, 1e-13])[:, None]
    labels = holder.predict(X)
    assert labels[[0, 1, -1]].tolist() == [False, False, True]
    np.testing.assert_array_equal(labels, holder.decision_function(X) > 0)
    np.testing.assert_array_equal(labels, holder.predict_proba(X).argmax(axis=1))


@pytest.mark.parametrize("classes", LABELS[:2])
def test_a_dask_frame_is_classified_lazily(classes):
    holder = classifier(classes)
    table = random_table(holder._as_model(), 0, n_rows=30)
    frame = dd.from_pandas(table, npartitions=2)
    assert list(holder.predict_proba(frame).columns) == [f"probability:{k}" for k in classes]
    assert holder.classes_.tolist() == list(classes)
    for method in (holder.predict, holder.predict_proba, holder.decision_function):
        np.testing.assert_array_equal(method(frame).compute(), method(table))
        assert len(method(table[:0])) == 0


def test_only_a_classifier_has_classes_and_only_a_regressor_intervals():
    regressor, holder = as_saved(random_curve_model(0)), classifier(LABELS[0])
    for each in (regressor, python_module(regressor), ct.Tree._from_model(holder._as_model())):
        assert not {"classes_", "predict_proba", "decision_function"} & set(dir(each))
    for each in (holder, ct.Tree._from_model(holder._as_model())):
        with pytest.raises(ValueError, match="Use predict_proba"):
            each.predict_interval(np.zeros((1, 5)))
    with pytest.raises(ValueError, match="Use predict_proba"):
        holder.to_python(confidence=0.9)


def test_labels_stay_text_in_the_module():
    classes = ('"""\n{more} inf\\', "é'); raise SystemExit #\0")
    assert python_module(echo(classes)).predict([[-1], [1]]).tolist() == list(classes)


@pytest.mark.parametrize(
    ("classes", "y"),
    [
        (("no", "yes"), ["yes", None, "no"]),
        (("no", "yes"), pd.Series(["yes", None, "no"], dtype="category")),
        (("1", "2"), [2, np.nan, 1]),
        (("False", "True"), [True, None, False]),
        ((False, True), pd.array([True, None, False], "boolean")),
        ((False, True), ["True", None, "false"]),
        ((False, True), [1, None, 0]),
        ((-1, 7), np.array([[7], [np.nan], [-1]])),
        ((2**60, 2**60 + 1), pd.array([2**60 + 1, None, 2**60], "Int64")),
        ((0.0, 1.0), ["1", None, "0.0"]),
    ],
)
def test_targets_become_their_class_number(classes, y):
    np.testing.assert_array_equal(classifier(classes)._encode_targets(y, 3), [[1], [np.nan], [0]])


def test_an_unknown_label_is_named():
    with pytest.raises(ValueError, match=r"'maybe' in row 1, .* are 'no', 'yes'.*\(2 in all\)"):
        classifier(LABELS[0])._encode_targets(["no", "maybe", "0"], 3)
