"""Targets and weights stay beside their rows, however Dask orders those."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
TRIPS = pd.DataFrame({"van": RNG.integers(0, 20, 400), "km": RNG.uniform(1, 90, 400)})
TRIPS = TRIPS.assign(fuel=TRIPS.km / 9 + RNG.normal(size=400), fee=RNG.normal(50 - TRIPS.km))
VANS = pd.DataFrame({"van": range(20), "load": RNG.uniform(1, 9, 20)})
MODEL = ct.CLARITreeRegressor(max_depth=0).fit(TRIPS[["km"]], TRIPS[["fuel", "fee"]])


def merged():
    return dd.from_pandas(TRIPS, 5).merge(dd.from_pandas(VANS, 4), on="van", broadcast=False)


def test_a_merged_table_scores_as_in_memory_with_its_targets_found_by_name():
    scores = [
        MODEL.score(table[["km"]], table[["fee", "van", "fuel"]], table["load"])
        for table in (TRIPS.merge(VANS, on="van"), merged())
    ]
    assert scores[1] == pytest.approx(scores[0])


def test_rows_that_dask_sorted_are_found_by_their_labels():
    rows = TRIPS.sample(100, random_state=0)
    X, y = rows[["km"]], rows[["fuel", "fee"]]
    expected = pytest.approx(MODEL.score(X, y, rows.van))
    assert MODEL.score(dd.from_pandas(X, 3), y, rows.van) == expected
    assert MODEL.score(X, dd.from_pandas(y, 3), dd.from_pandas(rows.van, 2)) == expected
    assert MODEL.score(dd.from_pandas(X, 3, sort=False), y.to_numpy(), list(rows.van)) == expected
    assert MODEL.to_html(X=X, y=dd.from_pandas(y, 3)) == MODEL.to_html(X=X, y=y)
    lazy, loaded = (ct.fit(X, each, max_depth=0) for each in (dd.from_pandas(y, 3), y))
    assert str(lazy) == str(loaded)


def test_a_doubtful_pairing_is_named():
    table, rows = merged(), TRIPS.sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match="same Dask shuffle"):
        MODEL.score(table[["km"]], table[["fuel", "fee"]].compute())
    with pytest.raises(ValueError, match="index of X in another order"):
        MODEL.score(dd.from_pandas(rows[["km"]], 3), rows[["fuel", "fee"]])
    with pytest.raises(ValueError, match="Give y those names"):
        MODEL.score(rows[["km"]], rows[["fee", "fuel"]].rename(columns={"fuel": "Fuel"}))
