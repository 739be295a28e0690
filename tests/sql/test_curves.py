"""Curve models in each engine."""

import math
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from claritree_export._saved import SavedModel
from curve_models import (
    assert_monotone,
    by_hand,
    monotone_case,
    outcome_model,
    random_curve_model,
    random_table,
    varied_curve_model,
)


@pytest.mark.parametrize(
    ("make", "seed"),
    [(varied_curve_model, seed) for seed in range(8)]
    + [(outcome_model, seed) for seed in range(6)],
)
def test_the_query_agrees_with_the_oracle(database, make, seed):
    model = make(seed)
    table = random_table(model, seed, n_rows=80)
    predictions, _, intervals = by_hand(model, table)
    database.load(table)
    found = database.run(SavedModel(model), confidence=0.9)
    assert set(found.dtypes) == {np.dtype(float)}
    expected = np.column_stack([predictions, intervals])
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(("link", "sign"), [("identity", -1), ("log", 1)])
def test_monotone_tables_give_exactly_monotone_predictions(database, link, sign):
    model, table = monotone_case(link, sign)
    database.load(table)
    assert_monotone(database.run(SavedModel(model), confidence=0.9).to_numpy(), sign)


@pytest.mark.parametrize("seed", [3, 4])
def test_an_exposure_that_is_missing_or_not_positive_gives_null(database, seed):
    model = outcome_model(seed)
    database.load(random_table(model, seed)[:4].assign(years=[np.nan, 0, -1, 1]))
    assert database.run(SavedModel(model), confidence=0.9).count(axis=1).tolist() == [0, 0, 0, 3]


@pytest.mark.parametrize(
    "classes",
    [
        ("", "x'); SELECT 1; -- \\\n%s 🏠"),
        ("007", "1e3"),
        (False, True),
        (-1, 2**62 + 1),
        (0.1, 2.0),
    ],
)
def test_labels_and_probabilities(database, classes):
    model = random_curve_model(6, classes=classes, dates=False)
    table = random_table(model, 0, n_rows=30)
    database.load(table)
    found, second = database.run(SavedModel(model)), by_hand(model, table)[0]
    assert list(found) == ["prediction", "probability"]
    np.testing.assert_allclose(found["probability"], second, rtol=1e-12)
    labels = found["prediction"].tolist()
    assert labels == [classes[int(each > 0.5)] for each in second]
    kind = int if (database.dialect, classes[1]) == ("sqlite", True) else type(classes[1])
    assert [type(each) for each in set(labels)] == [kind, kind]


@pytest.mark.parametrize("log_odds", [-1e300, -800, -50, 0, 1e-9, 800, 1e300])
def test_any_log_odds(database, log_odds):
    model = random_curve_model(0, link="logit", depth=0, share=0, dates=False)
    model.root.value[:] = log_odds
    database.load(random_table(model, 0, n_rows=1))
    ((label, probability),) = database.run(SavedModel(model)).to_numpy()
    assert label == ("yes" if log_odds > 0 else "no")
    assert probability == pytest.approx(np.exp(-np.logaddexp(0, -log_odds)), rel=1e-12, abs=1e-300)


def test_a_monotone_classifier_under_a_name(database):
    model, table = monotone_case("logit", -1)
    database.load(table)
    found = database.run(SavedModel(model), name="churn")
    assert list(found) == ["churn", "churn_probability"]
    assert_monotone(found["churn_probability"].to_numpy(), -1)


def test_what_a_classifiers_query_cannot_give():
    model = outcome_model(8)
    with pytest.raises(ValueError, match="classifier has no prediction intervals"):
        SavedModel(model).to_sql("data", confidence=0.9)
    with pytest.raises(ValueError, match="two columns 'probability'"):
        SavedModel(model).to_sql("data", keep="probability")
    with pytest.raises(ValueError, match="PostgreSQL cannot hold the label"):
        SavedModel(replace(model, classes=("a", "b\0"))).to_sql("data", "postgresql")


def test_sqlite_takes_a_supplied_exp():
    model = SavedModel(random_curve_model(1, link="log", text=False, dates=False))
    table = random_table(model._as_model(), 0, n_rows=20)
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.create_function("EXP", 1, math.exp)
        table.to_sql("data", connection)
        found = connection.execute(model.to_sql("data")).fetchall()
    np.testing.assert_allclose(np.ravel(found), model.predict(table), rtol=1e-12)
