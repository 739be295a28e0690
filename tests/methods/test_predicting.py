"""What needs only the model is on everything that holds one."""

import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pyarrow as pa
import pytest

import claritree_jax as ct
from claritree_export._saved import SavedModel
from compact_models import (
    encode_by_hand,
    find_leaf,
    predict_by_hand,
    random_compact_model,
    random_table,
)
from random_models import random_model

each_holder = pytest.mark.parametrize(
    "hold", [SavedModel, ct.Tree._from_model, lambda model: ct.CLARITreeRegressor()._adopt(model)]
)


@each_holder
@pytest.mark.parametrize("n_targets", [1, 2])
def test_every_holder_takes_the_users_columns(hold, n_targets):
    model = random_compact_model(1, n_targets=n_targets)
    holder, table = hold(model), random_table(model, 0, n_rows=60)
    encoded = encode_by_hand(model, table)
    expected = predict_by_hand(model, encoded)
    np.testing.assert_allclose(holder.predict(table), expected, atol=1e-12, strict=True)
    np.testing.assert_allclose(holder.explain(table)["prediction"], expected.ravel(), atol=1e-12)
    assert holder.feature_importances_.shape == (table.shape[1],)

    # Halfway between the confidences 0.8 and 0.9.
    margins = np.array([find_leaf(model, row).margins[:, :, 2:4].mean(axis=2) for row in encoded])
    ends = expected[..., None] + margins.reshape(*expected.shape, 2)
    np.testing.assert_allclose(holder.predict_interval(table, 0.85), ends, atol=1e-12, strict=True)

    frame = dd.from_pandas(table, npartitions=3)
    lazy = holder.predict_interval(frame, 0.85)
    names = (
        ["lower", "upper"] if n_targets == 1 else ["lower:y0", "upper:y0", "lower:y1", "upper:y1"]
    )
    assert list(lazy.columns) == names
    np.testing.assert_allclose(lazy.compute(), ends.reshape(len(table), -1), atol=1e-12)
    np.testing.assert_array_equal(holder.apply(frame).compute(), holder.apply(table))


@each_holder
def test_intervals_that_cannot_be_had(hold):
    with pytest.raises(ValueError, match="no prediction intervals"):
        hold(random_model(0)).predict_interval(np.zeros((1, 5)))
    model = random_compact_model(0)
    with pytest.warns(UserWarning, match="at most 0.99"):
        hold(model).predict_interval(random_table(model, 0), 0.999)


def test_an_estimator_counts_columns_and_finds_targets_by_name():
    model = random_compact_model(0, n_targets=2)
    estimator, table = ct.CLARITreeRegressor()._adopt(model), random_table(model, 0)
    assert estimator.feature_names_in_.tolist() == list(table)
    assert estimator.n_features_in_ == table.shape[1] < len(model.features)
    first, second = estimator.predict(table).T
    assert estimator.score(table, {"y1": second, "y0": first}) == 1


WITHOUT_PANDAS = """
import sys, claritree_export, pyarrow as pa
table = pa.ipc.open_file(sys.argv[2]).read_all()
print(claritree_export.load(sys.argv[1]).predict(table).sum())
assert not {"jax", "sklearn", "pandas"} & set(sys.modules)
"""


def test_a_saved_model_predicts_an_arrow_table_without_pandas_or_jax(tmp_path):
    saved = SavedModel(model := random_compact_model(0))
    table = pa.Table.from_pandas(random_table(model, 0).astype({"town": "category"}))
    paths = tmp_path / "model.json", tmp_path / "table.arrow"
    saved.save(paths[0])
    with pa.ipc.new_file(paths[1], table.schema) as writer:
        writer.write_table(table, max_chunksize=70)
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_PANDAS, *paths])
    assert float(printed) == saved.predict(table).sum()
