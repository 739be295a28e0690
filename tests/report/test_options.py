"""A title, a unit, weights, and the reader's own row."""

import re

import numpy as np
import pytest
from sklearn import metrics

from compact_models import random_compact_model
from curve_models import outcome_model, random_table, varied_curve_model
from curve_text_reader import Reader
from pictured_models import houses
from reading_models import Readable
from rent_models import rents
from report_reader import figures_of, lines_of, table_of, value_of

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")

RENTS = Readable(rents())
X = random_table(RENTS.model, 0)
Y = RENTS.predict(X) * np.linspace(0.5, 1.5, len(X))
ROW = "The prediction for your row"


def test_the_title_and_the_unit_are_the_users_and_stay_text():
    page = Readable(houses()).to_html(title="</title><i>Homes", unit="<b>€")
    assert not re.search("<[bi]>", page)
    assert lines_of(page)[0] == "</title><i>Homes"
    assert "raises price by about <b>€5,000." in "\n".join(lines_of(page))
    assert re.fullmatch(r"[\d.]+\skg", figures_of(RENTS.to_html(unit="kg"))["training RMSE"])
    assert figures_of(RENTS.to_html(unit="$"))["training RMSE"] == "$126.50"
    two = Readable(random_compact_model(1, n_targets=2))
    figures = figures_of(two.to_html(unit=["$", "%"]))
    first, second = (figures[f"training RMSE of {name}"] for name in two.model.target_names)
    assert first.startswith("$") and second.endswith("%")


def test_weights_count_as_repeated_rows_do():
    weight = np.random.default_rng(0).integers(0, 4, len(X))
    page, repeated = RENTS.to_html(X=X, y=Y, sample_weight=weight), X.index.repeat(weight)
    score = metrics.r2_score(Y, RENTS.predict(X), sample_weight=weight)
    assert figures_of(page)["weighted R²"] == f"{score:.3f}"
    plain = RENTS.to_html(X=X.loc[repeated], y=Y[repeated])
    assert figures_of(page)["weighted RMSE"] == figures_of(plain)["RMSE"]
    errors = ([line[2:] for line in table_of(each, "Errors by case")] for each in (page, plain))
    assert next(errors) == next(errors)


def test_a_row_may_be_a_position_a_record_or_a_table():
    expected = table_of(RENTS.to_html(X=X, row=3), ROW)
    for row in (
        X.iloc[3],
        X.iloc[3].to_dict(),
        X[3:4],
        [X.iloc[3].to_dict()],
        X[3:4].to_dict("list"),
    ):
        assert table_of(RENTS.to_html(row=row), ROW) == expected
    assert table_of(RENTS.to_html(X=X, row=3 - len(X)), ROW) == expected
    assert table_of(RENTS.to_html(X=X, row=4), ROW) != expected


@pytest.mark.parametrize(
    "model", [*map(varied_curve_model, range(6)), *map(outcome_model, (1, 3, 5, 6, 7))]
)
def test_a_row_has_the_story_that_the_text_gives_it(model):
    readable, table = Readable(model), random_table(model, 0, 3)[:3]
    reader = Reader(readable.export_text())
    for row, predicted in zip(table.to_dict("records"), readable.predict(table), strict=True):
        _, *lines = lines_and_start = table_of(readable.to_html(row=row), ROW)
        _, effects = reader.parts(row)
        # An exposure scales amounts, but not factors.
        scale = row["years"] if model.exposure is not None and model.link == "identity" else 1
        for label, effect, *_ in lines:
            if names := [name for name in effects if label.startswith(name)]:
                expected = scale * effects.pop(max(names, key=len))
                assert value_of(effect.lstrip("×")) == pytest.approx(expected, abs=0.005, rel=1e-3)
        untold = [each for each in effects.values() if each != (model.link != "identity")]
        assert not untold or any(f"{len(untold)} other columns" == line[0] for line in lines)
        last = value_of(lines_and_start[-1][2]) / (100 if model.classes else 1)
        assert last == pytest.approx(predicted, abs=0.005, rel=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"X": X, "row": len(X)}, "is not a position in X"),
        ({"X": X, "row": "Smith"}, r"X\.loc\[label\]"),
        ({"row": 0}, "which has 0 rows"),
        ({"row": X[:2]}, "row has 2 rows"),
        ({"row": {"area": 3}}, "lacks the column"),
        ({"X": X, "sample_weight": Y}, "Pass X and y"),
        ({"X": X, "y": Y, "sample_weight": -Y}, "negative in row 0"),
        ({"unit": ["$", "kg"]}, "each of the 1 target"),
        ({"title": 3}, "title must be text"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        RENTS.to_html(**options)
