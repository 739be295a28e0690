"""Curve models in each engine."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from claritree_export._saved import SavedModel
from curve_models import (
    assert_monotone,
    by_hand,
    monotone_case,
    random_curve_model,
    random_table,
    varied_curve_model,
)


@pytest.mark.parametrize("seed", range(8))
def test_the_query_agrees_with_the_oracle(database, seed):
    model = varied_curve_model(seed)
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


def test_sqlite_takes_a_supplied_exp():
    model = SavedModel(random_curve_model(1, link="log", text=False, dates=False))
    table = random_table(model._as_model(), 0, n_rows=20)
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.create_function("EXP", 1, math.exp)
        table.to_sql("data", connection)
        found = connection.execute(model.to_sql("data")).fetchall()
    np.testing.assert_allclose(np.ravel(found), model.predict(table), rtol=1e-12)
