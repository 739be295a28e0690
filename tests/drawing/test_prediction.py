import io
import re

import numpy as np
import pandas as pd
import pytest

from compact_models import random_compact_model, random_table
from curve_models import random_curve_model
from legibility import assert_legible, boxes_of, words
from pictured_models import houses, many_levels, odd_compact_model
from reading_models import Readable, wide_model
from rent_models import rents

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def assert_terms_add_up(figure, prediction, tolerance):
    said = words(figure)
    terms = said[said.index("its terms") : said.index("prediction") + 2]
    *parts, total = [number(each) for each in terms if re.fullmatch(r"[+−]?[\d,.]+", each)]
    assert total == pytest.approx(prediction, abs=tolerance)
    assert sum(parts) == pytest.approx(prediction, abs=tolerance * len(parts))


@pytest.mark.parametrize("seed", range(4))
def test_the_terms_add_up_to_the_prediction_within_its_interval(seed):
    model = Readable(random_compact_model(seed, n_targets=2))
    X = random_table(model.model, seed)
    figure = model.plot_prediction(X, seed - 2, target="y1", confidence=0.8)
    assert_legible(figure, list(figure.axes[0].texts))
    assert_terms_add_up(figure, model.predict(X)[seed - 2, 1], 0.005)
    ends = re.search(r"80% interval: (\S+) to (\S+)", words(figure)[1]).groups()
    assert [*map(number, ends)] == pytest.approx(
        model.predict_interval(X, 0.8)[seed - 2, 1], abs=0.005
    )
    assert any(each.startswith(f"leaf {model.apply(X)[seed - 2]},") for each in words(figure))


def test_small_terms_are_summed_and_a_model_without_intervals_shows_none():
    model, X = Readable(wide_model(2)), np.ones((1, 21))
    figure = model.plot_prediction(X)
    assert_legible(figure, list(figure.axes[0].texts))
    assert_terms_add_up(figure, model.predict(X)[0], 0.01)
    assert any(each.endswith("other columns") for each in words(figure))
    assert "interval" not in " ".join(words(figure))


def test_each_bar_starts_where_the_last_one_ended():
    X = pd.DataFrame({"area": [1_900], "age": [50], "town": ["Rye"]})
    figure = Readable(houses()).plot_prediction(X)
    (age,), (area, town) = boxes_of(figure, "negative"), boxes_of(figure, "positive")
    assert (area.x0, town.x0) == pytest.approx((age.x0, area.x1))
    assert area.width / town.width == pytest.approx(50 * 400 / 15_000)
    assert {"age ≤ 60", "this row: 50", 'town = "Rye"', "+15,000"} < set(words(figure))


def test_a_level_has_the_effect_that_the_text_prints_even_after_a_split_on_it():
    model, X = Readable(many_levels()), random_table(many_levels(), 0)
    X["ward"] = "Borough of Long Name, ward 004"
    said = words(model.plot_prediction(X))
    assert said[said.index("starting value") + 1] == "2"
    assert said[said.index('ward = "Borough of Long Name, ward 004"') + 1] == "+2"


def test_factors_lead_from_the_starting_value_to_the_prediction():
    X = pd.DataFrame({"area": [240], "district": "East", "floor": 6, "lift": 0, "balcony": 1})
    figure = Readable(rents()).plot_prediction(X)
    said = words(figure)
    assert said[said.index("starting value") + 1 : said.index("prediction") : 2] == [
        *("1,200", "×1.9", "×0.81", "×0.88", "×1.04")
    ]
    (area, _), (district, _) = boxes_of(figure, "positive"), boxes_of(figure, "negative")
    assert district.width / area.width == pytest.approx(1.9 * 0.19 / 0.9)
    assert said[:2] == ["Predicted rent: 1,690.2", "Row 0; 90% interval: 1,352.2 to 2,112.7"]


@pytest.mark.parametrize("seed", [2, 4])
def test_the_amounts_of_a_curve_model_add_up(seed):
    model = Readable(random_curve_model(seed))
    X = random_table(model.model, seed)
    figure = model.plot_prediction(X)
    assert_legible(figure, list(figure.axes[0].texts))
    assert_terms_add_up(figure, model.predict(X)[0], 0.005)


def test_values_out_of_range_missing_or_unseen_are_marked():
    X = pd.DataFrame({"area": [9_000], "age": [np.nan], "town": ["Leeds"]})
    said = words(Readable(houses()).plot_prediction(X))
    assert said[said.index("area = 9000") + 1] == "out of range, counts as 2300"
    assert said[said.index("age") + 1] == "missing"
    assert said[said.index("town") + 1] == "unseen"


@pytest.mark.parametrize("make", [odd_compact_model, many_levels])
def test_odd_names_and_long_sets_stay_legible(make):
    model = Readable(make())
    figure = model.plot_prediction(random_table(model.model, 0))
    figure.savefig(io.BytesIO(), format="svg")
    assert_legible(figure, list(figure.axes[0].texts))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"row": 200}, "row=200 is not in X, which has 200 rows"),
        ({"row": "first"}, "Pass a position"),
        ({"target": "z"}, "target='z' is not in the model"),
        ({"confidence": 90}, "between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    model = random_compact_model(0)
    with pytest.raises(ValueError, match=message):
        Readable(model).plot_prediction(random_table(model, 0), **arguments)
