import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct


@pytest.mark.parametrize(
    "columns",
    [
        {"same": 1.0},
        {"empty": np.nan},
        {"one level": "a"},
        {"one value": np.where(np.arange(50) % 5, 1.0, np.nan)},
        {"rounding": 0.19 + np.arange(50) % 3 * 3e-17},
        {"huge": np.arange(50) % 7 * 1e300, "tiny": np.arange(50) % 5 * 1e-300},
    ],
    ids=lambda each: next(iter(each)),
)
@pytest.mark.parametrize(
    "y", [np.full(50, 3.14159), np.arange(50.0) % 2 * 1e150], ids=["flat", "vast"]
)
@pytest.mark.parametrize("kind", [ct.CompactTreeRegressor, ct.CurveTreeRegressor])
def test_useless_columns_give_the_mean(kind, columns, y, tmp_path):
    rows = pd.DataFrame(columns, index=range(50))
    model = kind().fit(rows, y)
    model.save(tmp_path / "model.json")
    np.testing.assert_allclose(model.predict(rows), y.mean())
