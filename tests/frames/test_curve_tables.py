import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from compact_models import encode_by_hand
from curve_models import OUTCOMES, outcome_model, random_table, varied_curve_model
from curve_text_reader import Reader
from pictured_models import houses
from reading_models import Readable, renamed
from rent_models import claims, loans, rents, sales

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")


@pytest.mark.parametrize("seed", range(8))
def test_explain_has_the_effects_that_the_text_prints(seed):
    model = Readable(varied_curve_model(seed))
    X, reader = random_table(model.model, seed, 30), Reader(model.export_text())
    parts = model.explain(X)
    terms = parts.filter(regex="^term:").rename(columns=lambda name: name.removeprefix("term:"))
    total = terms.prod(axis=1) if reader.multiplies else terms.sum(axis=1)
    assert np.allclose(total + parts["clipping"], model.predict(X), rtol=1e-12)
    for row, own in zip(X.to_dict("records"), terms.to_dict("records"), strict=True):
        start, effects = reader.parts(row)
        neutral = dict.fromkeys(own, float(reader.multiplies))
        assert own == pytest.approx(neutral | {"leaf": start} | effects)


@pytest.mark.parametrize("seed", range(len(OUTCOMES)))
def test_explain_has_the_exposure_or_the_odds_and_the_label(seed):
    model = outcome_model(seed)
    X, reader = random_table(model, seed, 30), Reader(Readable(model).export_text())
    parts, rows = Readable(model).explain(X), X.to_dict("records")
    terms, by_hand = parts.filter(regex="^term:"), np.array([*map(reader.predict, rows)])
    if model.exposure is not None:
        assert (terms["term:years"] == X["years"]).all()
    total = terms.prod(axis=1) if model.link != "identity" else terms.sum(axis=1)
    if model.exposure is not None and model.link == "identity":
        total = (total - X["years"]) * X["years"]
    total = (total + parts["clipping"]).to_numpy()
    if model.classes:
        assert parts["odds"].to_numpy() == pytest.approx(total)
        assert parts["prediction"].tolist() == [*map(reader.label, rows)]
        total = total / (1 + total)
    assert total == pytest.approx(by_hand)
    assert parts["probability" if model.classes else "prediction"].to_numpy() == pytest.approx(
        total
    )


def test_the_tables_say_what_the_factors_multiply():
    def last_lines(model):
        lines = Readable(model).effect_table().query("kind not in ('point', 'group', 'missing')")
        return lines[["column", "kind", "label"]].to_numpy().tolist()[1:]

    assert last_lines(claims()) == [
        ["", "at most", ""],
        ["years", "exposure", "multiplies the result"],
    ]
    assert last_lines(loans()) == [["", "odds", 'the result is the odds that status is "good"']]
    rates, shares = Readable(claims()).leaf_table(), Readable(loans()).leaf_table()
    assert rates.loc[0, ["start", "rows", "weight", "per"]].tolist() == [0.071, 1530, 900, "years"]
    assert "weighted" not in rates
    assert shares.loc[0, ["start", "class"]].tolist() == [1.2, "good"]
    assert Readable(loans()).level_table()["factor"].tolist() == [1.3, 0.81, 1, 0.81]
    assert Readable(claims()).feature_importances_ == pytest.approx(
        [*Readable(rents(split=False)).feature_importances_, 0]
    )


def test_the_effect_table_marks_the_forecast_and_names_days():
    model = Readable(sales())
    labels = model.effect_table().groupby("column")["label"].agg(list)
    assert labels["sold"] == ["2022-01-01", "2023-12-31", "2024-12-31 (forecast)"]
    assert labels["sold (day of year)"] == ["{1 Jan, 2 Jan, 31 Dec}", "{25 Dec}", "other days"]
    assert model.explain(pd.DataFrame({"sold": [pd.Timestamp(2023, 5, 9)]}))["notes"][0] == ""


def test_notes_name_values_beyond_the_training_rows_but_not_beyond_a_curves_ends():
    X = pd.DataFrame({"area": [280, 400], "district": ["East", "Moon"], "floor": [2, None]})
    notes = Readable(rents()).explain(X.assign(lift=1, balcony=0))["notes"]
    assert notes.tolist() == ["", "area is out of range; district is new; floor is missing"]


def test_a_column_called_leaf_keeps_its_name():
    model = Readable(renamed(rents(), ["leaf", "b", "c", "d", "e"]))
    parts = model.explain(pd.DataFrame({"leaf": [240], "b": "East", "c": 0, "d": 0, "e": 0}))
    assert parts.loc[0, ["term:(leaf)", "term:leaf"]].tolist() == pytest.approx([1200, 1.9])


@pytest.mark.parametrize("seed", [2, 3, 5, 11])
def test_the_effect_table_alone_gives_every_prediction(seed):
    model = Readable(varied_curve_model(seed))
    X, table = random_table(model.model, seed, 30)[:30], model.effect_table()
    if "factor" in table:
        table["effect"] = np.log(table["factor"])
    features = {each.name: each for each in model.model.features}
    encoded = pd.DataFrame(encode_by_hand(model.model, X), columns=[*features])

    def effect(name, lines, row):
        first, _, minus = name.partition(" minus ")
        x, points = row[first] - row.get(minus, 0), [e for e in lines if e.kind == "point"]
        if np.isnan(x):
            return sum(each.effect for each in lines if each.kind == "missing")
        if points:
            return np.interp(x, [each.x for each in points], [each.effect for each in points])
        if features[first].source:
            label = row["sold_as"].strftime({"mo": "%b", "we": "%a", "ho": "%H:00"}[first[6:8]])
        else:
            label = json.dumps(X[first][row["at"]]).removesuffix(".0")
        return sum(each.effect for each in lines if label in each.label[1:-1].split(", "))

    totals = []
    for at, (leaf, row) in enumerate(zip(model.apply(X), encoded.to_dict("records"), strict=True)):
        row |= {"at": at, "sold_as": X["sold"][at] if "sold" in X else None}
        lines = [each for each in table.itertuples() if str(leaf) in each.leaves.split(", ")]
        names = {each.column for each in lines} - {""}
        total = sum(effect(n, [each for each in lines if each.column == n], row) for n in names)
        totals.append(total + sum(each.effect for each in lines if each.kind == "start"))
    bounds = table.set_index("kind")["x"]
    totals = np.exp(totals) if "factor" in table else np.array(totals)
    by_hand = totals.clip(bounds.get("at least", -np.inf), bounds.get("at most", np.inf))
    assert by_hand == pytest.approx(model.predict(X))


def test_no_name_or_level_becomes_a_formula_in_a_spreadsheet():
    names = ["=1+1", "@a", "-b", "+c", "\t=d"]
    table = Readable(renamed(rents(), names, levels=("+x", "-y", "=z", "@w"))).effect_table()
    cells = [*table["column"], *table["label"]]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@", "\t"))]
    assert {"`=1+1`", '{"=z"}'} < set(cells)


def test_other_models_have_no_effect_table():
    with pytest.raises(ValueError, match=r"leaf_table\(\) and level_table\(\)"):
        Readable(houses()).effect_table()


def test_the_leaves_and_levels_have_the_printed_numbers():
    model = Readable(rents())
    assert model.leaf_table()[["rule", "start"]].to_numpy().tolist() == [
        ["lift = no", 1200],
        ["lift = yes or missing", 1260],
    ]
    levels = model.level_table().set_index("level")
    assert levels["factor"].to_dict() == {"Centre": 1.3, "East": 0.81, "North": 1, "Works": 0.81}
    assert set(levels["leaves"]) == {"0, 1"}


def test_importances_follow_the_variance_of_each_columns_effects():
    model = rents(split=False)
    variances = np.array([0.3, 0.2, 0.04, 0, 0.02]) ** 2
    assert Readable(model).feature_importances_ == pytest.approx(variances / variances.sum())
    terms = (*model.terms[:3], replace(model.terms[3], minus=3), model.terms[4])
    variances[[2, 3]] = variances[2] / 2
    halved = Readable(replace(model, terms=terms)).feature_importances_
    assert halved == pytest.approx(variances / variances.sum())
    assert Readable(rents()).feature_importances_[3] > 0
