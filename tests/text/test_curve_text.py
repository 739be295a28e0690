import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from claritree_export._model import Curve, Split, Term
from compact_models import encode_by_hand
from curve_models import (
    OUTCOMES,
    outcome_model,
    random_curve_model,
    random_table,
    varied_curve_model,
)
from curve_oracle import predict_by_hand
from curve_text_reader import Reader
from reading_models import Readable
from rent_models import claims, loans, logs, rents, rents_with_districts, sales


def assert_complete(model, seed=0):
    text, table = Readable(model).export_text(), random_table(model, seed, 60)
    reader = Reader(text)
    by_hand = [reader.predict(row) for row in table.to_dict("records")]
    expected = predict_by_hand(model, encode_by_hand(model, table))
    assert by_hand == pytest.approx(expected, rel=1e-10, abs=1e-10)
    assert max(map(len, text.splitlines())) <= 100
    assert not re.search(r"\b(leaf|leaves|size|levels?|unseen)\b", text)


@pytest.mark.parametrize("seed", range(24))
def test_the_text_alone_gives_every_prediction(seed):
    assert_complete(varied_curve_model(seed), seed)


@pytest.mark.parametrize("seed", range(2 * len(OUTCOMES)))
def test_likewise_with_an_exposure_classes_and_days(seed):
    assert_complete(outcome_model(seed), seed)


def test_hundreds_of_levels_are_all_named():
    assert_complete(rents_with_districts([f"Ward {n}, the {n % 7}th" for n in range(400)]))


def test_a_long_name_takes_the_whole_width():
    assert_complete(rents_with_districts(["A" * 82, "B", "C"]))


def test_each_column_has_one_place_for_all_cases():
    assert Readable(rents()).export_text() == (
        """\
On held-out rows: R² 0.870, typical error 144. Fitted on 4,210 rows.
rent = a starting value × one factor from each term that applies

if lift = no: case A, start at 1,200
if lift = yes or missing: case B, start at 1,260

area       ×0.52 at 20   ×1 at 60   ×1.9 at 240   ×0.95 if missing   stronger: to the power 1.5 in B
district   ×1.3 for "Centre"   ×0.81 for "East", "Works"
floor      in A: ×1.02 at 0   ×0.88 at 6
           in B: ×0.95 at 0   ×1.12 at 14
balcony    ×1.04 if yes

Between points a factor changes by a steady percentage; beyond the ends it is flat. A category or
missing value not listed changes nothing. Predictions are kept to at most 4,000. The prediction
never falls as area rises."""
    )


def split_rents(feature, slopes, **test):
    """Split on `feature`, with these slopes on the left and none on the right."""
    model = rents()
    left = replace(model.root.left, slopes=np.array([slopes], float))
    right = replace(model.root.right, slopes=0 * left.slopes)
    return replace(model, root=replace(model.root, feature=feature, left=left, right=right, **test))


@pytest.mark.parametrize(
    ("feature", "slopes", "test", "line"),
    [
        (1, [0, 0, 1, 0, 0], {"test": "in", "levels": (1.0, 2.0)}, 'district   ×0.81 for "East"'),
        (0, [0, 1, 0, 0, 0], {"threshold": 50.0}, "area   ×0.52 at 20   ×1 at 60   (about"),
        (0, [0, 1, 0, 0, 0], {"threshold": 20.0}, "area   ×0.52 if present"),
        (4, [1, 0, 0, 0, 0], {}, "balcony   changes nothing"),
    ],
)
def test_a_table_leaves_out_what_the_rules_above_exclude(feature, slopes, test, line):
    model = split_rents(feature, slopes, **test)
    (found,) = re.findall(r"^\w+   in A: .*", Readable(model).export_text(), re.M)
    assert re.sub(r"(?<=\(about).*", "", found.replace("in A: ", "")) == line
    assert_complete(model)


def test_short_tables_stand_side_by_side():
    model = rents(split=False)
    terms = (*model.terms[:4], Term(3, Curve((0.0, 1.0), logs(1, 1.1))))
    root = replace(model.root, slopes=np.array([[1.0, 0, 0, 1, 1]]))
    model = replace(model, root=root, terms=terms)
    assert Readable(model).export_text().split("\n\n")[1].splitlines() == [
        "floor     ×1.02 at 0   ×0.88 at 6   (about -2.4% per unit)",
        "balcony   ×1.04 if yes   |   lift      ×1.1 if yes",
    ]
    assert_complete(model)


def test_only_few_digits_round_and_the_text_says_so():
    model = Readable(random_curve_model(1, link="log"))
    assert model.export_text() == model.export_text(exact=True) == model.export_text(digits=9)
    assert model.export_text(digits=2, exact=True) == model.export_text()
    rough = model.export_text(digits=2)
    assert "Effects are rounded" in rough
    assert not re.search(r"×\d\.\d{3}", rough)


@pytest.mark.parametrize(
    ("changes", "headline"),
    [
        ({"parameters": {"weighted": True}}, "weighted R² 0.870, weighted typical error 144."),
        ({"tuning": None}, "Not tested on held-out rows. Fitted on 4,210 rows, with R² 0.900"),
    ],
)
def test_the_headline_says_where_its_figures_come_from(changes, headline):
    assert headline in Readable(replace(rents(), **changes)).export_text().splitlines()[0]


def test_a_rate_reads_as_a_rating_table():
    lines = Readable(claims()).export_text().splitlines()
    assert lines[:2] == [
        "On held-out rows: Poisson deviance explained 87.0%. Fitted on 1,530 rows.",
        "claims = years × 0.071 × one factor from each term",
    ]
    assert "The rate, claims / years, is kept to at most 0.1." in " ".join(lines)


def test_a_classifier_reads_as_a_scorecard():
    text = Readable(loans()).export_text()
    assert text.splitlines()[:3] == [
        "On held-out rows: deviance explained 87.0%. Fitted on 1,530 rows.",
        'odds that status is "good" = 1.2 × one factor from each term',
        'probability = odds / (1 + odds). Above 0.5 it predicts "good", else "bad".',
    ]
    assert not re.search("kept|class_weight", text)
    balanced = replace(loans(), parameters={"class_weight": "balanced"})
    assert "class_weight" in Readable(balanced).export_text()
    assert "The probability never falls as area rises." in " ".join(text.split())


@pytest.mark.parametrize("model", [claims(), loans()])
def test_another_loss_is_never_scored_by_r2(model):
    assert "R²" not in Readable(replace(model, tuning=None)).export_text()


def test_days_have_plain_names():
    lines = Readable(sales()).export_text().split("\n\n")[1].splitlines()
    assert [re.split(" {3,}", line.strip()) for line in lines[1:]] == [
        ["`sold (day of month)`", "+9 for days 1-3, day 15", "0 for day 31", "-1 for other days"],
        ["`sold (days to month's end)`", "+6 for the last 2 days of the month"],
        ["+2 for 2-4 days before the month's end"],
        ["`sold (day of year)`", "-20 for 31 Dec to 2 Jan", "-50 for 25 Dec"],
    ]


@pytest.mark.parametrize("levels", [(0.0, 1.0), (0.0, 3.0), (1.0,)])
def test_days_are_complete_in_tables_and_in_rules(levels):
    model = sales()
    leaf = model.root
    other = replace(leaf, value=leaf.value + 7)
    split = Split(2, "in", 0.0, False, leaf, other, leaf.summary, levels)
    dates = pd.DataFrame({"sold": pd.date_range("2023-11-25", "2024-03-05")})
    model = Readable(replace(model, root=split))
    by_hand = list(map(Reader(model.export_text()).predict, dates.to_dict("records")))
    assert by_hand == pytest.approx(model.predict(dates))


def test_the_forecast_the_latest_rows_and_the_rows_left_out_are_told():
    lines = Readable(sales()).export_text().splitlines()
    assert lines[:3] == [
        "On held-out rows of any date: R² 0.870, typical error 144. On the latest rows (sold from",
        "2023-07-01), predicted from earlier ones: R² 0.750, typical error 190. "
        "Fitted on 1,530 rows.",
        "2 more rows were left out of the fit, with a target far beyond what the rest allow.",
    ]
    assert "+10 at 2023-12-31   forecast: +14 at 2024-12-31" in " ".join(lines)


@pytest.mark.parametrize("junk", [None, 3, "x", [], {"since": "x", "column": 1}, {"sold": 1e300}])
def test_notes_of_another_shape_are_passed_over(junk):
    model = sales()
    noted = replace(model, parameters=dict.fromkeys(model.parameters, junk))
    assert Readable(noted).export_text() == Readable(replace(model, parameters={})).export_text()
