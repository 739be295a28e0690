import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
COUNT = np.arange(500)
SORTED = np.sort(RNG.lognormal(5, 1, 500))
SPARSE = RNG.choice(10**6, 500, replace=False)


def fit(name, column, y, rows=COUNT, **parameters):
    ct.fit(pd.DataFrame({name: column}).iloc[rows], y[rows], max_depth=0, **parameters)


@pytest.mark.parametrize("rows", [COUNT, RNG.permutation(500), RNG.permutation(500)[:150]])
@pytest.mark.parametrize(
    "y",
    [
        SORTED,
        SORTED[::-1],
        SORTED.round(-2),
        np.append(SORTED[:-2], [3, 1]),
        np.c_[RNG.normal(size=500), SORTED],
    ],
)
def test_the_numbers_of_sorted_rows_are_named(y, rows):
    with pytest.warns(UserWarning, match="'id' seems only to number the rows"):
        fit("id", 1000 + 10 * COUNT, y, rows)


@pytest.mark.parametrize(
    ("name", "column", "y"),
    [
        ("n", COUNT, RNG.normal(COUNT, 3)),
        ("n", COUNT, RNG.normal(COUNT, 0.2)),
        ("n", COUNT, 1.01**COUNT),
        ("n", COUNT, RNG.poisson(30, 500).cumsum()),
        ("n", COUNT, np.ones(500)),
        ("dayNumber", COUNT, RNG.exponential(size=500).cumsum()),
        ("bytes", SPARSE, SPARSE // 1024),
        ("bytes", SPARSE, np.sqrt(SPARSE)),
        ("net", SORTED / 1.2, SORTED),
    ],
)
def test_a_time_or_a_strong_predictor_is_not(name, column, y):
    fit(name, column, y)


def test_a_column_with_no_role_is_not():
    fit("id", COUNT, SORTED, split_features=[], linear_features=[])
