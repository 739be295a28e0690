import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_export._model import Tuning
from compact_models import (
    encode_by_hand,
    predict_by_hand,
    random_compact_model,
    random_table,
)
from pictured_models import AREA, TOWN, constant_compact_model, houses, many_levels
from reading_models import (
    Readable,
    compact_leaf,
    compact_model,
    compact_split,
    model_with_splits,
    odd_model,
)
from report_reader import Reader, lines_of, value_of

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")


def section(page, title, next_title):
    lines = lines_of(page)
    return lines[lines.index(title) + 1 : lines.index(next_title)]


def says(model):
    return section(Readable(model).to_html(), "What the model says", "How accurate it is")


@pytest.mark.parametrize(
    "model",
    [
        *(random_compact_model(seed, depth=seed % 5) for seed in range(12)),
        houses(),
        many_levels(300),
    ],
)
def test_a_compact_prediction_can_be_worked_out_from_the_page_alone(model):
    reader, X = Reader(Readable(model).to_html()), random_table(model, 0, n_rows=50)
    leaves, found = np.array([reader.predict(row) for row in X.to_dict("records")]).T
    expected = predict_by_hand(model, encode_by_hand(model, X))
    np.testing.assert_array_equal(leaves, Readable(model).apply(X))
    np.testing.assert_allclose(found, expected, atol=0.01 * expected.std())


def test_a_dense_prediction_can_be_worked_out_from_the_page_alone():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3)) * [1, 1000, 0.01]
    y = 1e5 * np.abs(X[:, 0]) + 30 * X[:, 1] + 1e6 * X[:, 2]
    model = model_with_splits(X, y, (0, 0.123456789, (1, 500.0, None, None), None))
    clipped = replace(model.root.right, lower=np.array([0.0]), upper=np.array([1e5]))
    model = Readable(replace(model, root=replace(model.root, right=clipped)))
    X[rng.random(X.shape) < 0.1] = np.nan
    reader = Reader(model.to_html())
    found = [reader.predict(dict(zip(["x0", "x1", "x2"], row, strict=True)))[1] for row in X]
    np.testing.assert_allclose(found, model.predict(X), atol=1e-3 * y.std())


def test_the_sentences_say_what_the_model_does():
    model = houses()
    rising = (replace(model.features[0], monotone=1), *model.features[1:])
    first, _, *others = says(replace(model, features=rising))
    assert first == (
        "The model predicts price from 3 columns. It sorts the rows by age and area into 3 "
        "groups, called leaves, and has an equation for each."
    )
    assert others == [
        "Within a leaf, and with the other columns unchanged:",
        "An increase of 100 in area raises price by about 5,000.",
        'Where town is "Rye", price is about 35,000 higher than for "Ely".',
        "An increase of 10 in age lowers price by about 12,000, in 2 of the 3 leaves.",
        "The average price is highest in leaf 1, at 1,250,000. "
        "That is where age ≤ 60 and area > 12,000.",
        "The average price is lowest in leaf 2, at 150,000. That is where age > 60.",
        "The prediction never falls as area rises. "
        "That is guaranteed, whatever the other columns hold.",
    ]


def test_the_sentences_own_up_to_a_constant_and_to_a_slope_that_changes_sign():
    assert says(constant_compact_model()) == [
        "The model uses no column: it always predicts 180,000 for y."
    ]
    X = np.linspace(-3, 3, 61)[:, None]
    said = says(model_with_splits(X, np.maximum(-2 * X, 5 * X), (0, 0.0, None, None)))
    assert "in x0 changes y by between -2 and +5." in said[2]


def test_two_levels_are_compared_only_in_leaves_that_both_reach():
    features = (AREA, TOWN)
    hay, others = (compact_leaf(features, 0.0, town=multiplier) for multiplier in (9.0, 2.0))
    said = says(compact_model(features, compact_split(1, hay, others, levels=[1]), 20_000.0))
    assert (
        'Where town is "Rye", y is about 70,000 higher than for "Ely", in 1 of the 2 leaves.'
        in said
    )


def test_cross_validated_accuracy_stands_beside_the_training_figure():
    figures = section(Readable(random_compact_model(0)).to_html(), "How accurate it is", "The tree")
    assert figures[:2] == ["0.800", "cross-validated R²"]
    assert figures[4] == "cross-validated RMSE"
    assert figures[7] == "training R²"
    X = np.random.default_rng(0).normal(size=(60, 2))
    y = X[:, 0] + np.sin(9 * X[:, 1])
    tuned = ct.CLARITreeRegressorCV(max_depth=0, cv=2).fit(X, y)
    figures = section(tuned.to_html(), "How accurate it is", "The tree")
    assert [*map(float, figures[:7:6])] == pytest.approx(
        [tuned.best_score_, tuned.score(X, y)], abs=0.01
    )
    assert "no cross-validated figure" in tuned.tree_.to_html()


def test_scores_that_are_not_finite_are_left_out():
    tuning = Tuning((1, 9, 25), (-np.inf, 0.6, np.nan), (np.inf, np.nan, np.nan), 1, 2)
    text = "\n".join(lines_of(page := Readable(replace(houses(), tuning=tuning)).to_html()))
    assert "Accuracy against size" in text
    assert not re.search(r"\b(nan|inf)\b", page)


def test_errors_and_intervals_by_leaf_match_a_recount():
    model = Readable(random_compact_model(3))
    X = random_table(model.model, 0, n_rows=600)
    y = model.predict(X) + np.random.default_rng(0).normal(0.3, 1, len(X))
    y[::7] = np.nan
    page = model.to_html(X=X, y=y)
    low, high = model.predict_interval(X, 0.9).T
    rows = pd.DataFrame({"leaf": model.apply(X), "error": y - model.predict(X)})
    rows = rows.assign(inside=(low <= y) & (y <= high), above=high - model.predict(X)).dropna()
    errors = section(page, "Errors by leaf", "Work out a prediction by hand")[2:]
    intervals = section(page, "How far off a prediction may be", "The data in each leaf")[2:]
    for line, (leaf, own) in zip(errors, rows.groupby("leaf"), strict=True):
        name, count, rmse, _, mean, inside, _ = line.split("\t")
        assert (name, int(count), inside) == (f"leaf {leaf}", len(own), f"{own.inside.mean():.0%}")
        found = [*map(value_of, (rmse, mean, intervals[leaf].rpartition(" to ")[2]))]
        expected = [np.sqrt((own.error**2).mean()), own.error.mean(), own.above.mean()]
        assert found == pytest.approx(expected, abs=0.005)


def test_the_page_does_not_grow_with_the_rows():
    model = Readable(houses())
    pages = [
        model.to_html(X=(X := random_table(model.model, 0, n_rows)), y=model.predict(X))
        for n_rows in (10_000, 100_000)
    ]
    assert len(pages[1]) < 1.1 * len(pages[0]) < 60_000


@pytest.mark.parametrize("n_rows", [1, 2, 30])
def test_few_rows_and_no_targets_still_give_panels(n_rows):
    for model in random_compact_model(1, n_targets=2), constant_compact_model():
        page = Readable(model).to_html(X=random_table(model, 0, n_rows))
        assert "The data in each leaf" in page and "Errors by leaf" not in page
        assert not re.search(r"\b(nan|inf)\b", page)


def test_bad_data_is_named_and_the_old_file_stays(tmp_path):
    model, path = Readable(houses()), tmp_path / "report.html"
    X = random_table(model.model, 0)
    path.write_text("old")
    with pytest.raises(TypeError, match=r"to_html\(X=X, y=y\)"):
        model.to_html(X, np.zeros(200))
    with pytest.raises(TypeError, match=r"to_html\(path, X, y\)"):
        model.to_html(path, y=np.zeros(200))
    with pytest.raises(ValueError, match="no known value"):
        model.to_html(path, X, np.full(200, np.nan))
    with pytest.raises(ValueError, match="no rows"):
        model.to_html(path, X[:0])
    with pytest.raises(ValueError, match="no rows"):
        model.to_html(path, X[:0], np.zeros(0))
    with pytest.raises(TypeError, match=r"to_html\(X=X, y=y\)"):
        model.to_html(X.to_dict("list"))
    assert path.read_text() == "old"


def test_a_notebook_shows_only_the_first_part_of_the_report():
    tree = ct.Tree._from_model(random_compact_model(0))
    view = tree._repr_html_()
    assert view in tree.to_html()
    assert "What the model says" in view and "by hand" not in view


def test_the_file_holds_the_returned_page_in_ascii(tmp_path):
    page = Readable(odd_model()).to_html(tmp_path / "tree.html")
    assert (tmp_path / "tree.html").read_text(encoding="ascii") == page
