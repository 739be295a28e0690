"""What a fresh process imports, and fitting and predicting across processes."""

import os
import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import claritree_jax as ct
from random_models import LEVELS, random_encoded_rows, random_model

LAZY_IMPORTS = """
import sys
import claritree_jax as ct, claritree_jax._cli
import claritree_jax._inputs.training, claritree_jax._inputs.feature_names
assert "fit" in dir(ct) and not hasattr(ct, "fits") and ct.ModelFileError and ct.__version__
assert not {"jax", "sklearn", "pandas"} & set(sys.modules)
"""

FIT_THEN_FORK = """
import multiprocessing
import jax, jax.numpy as jnp, numpy as np

before = dict(jax.config.values)
X = np.random.default_rng(0).normal(size=(120, 1))
y = np.abs(X[:, 0])
tree = ct.fit(X, y, max_depth=1)
assert "sklearn" not in sys.modules
try:
    ct.fit(X, y * np.nan)
except ValueError:
    pass
assert jnp.ones(1).dtype == jnp.float32
assert before.items() <= jax.config.values.items()

from sklearn.model_selection import GridSearchCV

search = GridSearchCV(ct.CLARITreeRegressor(), {"max_depth": [0, 1]}, cv=2, n_jobs=2).fit(X, y)
assert search.best_params_ == {"max_depth": 1}
with multiprocessing.get_context("fork").Pool(2) as pool:
    by_estimator = pool.map(search.best_estimator_.predict, [X[:60], X[60:]])
    by_tree = pool.starmap(ct.predict, [(tree, X[:60]), (tree, X[60:])])
for parts in (by_estimator, by_tree):
    assert np.array_equal(np.concatenate(parts), ct.predict(tree, X))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_imports_are_lazy_x64_stays_off_and_forked_workers_do_not_hang(tmp_path):
    command = [sys.executable, "-c", LAZY_IMPORTS + FIT_THEN_FORK]
    # The settings that docs/jax.md recommends, which spare the workers from compiling again.
    environment = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    process = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert process.returncode == 0, process.stderr
    assert any(tmp_path.iterdir())


def test_prediction_maps_lazily_over_a_dask_dataframe():
    flat, double = (random_model(0, n_features=3, n_targets=k, text=True) for k in (1, 2))
    frame = pd.DataFrame(random_encoded_rows(flat, 0), columns=["x0", "x1", "x2"])
    frame["x2"] = frame["x2"].map(dict(enumerate(LEVELS)) | {-1: "never seen"})
    frame.index = 3 * frame.index
    # The filter leaves the first partition empty.
    lazy = dd.from_pandas(frame, npartitions=4)
    lazy, frame = lazy[lazy.index.to_series() >= 200], frame[frame.index >= 200]
    flat, double = (ct.CLARITreeRegressor._from_model(model) for model in (flat, double))

    with pytest.raises(ValueError, match="same order"):
        flat.predict(lazy[["x1", "x0", "x2"]])
    with pytest.raises(TypeError, match=r"X\.compute\(\)"):
        flat.fit(lazy, np.zeros(len(frame)))
    results = [flat.predict(lazy), double.predict(lazy), flat.apply(lazy)]
    assert [type(result) for result in results] == [dd.Series, dd.DataFrame, dd.Series]
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        one, two, leaf = client.compute(results, sync=True)
    pd.testing.assert_series_equal(one, pd.Series(flat.predict(frame), frame.index, name="y"))
    pd.testing.assert_frame_equal(
        two, pd.DataFrame(double.predict(frame), frame.index, ["y0", "y1"])
    )
    assert leaf.tolist() == flat.apply(frame).tolist()
