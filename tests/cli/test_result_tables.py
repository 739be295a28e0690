import sys

import numpy as np
import pytest

from claritree_jax._cli.result_tables import format_table


@pytest.mark.parametrize("has_pyarrow", [True, False])
def test_floats_are_written_as_repr_writes_them(has_pyarrow, monkeypatch):
    rng, n_rows = np.random.default_rng(0), 20_000
    values = rng.normal(size=n_rows) * 10.0 ** rng.integers(-8, 20, n_rows)
    values = np.concatenate([values, values.round(2), [np.inf, -0.0, 1e-4, 5e-324, np.nan]])
    if not has_pyarrow:
        monkeypatch.setitem(sys.modules, "pyarrow", None)
    lines = format_table({"x": values, "n": np.arange(len(values))}, "csv").splitlines()
    texts = [*map(repr, values[:-1].tolist()), ""]
    assert lines == ["x,n", *(f"{text},{n}" for n, text in enumerate(texts))]
