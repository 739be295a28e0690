from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
import compact_models
from curve_models import outcome_model, random_table
from reading_models import Readable
from rent_models import loans, rents

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")

FLATS = pd.DataFrame(
    {"area": [20, 240], "district": ["East", "Centre"], "floor": [0, 6], "lift": [0, 1]}
).assign(balcony=0)


def amounts(parts):
    return parts.filter(regex="^(factor|effect):")


def by_column(parts):
    """Each row's reasons, as amounts by the name of the column."""
    rows = zip(parts.filter(regex="^reason:").to_numpy(), amounts(parts).to_numpy(), strict=True)
    return [{w.split()[0]: x for w, x in zip(*row, strict=True) if w} for row in rows]


def test_reasons_come_in_order_and_push_the_rows_own_way():
    parts = Readable(loans()).explain(FLATS, reasons=3)
    assert parts["prediction"].tolist() == parts["toward"].tolist() == ["bad", "good"]
    assert parts.filter(regex="^reason:").to_numpy().tolist() == [
        ["area = 20", 'district = "East"', ""],
        ["area = 240", 'district = "Centre"', ""],
    ]
    expected = [[0.52, 0.81, np.nan], [1.9, 1.3, np.nan]]
    np.testing.assert_allclose(amounts(parts), expected)
    against = Readable(loans()).explain(FLATS, reasons=1, toward="bad")
    assert against["reason:1"].tolist() == ["area = 20", "floor = 6"]


def test_a_factor_is_measured_from_the_average_row_and_not_from_one():
    model = rents(split=False)
    # Three quarters of the training rows have a balcony.
    model.root.feature_mean[0, 0] = 0.75 * np.log(1.04)
    parts = Readable(model).explain(FLATS, reasons=4, toward="lower")
    assert parts["term:balcony"].tolist() == [1, 1]
    assert by_column(parts)[1] == pytest.approx({"floor": 0.88, "balcony": 1.04**-0.75})
    assert parts["average_row"][0] == pytest.approx(1200 * 1.04**0.75)


def test_gaps_and_new_levels_are_reasons_in_words():
    model = rents(split=False)
    model.root.feature_mean[0, 2] = 0.1
    X = FLATS.assign(area=None, district="Moon").astype({"area": float})
    parts = Readable(model).explain(X, reasons=2, toward="lower")
    assert parts.loc[0, ["reason:1", "reason:2"]].tolist() == ["district is new", "area is missing"]


@pytest.mark.parametrize("seed", [0, 1, 3, 6, 7, 8])
def test_the_reasons_both_ways_lead_from_the_average_row_to_the_prediction(seed):
    model = outcome_model(seed)
    X, scale = random_table(model, seed, 20), np.asarray if model.link == "identity" else np.log
    down, up = (
        Readable(model).explain(X, reasons=30, toward=each)
        for each in model.classes or ("lower", "higher")
    )
    falls, rises = (np.nan_to_num(scale(amounts(each).to_numpy())) for each in (down, up))
    assert (np.diff(falls) >= 0).all()
    assert (np.diff(rises) <= 0).all()
    assert falls.max() <= 0 <= rises.min()
    terms = up.filter(regex="^term:").drop(columns="term:years", errors="ignore")
    total = scale(up["average_row"].to_numpy()) + falls.sum(axis=1) + rises.sum(axis=1)
    assert total == pytest.approx(scale(terms.to_numpy()).sum(axis=1))


def test_a_split_gets_only_what_its_own_column_does():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"night": rng.integers(2, size=3000), "noise": rng.normal(size=3000)})
    # Night trips are longer, which is no doing of the split on the night.
    X["km"] = rng.uniform(0, 4, 3000) + 3 * X["night"]
    X["rain"] = rng.uniform(-1, 1, 3000)
    truth = pd.DataFrame(
        {"km": 5 * X["km"], "night": 8 * X["night"], "rain": 6 * X["rain"] * (2 * X["night"] - 1)}
    )
    model = ct.CurveTreeRegressor(max_depth=1, link="identity", n_jobs=1)
    model.fit(X, truth.sum(axis=1) + rng.normal(size=3000))
    assert model.leaf_table()["rule"][0].startswith("night")
    both = (model.explain(X, reasons=4, toward=each) for each in ("lower", "higher"))
    found = sum(pd.DataFrame(by_column(each), columns=X.columns).fillna(0) for each in both)
    assert (found[truth.columns] - (truth - truth.mean())).abs().mean().max() < 0.4
    assert model.explain(X, reasons=1)["average_row"][0] == pytest.approx(model.predict(X).mean())


@pytest.mark.parametrize("n_targets", [1, 2])
def test_a_compact_models_reasons_are_its_largest_terms(n_targets):
    model = compact_models.random_compact_model(1, n_targets=n_targets, dates=False)
    X = compact_models.random_table(model, 0, 20)
    parts = Readable(model).explain(X, reasons=1, toward="higher").reset_index(drop=True)
    terms = parts.filter(regex="^term:")
    expected = zip(terms.idxmax(axis=1), terms.max(axis=1), strict=True)
    assert by_column(parts) == [
        {name.removeprefix("term:"): pytest.approx(x)} if x > 0 else {} for name, x in expected
    ]


def test_no_rows_and_no_terms_give_no_reasons():
    assert len(Readable(loans()).explain(FLATS[:0], reasons=2)) == 0
    model = rents(split=False)
    constant = replace(model, root=replace(model.root, slopes=0 * model.root.slopes))
    assert Readable(constant).explain(FLATS, reasons=1)["reason:1"].tolist() == ["", ""]


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (loans(), {"reasons": 2, "toward": "lower"}, "must be 'bad' or 'good'"),
        (rents(), {"reasons": 2, "toward": "up"}, "must be 'lower' or 'higher'"),
        (rents(), {"toward": "lower"}, "pass reasons=4"),
        (rents(), {"reasons": True}, "how many"),
        (rents(), {"reasons": -1}, "how many"),
    ],
)
def test_bad_arguments_are_named(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        Readable(model).explain(FLATS, **arguments)
