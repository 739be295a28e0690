"""The manual's `feed`, on each type of column."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from exported import open_session
from typed_tables import TIME_TYPES, TYPES, draw_table

PAGE = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text(encoding="utf-8")


def assert_fed(model, table):
    manual = {"json": json, "np": np, "pd": pd}
    exec(re.search(r"def as_number.*?\n(?=predictions)", PAGE, re.DOTALL)[0], manual)
    assert model.feature_importances_.all()
    session = open_session(model.to_onnx())
    (found,) = session.run(None, manual["feed"](session, table))
    np.testing.assert_allclose(found, model.predict(table), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("start", range(0, len(TIME_TYPES), 3))
def test_dates_periods_and_durations(start):
    table, _ = draw_table(list(TIME_TYPES)[start : start + 3], 0)
    y = table.apply(lambda column: column.rank(pct=True)).fillna(0.5).sum(axis=1)
    assert_fed(ct.CompactTreeRegressor(max_depth=0, cv=2, n_jobs=1).fit(table, y), table)


@pytest.mark.parametrize("name", TYPES)
def test_numbers_and_categories(name):
    table, y = draw_table([name], 0)
    model = ct.CLARITreeRegressor(lookahead=0, linear_features=["x"], n_jobs=1)
    assert_fed(model.fit(table, y), table)
