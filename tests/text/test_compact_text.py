"""A compact model's text: it gives every prediction, and says each thing once."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_export._analysis.paths import paths
from claritree_export._model import Feature, Source, Tuning, leaves
from claritree_export._text import compact
from claritree_export._text.rules import Rules
from compact_models import (
    encode_by_hand,
    find_leaf,
    predict_by_hand,
    random_compact_model,
    random_table,
)
from compact_terms import Category
from compact_text_reader import CALENDAR, Reader
from reading_models import ODD_NAMES, Readable, compact_leaf, compact_model, compact_split


def read_back(model, table, **options):
    levels = {
        f.name: CALENDAR[f.source.part] if f.source else f.levels
        for f in model.features
        if f.levels
    }
    reader = Reader(Readable(model).export_text(**options), levels)
    numbers, predictions = zip(*map(reader.predict, table.to_dict("records")), strict=True)
    encoded = encode_by_hand(model, table)
    assert list(numbers) == [leaves(model.root).index(find_leaf(model, row)) for row in encoded]
    return np.array(predictions), predict_by_hand(model, encoded).reshape(len(table), -1)


@pytest.mark.parametrize("seed", range(15))
def test_the_text_reproduces_predict(seed, monkeypatch):
    model = random_compact_model(seed, depth=seed % 5, n_targets=1 + seed % 2)
    table = random_table(model, seed, 40)
    np.testing.assert_allclose(*read_back(model, table, exact=True), rtol=0, atol=1e-12)
    monkeypatch.setattr(compact, "MOST_LIMIT_LINES", 1000)
    np.testing.assert_allclose(*read_back(model, table), rtol=0, atol=0.02)
    np.testing.assert_allclose(*read_back(model, table, digits=7), rtol=0, atol=2e-5)


def test_odd_names_and_levels_can_be_read_back():
    model = random_compact_model(4, dates=False)
    odd_levels = ("a to b", 'a, "b"', "a\nb", "c, ", "unseen ", "{ü} or missing")
    features = tuple(
        replace(f, name=name, levels=odd_levels[: len(f.levels)] if f.kind == "text" else f.levels)
        for f, name in zip(model.features, ODD_NAMES[:6] + ODD_NAMES[8:9], strict=True)
    )
    model = replace(model, features=features, target_names=("$y$, <i>",))
    np.testing.assert_allclose(
        *read_back(model, random_table(model, 0, 60), exact=True), atol=1e-12
    )


AREA = Feature("area", "continuous", (), 1480.0, 1512.0, 400.0, monotone=1)
BUILT = Feature("built", "continuous", (), 1973.0, 1971.4, 30.0, is_whole=True)
HEATED = Feature("heated", "binary", (), 0.0, 0.9, 0.3, is_whole=True)
TOWN = Category("town", "text", ("Ely", "Hay", "Rye"), effects=((-5e3, 1e4, -5e3),))


def test_a_small_model_reads_like_this():
    features = (AREA, BUILT, HEATED, TOWN)
    shared = {"heated": 8000.0, "town": 2.0}
    old = compact_leaf(features, 150_000.0, area=60.123456, **shared)
    new = compact_leaf(features, 200_000.0, area=60.123456, built=412.3, **shared)
    model = compact_model(features, compact_split(1, old, new, 1979.5), 50_000.0)
    model = replace(model, tuning=Tuning((1, 7), (0.0, 0.8712), (0.0, 0.0123), 1, 5))
    assert Readable(model).export_text() == (
        "Tree for y: size 7, 2 leaves, depth 1, 200 training rows\n"
        "R² 0.990 in training; 0.871 ± 0.012 cross-validated\n"
        "The prediction never falls as area rises.\n"
        "\n"
        "y is the value of its leaf, plus the terms in that leaf and on the way to it.\n"
        "\n"
        "+ 60.1 * (area - 1500)\n"
        '+ by town: +20,000 for "Hay"; -10,000 for "Ely", "Rye"\n'
        "- 8,000 if heated = no\n"
        "if built <= 1979: 159,200  (leaf 0: 100 rows, mean 150,000, RMSE 5,000)\n"
        "if built > 1979: 208,000  (leaf 1: 100 rows, mean 200,000, RMSE 5,000)\n"
        "|   + 412 * (built - 1970)\n"
        "\n"
        "In a term, a value beyond its leaf's range counts as the nearest end, "
        "and a missing value\n"
        "as the leaf's mean (for a category, its mean effect).\n"
        "Limits for y, as leaves: least..greatest (mean)\n"
        "  area  0,1: 712..2312 (1512)\n"
        "  town  0,1: (0)\n"
        "  built  1: 1911.4..2031.4 (1971.4)\n"
        "  heated  0,1: (90% yes)\n"
        "\n"
        "A level that training did not have is unseen, and has the effect 0.\n"
        "At a split, a missing value goes the way of: built = 1970"
    )


def test_a_slope_stands_once_above_its_leaves_and_names_the_exceptions():
    ends = [compact_leaf((AREA, BUILT), 0.0, area=slope) for slope in (7.0, 7.0, 9.0, 7.0)]
    sides = compact_split(1, *ends[:2], 1950.0), compact_split(1, *ends[2:], 1990.0)
    text = Readable(compact_model((AREA, BUILT), compact_split(1, *sides, 1970.0))).export_text()
    assert re.findall(r".* \* .*", text) == [
        "+ 7 * (area - 1500), except in leaf 2",
        "|   |   + 9 * (area - 1500)",
    ]


def test_a_slope_far_from_the_typical_input_is_measured_from_its_own_rows():
    large = replace(AREA, mean=9020.0)
    ends = compact_leaf((AREA,), 1e5, area=10.0), compact_leaf((large,), 1e5, area=90.0)
    text = Readable(compact_model((AREA,), compact_split(0, *ends, 5000.0), 1e5)).export_text()
    assert ": 100,200  (leaf 0" in text
    assert "+ 90 * (area - 9000)" in text


def test_the_largest_group_of_levels_is_counted_unless_exact():
    levels = tuple(f"agent {number:03}" for number in range(90))
    agent = Category("agent", "text", levels, effects=((2.0,) * 30 + (-1.0,) * 60,))
    ends = [compact_leaf((agent,), value, agent=1.0) for value in (0.0, 5.0)]
    model = compact_model((agent,), compact_split(0, *ends, levels=range(0, 90, 3)))
    text, exact = Readable(model).export_text(), Readable(model).export_text(exact=True)
    assert "-1  the other 60 training levels" in text
    assert "agent 089" not in text
    assert "agent 089" in exact
    assert text.count("agent 087") == 1
    assert max(map(len, (text + "\n" + exact).splitlines())) <= 100
    table = pd.DataFrame({"agent": [*levels[25:35], "new", None]})
    np.testing.assert_allclose(*read_back(model, table))


def part(name, codes):
    return Feature("t", "code", tuple(map(float, codes)), source=Source("d", name))


SOLD = Feature("t", "continuous", (), 19000.0, 19000.0, 99.0, source=Source("t", "date"))
WAIT = replace(SOLD, source=Source("t", "minutes"))
LETTERS = Feature("t", "text", tuple("abcde"))


@pytest.mark.parametrize(
    ("feature", "split", "left", "right"),
    [
        (LETTERS, [1], '= "b"', '!= "b"'),
        (LETTERS, [0, 1], 'in {"a", "b"}', 'not in {"a", "b"}'),
        (LETTERS, [0, 1, 2, 3], 'not in {"e", unseen}', 'in {"e", unseen}'),
        (
            replace(LETTERS, order=(4, 0, 2, 1, 3)),
            [0, 2, 4],
            'in {"e" to "c"}',
            'not in {"e" to "c"}',
        ),
        (part("month", range(1, 13)), [6, 7, 8], "in {Jun to Aug}", "not in {Jun to Aug}"),
        (part("month", [1, 2, 4]), [2, 4], "in {Feb, Apr}", "not in {Feb, Apr}"),
        (part("weekday", range(1, 8)), [6, 7], "in {Sat, Sun}", "not in {Sat, Sun}"),
        (part("hour", range(24)), [0, 1, 23], "in {23:00 to 01:59}", "not in {23:00 to 01:59}"),
        (HEATED, 0.0, "= no", "= yes"),
        (BUILT, -2.5, "<= -3", "> -3"),
        (replace(AREA, deviation=1e6), 1234567.5, "<= 1,234,567.5", "> 1,234,567.5"),
        (SOLD, 19000.75, "<= 2022-01-08 18:00", "> 2022-01-08 18:00"),
        (replace(SOLD, is_whole=True), 19000.5, "<= 2022-01-08", "> 2022-01-08"),
        (WAIT, 12.5, "<= 12.5 minutes", "> 12.5 minutes"),
    ],
)
def test_branches_are_worded_for_their_kind_of_column(feature, split, left, right):
    ends = [compact_leaf((feature,), value) for value in (0.0, 1.0)]
    test = {"levels": split} if feature.levels else {"threshold": split}
    model = compact_model((feature,), compact_split(0, *ends, **test))
    words = [Rules(model).test(path.turn) for path in paths(model) if path.turn]
    assert words == [left, right]


def test_a_time_zone_is_named():
    sold = replace(SOLD, source=Source("t", "date", "Europe/Oslo"))
    text = Readable(compact_model((sold,), compact_leaf((sold,), 0.0, t=0.5))).export_text()
    assert "+ 0.5 * (t - 2022-01-01) in days" in text
    assert "t is read in the time zone Europe/Oslo" in text


@pytest.mark.parametrize(("offset", "scale"), [(1.7e18, 1e12), (-5e4, 1.0), (0.0, 1e-9)])
@pytest.mark.parametrize(("level", "deviation"), [(0.0, 1e-7), (1e9, 1.0), (0.0, 1e20)])
def test_rounding_suits_any_scale(offset, scale, level, deviation):
    x = Feature("x", "continuous", (), offset, offset + scale / 7, scale)
    leaf = compact_leaf((x,), level + deviation / 3, x=np.pi / 4 * deviation / scale)
    table = pd.DataFrame({"x": offset + scale * np.r_[np.linspace(-4, 4, 9), np.nan]})
    by_text, expected = read_back(compact_model((x,), leaf, deviation), table)
    np.testing.assert_allclose(by_text, expected, rtol=0, atol=0.003 * deviation)


def test_a_constant_model_prints_its_value_and_no_more():
    text = Readable(compact_model((AREA,), compact_leaf((AREA,), 1234.5678), 0.0)).export_text()
    assert text.endswith(
        "y is the value of its leaf.\n\n1,234.5678  (leaf 0: 100 rows, mean 1,234.5678, RMSE 0)"
    )


def test_a_long_list_of_limits_is_left_to_the_exact_text():
    tree = Readable(random_compact_model(0, depth=4, full=True))
    assert "Limits for y" not in tree.export_text()
    assert "export_text(exact=True) lists these" in tree.export_text()
    assert "Limits for y" in tree.export_text(exact=True)


def test_the_short_text_still_says_that_leaves_bound_the_prediction():
    model = random_compact_model(0, depth=4, full=True)
    for number, leaf in enumerate(leaves(model.root)):
        leaf.lower[:], leaf.upper[:] = -100 - number, 100 + number
    assert "Each leaf also holds y within its own bounds." in Readable(model).export_text()


def test_the_text_of_a_real_fit_reproduces_predict():
    rng = np.random.default_rng(0)

    def table(n_rows, towns, reach):
        seconds = (reach * 3e7 * rng.uniform(-1, 1, n_rows)).round()
        columns = {
            "area": 1500 + reach * 400 * rng.normal(size=n_rows),
            "rooms": rng.integers(1, 8 * reach, n_rows),
            "lift": rng.integers(2, size=n_rows),
            "town": rng.choice(list(towns), n_rows),
            "sold": pd.Timestamp("2021-01-01") + pd.to_timedelta(seconds, unit="s"),
        }
        return pd.DataFrame(columns).mask(rng.random((n_rows, len(columns))) < 0.03 * reach)

    X, new = table(600, "abcdef", 1), table(150, "abcdefg", 3)
    y = X["area"].fillna(1500) * np.where(X["rooms"] > 4, 90, 40) + 2e4 * X["town"].isin(["a", "d"])
    y += (
        3e4 * X["sold"].dt.month.isin([6, 7, 8])
        + 9e3 * X["lift"].fillna(0)
        + 3e3 * rng.normal(size=600)
    )
    estimator = ct.CompactTreeRegressor(max_size=14).fit(X, y)
    for options, tolerance in (({"exact": True}, 1e-8), ({}, 0.005 * y.std())):
        by_text, _ = read_back(estimator._as_model(), new, **options)
        np.testing.assert_allclose(by_text[:, 0], estimator.predict(new), rtol=0, atol=tolerance)


def test_a_slope_is_not_shown_where_its_column_has_one_value():
    rooms = Feature("rooms", "continuous", (), 3.0, 3.0, 1.0, is_whole=True)
    few, many = (compact_leaf((rooms,), value, rooms=10.0) for value in (100.0, 200.0))
    few = replace(few, input_bounds=np.ones((2, 1)), feature_mean=np.ones((1, 1)))
    model = Readable(compact_model((rooms,), compact_split(0, few, many, 1.0)))
    lines = model.export_text().splitlines()
    first = next(at for at, line in enumerate(lines) if line.startswith("if"))
    assert [line.partition("  (")[0] for line in lines[first - 1 : first + 3]] == [
        *("", "if rooms <= 1 or missing: 80", "if rooms > 1: 200", "|   + 10 * (rooms - 3)")
    ]
    assert model.to_html().partition("by hand")[2].count("(rooms") == 1
