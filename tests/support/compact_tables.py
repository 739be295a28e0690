"""A table with every kind of column that the compact estimator takes."""

import numpy as np
import pandas as pd

GRADES = ["poor", "fair", "good", "ideal"]


def houses(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    area, rooms = rng.lognormal(4.5, 0.4, n_rows), rng.integers(1, 7, n_rows)
    town, grade = rng.integers(12, size=n_rows), rng.integers(4, size=n_rows)
    lift, days = rng.random(n_rows) < 0.3, rng.integers(1000, size=n_rows)
    y = np.where(town % 3, 2, 4) * area + 15 * town + 30 * grade + 8 * rooms + 25 * lift + days / 20
    X = pd.DataFrame(
        {
            "area": np.where(rng.random(n_rows) < 0.05, np.nan, area),
            "rooms": rooms,
            "town": pd.Series([f"town {each}" for each in town]).mask(rng.random(n_rows) < 0.02),
            "grade": pd.Categorical.from_codes(grade, GRADES, ordered=True),
            "lift": lift,
            "sold": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
        }
    )
    return X, pd.Series(y + rng.normal(0, 15, n_rows), name="price")
