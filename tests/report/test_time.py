"""The latest rows, a series' forecast, rows left out, and intervals that have a band."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from claritree_export._model import Band, Horizon, NodeSummary
from curve_models import outcome_model, random_table
from reading_models import Readable
from rent_models import rents, restarted, sales
from report_reader import figures_of, lines_of, table_of, value_of

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")

FORECAST, INTERVALS = "History and forecast", "How far off a prediction may be"
BAND = Band(
    (60.0, 140.0), np.array([0.5, 2.0])[:, None, None] * np.ones((2, 3)), 0.0,
    horizon=Horizon(0, (19722.0, 20088.0), (1.0, 3.0)),
)  # fmt: skip


def series(n_rows=730, **notes):
    model = sales()
    root = replace(model.root, margins=50 * model.root.margins)
    squares = np.array([n_rows * 300.0**2])
    summary = NodeSummary(n_rows, float(n_rows), np.array([100.0]), squares, squares / 10)
    root = replace(root, summary=summary)
    return Readable(replace(model, root=root, band=BAND, parameters=model.parameters | notes))


def test_the_score_on_the_latest_rows_stands_beside_the_shuffled_one():
    page = series().to_html()
    figures, said = figures_of(page), "\n".join(lines_of(page))
    assert (figures["R² on the latest rows"], figures["cross-validated R²"]) == ("0.750", "0.870")
    assert "the size of a typical error, sold from 2023-07-01, predicted from earlier" in said
    assert "on rows of any date held out" in said
    assert "matters most" not in said and "2024-12-31 (a forecast)" in said
    assert "ends at 2023-12-31. Past that, its curve is a forecast until 2024-12-31" in said


@pytest.mark.parametrize(("n_rows", "pace"), [(730, "D"), (105, "W"), (25, "ME"), (9, "QE")])
def test_the_forecast_keeps_the_pace_of_the_series_and_is_what_the_model_predicts(n_rows, pace):
    model = series(n_rows)
    dates, values, intervals = zip(*table_of(model.to_html(), FORECAST), strict=True)
    X = pd.DataFrame({"sold": pd.date_range("2024-01-01", periods=len(dates), freq=pace)})
    assert [*map(value_of, dates)] == [*X.sold]
    assert [*map(value_of, values)] == pytest.approx(model.predict(X), abs=0.51)
    ends = [[*map(value_of, each.split(" to "))] for each in intervals]
    assert ends == pytest.approx(model.predict_interval(X), abs=0.51)


def test_a_monthly_history_is_drawn_from_its_first_date_with_a_dot_on_each_row():
    model, X = series(24), pd.DataFrame({"sold": pd.date_range("2022-01", "2024-06", freq="ME")})
    page = model.to_html(X=X, y=model.predict(X))
    fitted, forecast, dots = (
        set(re.findall(r"\d+ \d+", "".join(re.findall(rf'class="{name}" d="(.*?)"', part))))
        for part in [page[page.index(FORECAST) :].partition("</svg>")[0]]
        for name in ("ct-past", "ct-curve", "ct-observed")
    )
    assert len(dots) == len(X) and dots <= fitted | forecast
    # The model's first date is a month before that of the rows.
    assert len(fitted) == 25


@pytest.mark.parametrize("n_years", [3, 6, 7, 13, 24])
def test_the_years_of_a_series_are_evenly_spaced_and_stand_at_their_starts(n_years):
    model = series(12 * n_years + 1).model
    date, *others = model.terms
    first = (pd.Timestamp(2023 - n_years, 12, 31) - pd.Timestamp(0)).days
    date = replace(date, table=replace(date.table, quantiles=(first, 19722)))
    page = Readable(replace(model, terms=(date, *others))).to_html()
    picture = page[page.index(FORECAST) :].partition("ct-axis")[0]
    places, years = np.array(re.findall(r'ct-x" style="left:(.*?)%">(\d+)<', picture), float).T
    assert len(years) > 1 and np.ptp(np.diff(years)) == 0
    n_months = 12 * n_years + np.ceil(0.2 * 12 * n_years)
    assert places == pytest.approx(1200 * (years - 2024 + n_years) / n_months, abs=0.3)


def test_only_the_later_rows_of_a_series_test_it():
    model, X = series(), pd.DataFrame({"sold": pd.date_range("2023-06-01", "2024-01-20")})
    y = model.predict(X) + np.where(X.sold > "2023-12-31", 70, 1)
    assert figures_of(page := model.to_html(X=X, y=y))["RMSE"] == "70"
    assert table_of(page, "Errors")[0][1] == "20" and "Orange dots" in page
    assert "do not test the forecast" in model.to_html(X=X[:99], y=y[:99])
    assert table_of(model.to_html(X=X[:1].assign(sold=pd.NaT), y=y[:1]), FORECAST)


def test_rows_left_out_are_named_with_their_targets():
    noted = [{"row": 1200, "label": "<b>A7", "target": 123450.0, "expected": 1190.3}]
    page = series(outliers=noted).to_html(unit="$")
    assert table_of(page, "Rows left out") == [["1200", "<b>A7", "$123,450", "$1,190"]]
    assert "<b>" not in page


def test_rows_left_out_do_not_spoil_the_figures_of_the_training_rows():
    noted = [{"row": 3, "label": None, "target": 9e6, "expected": 1190.3}]
    model = Readable(replace(rents(), parameters={"outliers": noted}))
    X = random_table(model.model, 0)
    y = np.where(X.index == 3, 9e6, model.predict(X) + 7)
    assert figures_of(model.to_html(X=X, y=y))["RMSE"] == "7"


@pytest.mark.parametrize("junk", [None, "x", [1, {"row": "a"}], {"sold": "x", "since": 1e99}])
def test_malformed_notes_are_ignored(junk):
    page = series(latest=junk, last_dates=junk, outliers=junk).to_html()
    assert not re.search(f"latest|{FORECAST}|Rows left out", page)


def test_the_examples_of_a_band_are_the_models_own_intervals():
    model = replace(rents(split=False), band=replace(BAND, horizon=None, is_whole=True))
    page, lines = Readable(model).to_html(), table_of(Readable(model).to_html(), INTERVALS)
    assert len(lines) == 3 and "whole numbers" in page and "They stop at 0." in page
    for *_, value, half, _, most in lines:
        constant = restarted(model, np.log(value_of(value)), 0, np.inf)
        constant = replace(constant, root=replace(constant.root, slopes=0 * model.root.slopes))
        for cell, confidence in (half, 0.5), (most, 0.9):
            ends = Readable(constant).predict_interval(random_table(model, 0, 1), confidence)[0]
            assert [*map(value_of, cell.split(" to "))] == ends.tolist()
    assert "widen, to 3.0 times as far by 2024-12-31" in series().to_html()


def test_coverage_counts_the_exposure():
    model = Readable(outcome_model(1))
    X = random_table(model.model, 0)
    y = (model.predict(X) * np.linspace(0.3, 1.7, len(X))).round()
    lower, upper = model.predict_interval(X).T
    assert f"hold {np.mean((lower <= y) & (y <= upper)):.0%} of the rows" in model.to_html(X=X, y=y)
