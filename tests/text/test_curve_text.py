import re
from dataclasses import replace

import numpy as np
import pytest

from claritree_export._model import Curve, Term
from compact_models import encode_by_hand
from curve_models import random_curve_model, random_table, varied_curve_model
from curve_oracle import predict_by_hand
from curve_text_reader import Reader
from reading_models import Readable
from rent_models import logs, rents, rents_with_districts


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


def test_hundreds_of_levels_are_all_named():
    assert_complete(rents_with_districts([f"Ward {n}, the {n % 7}th" for n in range(400)]))


def test_a_table_is_printed_once_and_as_high_as_it_holds():
    assert Readable(rents()).export_text() == (
        """\
On held-out rows: R² 0.870, typical error 144. Fitted on 4,210 rows.
rent = a starting value × one factor from each line that applies

district   ×1.3 for "Centre"   ×0.81 for "East", "Works"
balcony    ×1.04 if yes

These tables apply only where a line says "use":
area [A]   ×0.52 at 20   ×1 at 60   ×1.9 at 240   ×0.95 if missing

if lift = no: start at 1,200; use area [A]
|   floor   ×1.02 at 0   ×0.88 at 6
if lift = yes or missing: start at 1,260; use area [A] to the power 1.5
|   floor   ×0.95 at 0   ×1.12 at 14   (about +1.2% per unit)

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
    (found,) = re.findall(r"^\|   (.*)", Readable(model).export_text(), re.M)
    assert re.sub(r"(?<=\(about).*", "", found) == line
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
