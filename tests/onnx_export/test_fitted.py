"""Graphs of fitted compact trees, against the estimator."""

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_export._model import Split, walk
from exported import assert_agree, in_seconds, onnx_feeds, open_session, run_onnx
from onnx_graphs import each_precision


def sales(seed, n_rows=1200, spread=1):
    """Dates on both sides of 1970, in a zone with summer time. float32 holds every number."""
    rng = np.random.default_rng(seed)
    seconds = pd.to_timedelta(rng.integers(-(10**8), 10**8, n_rows) * spread, unit="s")
    table = pd.DataFrame(
        {
            "area": (100 + spread * rng.uniform(-50, 50, n_rows)).astype("f4").astype(float),
            "age": rng.integers(40 * spread, size=n_rows).astype(float),
            "town": rng.choice(list("abcdefghijklmnop"[: 8 * spread]), n_rows),
            "shop": rng.integers(5 * spread, size=n_rows) * 7.0,
            "sold": (pd.Timestamp(0, tz="UTC") + seconds).tz_convert("America/New_York"),
            "wait": pd.to_timedelta(rng.uniform(0, 90 * spread, n_rows), unit="h"),
        }
    )
    sold, is_dear = table["sold"].dt, table["town"].isin(["a", "d", "e"])
    price = (
        np.where(is_dear, 2, 0.5) * table["area"].clip(upper=120)
        + 30 * (table["area"] > 90) * (table["age"] < 20)
        + 20 * (sold.month.isin([6, 7]) + 1.0 * (sold.day_of_week > 4) + 1.0 * (sold.hour < 9))
        + 25 * (table["shop"] == 14)
        + table["wait"].dt.total_seconds() / 9000
        + rng.normal(0, 5, n_rows)
    )
    return table.mask(rng.random(table.shape) < 0.03), price


@pytest.fixture(scope="module", params=[1, 2], ids="{} targets".format)
def model(request):
    table, price = sales(0)
    y = price if request.param == 1 else np.column_stack([price, np.sqrt(price)])
    return ct.CompactTreeRegressor(categorical_features=["shop"]).fit(table, y)


@each_precision
def test_predictions_leaves_and_intervals(model, dtype, tolerance):
    table, _ = sales(1, spread=2)
    proto = model.to_onnx(dtype, leaf_index=True, confidence=0.9)
    *actual, intervals = open_session(proto).run(None, onnx_feeds(proto, table))
    assert model.get_n_leaves() > 1
    assert_agree(actual, (model.predict(table), model.apply(table)), tolerance)
    np.testing.assert_allclose(intervals, model.predict_interval(table, 0.9), rtol=tolerance)


@each_precision
def test_through_skl2onnx(model, dtype, tolerance):
    skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)
    table, _ = sales(1, spread=2)
    sample = table.apply(in_seconds).astype(dict.fromkeys(["area", "age", "shop"], dtype))
    sample = sample.fillna({"town": ""})
    feeds = {name: column.to_numpy()[:, None] for name, column in sample.items()}
    (actual,) = open_session(skl2onnx.to_onnx(model, sample[:1])).run(None, feeds)
    np.testing.assert_allclose(actual.ravel(), model.predict(table).ravel(), rtol=tolerance)
    with pytest.raises(ValueError, match=r"'sold' needs .* float64 or int64 seconds"):
        skl2onnx.to_onnx(model, sample[:1].astype({"sold": "float32"}))


@pytest.mark.parametrize("seed", range(3))
def test_a_constraint_holds_along_dense_sweeps(seed):
    table, price = sales(seed)
    table = table[["area", "age", "town"]]
    model = ct.CompactTreeRegressor(monotonic_cst={"area": 1, "age": -1}).fit(table, price)
    others = sales(9, 60, spread=2)[0][table.columns]
    splits = [each for each in walk(model._as_model().root) if isinstance(each, Split)]
    for index, (name, sign) in enumerate(model.monotonic_cst.items()):
        thresholds = np.float32([each.threshold for each in splits if each.feature == index])
        beside = thresholds + np.arange(-5, 6)[:, None] * np.spacing(thresholds)
        sweep = np.sort(np.append(np.linspace(-10, 200, 211), beside))
        rows = others.loc[others.index.repeat(len(sweep))]
        rows = rows.assign(**{name: np.tile(sweep, len(others))})
        for dtype in ("float64", "float32"):
            steps = sign * np.diff(run_onnx(model, rows, dtype)[0].reshape(len(others), -1))
            assert steps.min() == 0 < steps.max()
