"""Losses, exposures, classes, bands and calendar parts in the file, the pytree and the module."""

import pickle
from dataclasses import replace

import dask.dataframe as dd
import jax
import numpy as np
import pandas as pd
import pytest

import claritree_export
import claritree_jax as ct
import curve_oracle
from claritree_export import _evaluate
from claritree_export._model import Band, Horizon
from claritree_export._saved import as_saved
from compact_models import encode_by_hand
from curve_models import OUTCOMES, by_hand, outcome_model, random_curve_model, random_table
from exported import python_module

# Compiling is slow, and these have each link, and an exposure with and without a band.
TRACED_SEEDS = (1, 3, 5, 7)


def assert_close(actual, expected):
    np.testing.assert_allclose(np.asarray(actual), expected, rtol=1e-12, atol=1e-12)


def assert_all_agree(model, table, path, traced=True):
    predictions, numbers, intervals = by_hand(model, table)
    as_saved(model).save(path)
    saved, tree = claritree_export.load(path), jax.tree.map(np.array, ct.Tree._from_model(model))
    holders, rows = [saved, python_module(saved)], tree.encode(table)
    np.testing.assert_array_equal(rows, encode_by_hand(model, table))
    for holder in holders if model.classes else ():
        labels = holder.predict(table).tolist()
        assert labels == curve_oracle.labels_by_hand(model, rows)
        assert {*map(type, labels)} == {type(model.classes[0])}
        assert_close(holder.predict_proba(table), np.c_[1 - predictions, predictions])
        assert_close(holder.decision_function(table), curve_oracle.log_odds_by_hand(model, rows))
    for holder in [tree, pickle.loads(pickle.dumps(tree)), *holders * (not model.classes)]:
        assert_close(holder.predict(table), predictions)
        np.testing.assert_array_equal(holder.apply(table), numbers)
        if model.confidences:
            assert_close(holder.predict_interval(table), intervals)
    if not traced:
        return
    with jax.enable_x64(True):
        both = jax.jit(lambda X: (tree.predict(X), model.confidences and tree.predict_interval(X)))
        found, ends = both(rows)
    assert_close(found, predictions)
    if model.confidences:
        assert_close(ends, intervals)


@pytest.mark.parametrize("seed", range(len(OUTCOMES)))
def test_random_models_agree_with_the_oracle(seed, tmp_path):
    model = outcome_model(seed)
    table = random_table(model, seed, n_rows=60)
    assert_all_agree(model, table, tmp_path / "model.json", seed in TRACED_SEEDS)


def policies(seed, n_rows, first_day):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.uniform(18, 80, n_rows).round(),
            "town": rng.choice(["Ely", "Hay", "Rye"], n_rows),
            "start": np.datetime64(first_day, "s") + rng.integers(900, size=n_rows) * 86400,
            "years": rng.uniform(0.1, 2, n_rows),
        }
    )
    rates = np.exp(abs(table["age"] - 45) / 20 + (table["town"] == "Hay") - 1)
    table["age"] = table["age"].mask(rng.random(n_rows) < 0.05)
    counts = rng.poisson(rates * table["years"])
    costs = rng.gamma(4, 50 * rates)
    labels = np.where(counts > 0, "claim", "none")
    return table, {"poisson": counts, "gamma": costs, "tweedie": counts * costs, "log_loss": labels}


@pytest.mark.parametrize("loss", ["poisson", "gamma", "tweedie", "log_loss"])
def test_fitted_models_agree_with_the_oracle(loss, tmp_path):
    (X, targets), (later, _) = policies(0, 500, "2020-01-01"), policies(1, 60, "2021-06-01")
    options = {"max_depth": 0, "cv": 2, "n_jobs": 1}
    estimator = ct.CurveTreeClassifier(**options)
    if loss != "log_loss":
        exposure = None if loss == "gamma" else "years"
        estimator = ct.CurveTreeRegressor(loss=loss, exposure=exposure, **options)
    model, path = estimator.fit(X, targets[loss])._as_model(), tmp_path / "model.json"
    assert (model.loss, len(model.terms) >= 2) == (loss, True)
    assert_all_agree(model, later, path)
    estimator.save(path)
    for copy in (ct.load(path), claritree_export.load(path), pickle.loads(pickle.dumps(estimator))):
        np.testing.assert_array_equal(copy.predict(later), estimator.predict(later), strict=True)


def test_bad_exposures_are_counted_over_every_block():
    saved = as_saved(model := outcome_model(3))
    table = random_table(model, 0, n_rows=9000)
    table.loc[[3, 4, 8500, 8501, 8502, 8503], "years"] = [np.nan, 0, np.inf, -2, 0, 0]
    message = (
        r"'years' is the exposure.* 6 rows: row 3 is missing, row 4 has 0, row 8500 has inf, "
        r"row 8501 has -2, row 8502 has 0, \.\.\. Correct or drop"
    )
    tree = ct.Tree._from_model(model)
    for predict in (saved.predict_interval, python_module(saved).predict, tree.predict):
        for X in (table, table.to_numpy()):
            with pytest.raises(ValueError, match=message):
                predict(X)
    assert len(saved.apply(table)) == len(table)
    with pytest.raises(ValueError, match=r"(?s)4 rows: row \d+ has inf.*within partition 1"):
        saved.predict(dd.from_pandas(table[5:], npartitions=2)).compute()


def constant(link, prediction, margins, **band):
    model = random_curve_model(0, link=link, depth=0, share=0, text=False)
    value = np.log([prediction]) if link == "log" else np.array([prediction])
    ends = np.array([margins], float)[..., None].repeat(5, axis=-1)
    leaf = replace(model.root, value=value, margins=ends)
    fields = {"predictions": (0.0,), "stretches": np.ones((1, 2, 5))} | band
    return replace(model, root=leaf, band=Band(**fields))


@pytest.mark.parametrize(
    ("link", "prediction", "margins", "band", "expected"),
    [
        ("log", 3.0, (0, 0), {"is_whole": True}, (3, 3)),
        ("log", 5.0, (0, 0), {"is_whole": True}, (5, 5)),
        ("log", 150.0, (0, 0), {"is_whole": True}, (150, 150)),
        ("log", 7.0, (-1, 1), {"is_whole": True}, (0, 14)),
        ("log", 0.02, (-1, -1), {"is_whole": True, "floor": 0}, (0, 0)),
        ("log", 0.02, (-1, 0), {"is_whole": True, "floor": 0}, (0, 1)),
        ("identity", 0.1 + 0.2 - 0.3, (0, 0), {"is_whole": True}, (0, 0)),
        ("identity", 2.0**44, (0, 0), {"is_whole": True}, (2**44, 2**44)),
        ("identity", 5.0, (-4, 4), {"floor": 2, "ceiling": 6}, (2, 6)),
        ("identity", 5.0, (-1, 4), {"ceiling": 3}, (3, 5)),
        ("identity", 5.0, (-4, 1), {"floor": 7}, (5, 7)),
    ],
)
def test_ends_are_rounded_and_bounded(link, prediction, margins, band, expected):
    model = constant(link, prediction, margins, **band)
    found = _evaluate.predict_interval(model, np.zeros((1, len(model.features))), 0.85)
    assert found.tolist() == [[list(expected)]]
    assert not np.signbit(found).any()


def test_float32_does_not_flip_a_whole_end():
    model = constant("log", 1.0, (0, 0), is_whole=True)
    tree = ct.Tree._from_model(
        replace(model, root=replace(model.root, value=np.log([150.0])), exposure=1)
    )
    rows = np.zeros((200, len(model.features)), np.float32)
    rows[:, 1] = np.arange(1, 201) / 150
    with jax.enable_x64(False):
        found = jax.jit(tree.predict_interval)(rows)
    np.testing.assert_array_equal(found.T, [np.arange(1, 201)] * 2)


def test_a_date_that_only_the_horizon_reads_widens_intervals():
    model = constant("identity", 0.0, (-1, 2), horizon=Horizon(5, (19000.0, 19010.0), (1.0, 3.0)))
    dates = np.array(["2020-01-01", "NaT", "2022-01-13", "2030-01-01"], "datetime64[s]")
    table = random_table(model, 0, n_rows=4).assign(sold=dates)
    found = python_module(as_saved(model)).predict_interval(table)
    assert found.tolist() == [[-1, 2], [-1, 2], [-2, 4], [-3, 6]]


@pytest.mark.filterwarnings("error")
def test_days_without_an_effect_are_not_called_unseen():
    model = random_curve_model(0, calendar=True, share=1, text=False)
    table = random_table(model, 0).dropna().query("shop < 99")
    table = table.assign(listed=np.datetime64("2022-03-09"))
    encoded = _evaluate.encode(model, table, note_new_levels=True)
    assert_close(as_saved(model).predict(table), curve_oracle.predict_by_hand(model, encoded))
