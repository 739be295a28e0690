from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from claritree_export._drawing.chart import Chart
from claritree_export._drawing.prediction import Prediction
from claritree_export._drawing.tuning import plot_sizes
from compact_models import encode_by_hand, random_compact_model
from compact_models import random_table as compact_table
from curve_models import OUTCOMES, by_hand, outcome_model, random_table
from legibility import assert_legible, words
from reading_models import Readable
from rent_models import claims, loans, logs, rents, sales

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")

FLAT = pd.DataFrame({"area": [240], "district": "North", "floor": 0, "lift": 1, "balcony": 0})


def said(figure):
    assert_legible(figure, figure.axes[0].texts)
    return " ".join(" ".join(words(figure)).split())


@pytest.mark.parametrize("seed", range(len(OUTCOMES)))
def test_the_steps_lead_from_the_start_to_the_prediction(seed):
    model = outcome_model(seed)
    X = random_table(model, seed, 4)[:4]
    for row, expected in zip(encode_by_hand(model, X), by_hand(model, X)[0], strict=True):
        prediction = Prediction(model, row, 0, None)
        assert len(prediction.totals) == len(prediction.steps) + 1
        assert (prediction.totals[-1], prediction.value) == pytest.approx((expected, expected))


def test_a_probability_comes_from_odds():
    text = said(Readable(loans()).plot_prediction(FLAT))
    assert 'Probability that status is "good": 0.699' in text
    assert "starting odds 1.2 area = 240 ×1.9" in text
    assert "from odds of 2.326" in text


def test_a_count_starts_from_its_exposure():
    text = said(Readable(claims()).plot_prediction(FLAT.assign(area=60, years=0.5)))
    assert "starting rate 0.071, for years = 0.5 0.0355" in text


def test_a_multiple_is_shown_beside_the_number_that_the_text_prints():
    model = Readable(rents())
    assert "area = 240 (×1.9 to the power 1.5) ×2.619" in said(model.plot_prediction(FLAT))


def test_a_compact_models_multiplied_effect_is_shown_beside_the_printed_one():
    model = random_compact_model(1, dates=False)
    text, rows = Readable(model).export_text(), encode_by_hand(model, compact_table(model, 0, 20))
    labels = [step.label for row in rows for step in Prediction(model, row, 0, None).steps]
    pairs = [each[:-1].split(" (")[1].split(" times ") for each in labels if " times " in each]
    assert pairs
    for effect, multiple in pairs:
        assert f"{effect.replace('−', '-')} for" in text
        assert f"{multiple.lstrip('−')} * effect of" in text


def test_a_panel_shows_only_what_rows_can_reach():
    model = rents()
    model = replace(model, root=replace(model.root, feature=0, threshold=60.0))
    (area,) = [each for each in Chart(model).effects if each.title == "area"]
    assert [len(mark.x) for mark in area.marks if mark.kind == "knots"] == [2, 2]
    assert "×0.375" not in area.y.ticks.values()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_weak_curve_names_its_strongest_effect_rather_than_none(sign):
    model = rents(split=False)
    *others, floor, unused = model.terms
    floor = replace(floor, table=replace(floor.table, effects=logs(1, 1 + sign / 100)))
    charts = Chart(replace(model, terms=(*others, floor, unused))).effects
    (panel,) = [each for each in charts if each.title == "floor"]
    assert [*panel.y.ticks.values()] == [f"×{1 + sign / 100}"]


def test_a_groups_share_is_of_what_the_fit_weighed():
    weighted = replace(rents(), parameters={"weighted": True})
    for model, whole in (rents(), "rows"), (weighted, "the weight"), (claims(), "years"):
        (district,) = [each for each in Chart(model).effects if each.title == "district"]
        assert district.bars[0].note.split() == f"30% of {whole}".split()


def test_only_the_forecast_is_dashed():
    def lines(model):
        drawn = Readable(model).plot().axes[0].lines
        return {each.is_dashed(): each.get_xdata() for each in drawn}

    drawn = lines(sales())
    assert drawn[False][-1] == drawn[True][0]
    assert np.ptp(drawn[True]) / np.ptp(drawn[False]) == pytest.approx(366 / 729)
    assert True not in lines(replace(sales(), parameters={}))


@pytest.mark.parametrize("seed", [1, 9])
def test_the_picture_of_a_rate_or_a_probability_has_no_squared_errors(seed):
    text = " ".join(words(Readable(outcome_model(seed)).plot()))
    assert "deviance explained" in text
    assert "R²" not in text
    assert "RMSE" not in text


def test_the_fit_along_a_column_is_of_rates_or_of_probabilities():
    X = pd.concat([FLAT] * 2).assign(area=[20, 60], years=[0.5, 2])
    axes = Readable(claims()).plot(X, [1, 1], feature="area").axes[0]
    assert axes.get_ylabel() == "claims / years"
    assert sorted(axes.collections[0].get_offsets()[:, 1]) == [0.5, 2]
    axes = Readable(loans()).plot(X.drop(columns="years"), ["good", "bad"], feature="area").axes[0]
    assert axes.get_ylabel() == 'probability that status is "good"'
    assert sorted(axes.collections[0].get_offsets().tolist()) == [[20, 1], [60, 0]]


def test_the_tuning_curve_names_its_score():
    axes = plot_sizes(claims()).axes[0]
    assert axes.get_ylabel() == "cross-validated Poisson deviance explained"
