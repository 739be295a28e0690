from dataclasses import replace

import numpy as np
import pytest

from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.terms.curve_basis import curve_basis


@pytest.fixture
def fitted(make_rows, rng):
    """A bend, a line whose gaps have an effect, and noise."""
    X = rng.uniform(0, 8, (800, 3))
    X[::10, 1] = np.nan
    y = np.abs(X[:, 0] - 3) + np.nan_to_num(X[:, 1] / 2, nan=5.0) + rng.normal(0, 0.05, 800)
    rows = make_rows(X, y, link="identity")
    rows = rows.under(replace(rows.layout, knots=dict.fromkeys(range(3), np.arange(9.0))))
    (model,) = additive_teacher(rows).models
    totals = {feature: rows.entry_totals(feature) for feature in model.effects}
    return rows, model, curve_basis(rows.layout, model, totals, least_gain=0.5)


def test_a_table_has_the_knots_and_the_gap_that_its_shape_needs(fitted):
    found = [(each.feature, each.knots.tolist(), each.has_gap) for each in fitted[2].tables]
    assert found == [(0, [0, 3, 8], False), (1, [0, 8], True)]


def test_the_tables_start_as_the_teachers(fitted):
    rows, model, basis = fitted
    for table in basis.tables:
        missed = table.effects @ table.columns - model.effects[table.feature]
        assert (rows.look_up(table.feature, missed) ** 2).sum() < 0.5
