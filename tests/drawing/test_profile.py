from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import claritree_export
from claritree_export._drawing.profile import plot_profile
from compact_models import random_compact_model, random_table
from legibility import assert_legible
from pictured_models import many_levels
from random_models import predict_by_hand, random_encoded_rows, random_model
from reading_models import Readable, model_with_splits, odd_model, wide_model

COMPACT = random_compact_model(3)
TABLE = random_table(COMPACT, 0)


def points(ax):
    return np.concatenate([line.get_xydata()[:-1] for line in ax.lines])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def tick_labels(ax):
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    return [each for each in ax.get_xticklabels() if low <= each.get_position()[0] <= high]


def test_the_profile_of_one_feature_is_the_fit_itself():
    X = np.linspace(0, 9, 90)[:, None]
    y = np.sin(X[:, 0])
    model = model_with_splits(X, y, (0, 4.5, None, None))
    clipped = replace(model.root.left, upper=np.array([0.5]))
    model = replace(model, root=replace(model.root, left=clipped))
    ax = Readable(model).plot(X, y, feature="x0").axes[0]
    line = points(ax)
    np.testing.assert_allclose(line[:, 1], predict_by_hand(model, line[:, :1]), atol=1e-12)
    assert sorted(ax.collections[0].get_offsets().tolist()) == np.c_[X, y].tolist()
    assert legend(ax) == ["x0 ≤ 4.5", "x0 > 4.5"]


def test_the_line_follows_the_rows_when_features_move_together():
    x = np.random.default_rng(0).uniform(0, 3, 2000)
    X = np.c_[x, x**2]
    ax = Readable(model_with_splits(X, X @ [-5, 2], None)).plot(X, feature=0).axes[0]
    along, heights = points(ax).T
    np.testing.assert_allclose(heights, 2 * along**2 - 5 * along, atol=0.2)
    assert [along.min(), along.max()] == [x.min(), x.max()]


def test_a_leaf_that_holds_one_value_is_a_dash():
    X = np.c_[np.arange(200) % 10]
    model = model_with_splits(X, X[:, 0] + 100.0 * (X[:, 0] == 9), (0, 8, None, None))
    (start, end, _) = Readable(model).plot(X, feature=0).axes[0].lines[1].get_xydata()
    assert 8.5 < start[0] < 8.95 and 9.05 < end[0] < 9.5
    assert [start[1], end[1]] == pytest.approx([109, 109])


def test_a_line_does_not_cross_a_stretch_without_rows():
    X = np.c_[np.r_[np.linspace(0, 1, 50), np.linspace(5, 6, 50)]]
    along = Readable(model_with_splits(X, X, None)).plot(X, feature=0).axes[0].lines[0].get_xdata()
    assert np.nanmax(np.diff(along)) < 0.1


def test_sixteen_leaves_are_all_named_by_their_rules():
    model = wide_model(4)
    deviations = np.array([feature.deviation for feature in model.features])
    X = (np.random.default_rng(0).normal(size=(3000, 21)) + 2) * deviations
    labels = legend(plot_profile(model, X, None, 0, 0, None).axes[0])
    assert len(labels) == 16
    assert all(label.count("≤") + label.count(">") == 4 for label in labels)
    # The user's axes cannot grow.
    labels = legend(plot_profile(model, X, None, 0, 0, pyplot.subplots()[1]).axes[0])
    assert labels[-1] == f"{17 - len(labels)} smaller leaves"


def test_a_dash_is_the_mean_prediction_at_its_level():
    model = Readable(random_compact_model(0, depth=0))
    ax = model.plot(TABLE, feature="grade").axes[0]
    names = ["poor", "fair", "good", "ideal"]
    labels = [each.get_text() for each in tick_labels(ax)]
    assert labels == [*(f'"{name}"' for name in names), "unseen", "missing"]
    means = pd.Series(model.predict(TABLE)).groupby(TABLE["grade"]).mean()
    np.testing.assert_allclose(points(ax)[:12:3, 1], means[names])


@pytest.mark.parametrize(
    ("feature", "name", "tick"),
    [
        ("sold", "sold", "2022"),
        ("sold (weekday)", "sold (weekday)", "Mon"),
        ("wait", "wait (hours)", "20"),
        ("lift", "lift", "yes"),
    ],
)
def test_a_loaded_model_draws_dates_and_durations_in_their_own_terms(tmp_path, feature, name, tick):
    Readable(COMPACT).save(tmp_path / "model.json")
    ax = claritree_export.load(tmp_path / "model.json").plot(TABLE, feature=feature).axes[0]
    assert ax.get_xlabel() == name
    assert tick in [each.get_text() for each in tick_labels(ax)]


def test_a_position_counts_columns_and_not_the_parts_of_dates():
    last = TABLE.columns[-1]
    assert len(COMPACT.features) > TABLE.shape[1] and COMPACT.features[-1].name == last
    by_position, by_name = (
        Readable(COMPACT).plot(TABLE, feature=key).axes[0] for key in (TABLE.shape[1] - 1, last)
    )
    assert by_position.get_xlabel() == by_name.get_xlabel()


def test_large_ticks_have_separators_and_years_have_none():
    X = np.c_[np.linspace(1900, 2020, 50)]
    ax = Readable(model_with_splits(X, 5000 * (X - 1900), None)).plot(X, feature=0).axes[0]
    assert "2000" in [each.get_text() for each in tick_labels(ax)]
    assert "200,000" in [each.get_text() for each in ax.get_yticklabels()]


@pytest.mark.parametrize(
    ("model", "X", "feature"),
    [
        (odd_model(), None, -1),
        (odd_model(), None, 3),
        (wide_model(2), None, 0),
        (wide_model(4), None, 1),
        (many_levels(), np.c_[np.ones(300), np.arange(300)], "ward"),
        (COMPACT, Readable(COMPACT)._encode(TABLE), "sold"),
        (COMPACT, Readable(COMPACT)._encode(TABLE), "sold (hour)"),
        (wide_model(0), np.full((3, 21), np.nan), 0),
        (wide_model(0), np.ones((1, 21)), 0),
    ],
)
def test_nothing_in_the_profile_overlaps_or_is_cut_off(model, X, feature):
    X, names = random_encoded_rows(model, 0) if X is None else X, [f.name for f in model.features]
    index = names.index(feature) if isinstance(feature, str) else feature % len(names)
    figure = plot_profile(model, X, None, index, 0, None)
    ax = figure.axes[0]
    texts = [ax.xaxis.label, ax.yaxis.label, *tick_labels(ax), *ax.get_xticklabels(minor=True)]
    texts += [child for child in ax.get_children() if isinstance(child, Text)]
    texts += ax.get_legend().get_texts() if ax.get_legend() else []
    assert_legible(figure, [text for text in texts if text.get_text()])


def test_the_profile_shows_gaps_and_owns_up_to_what_it_leaves_out():
    X = np.linspace(0, 9, 300)[:, None]
    model = Readable(model_with_splits(X, X, None))
    X[0], X[1] = np.nan, 1e9
    figure = pyplot.figure()
    ax = figure.subfigures(1, 2)[1].add_subplot()
    assert model.plot(X, feature=0, ax=ax) is figure
    assert ax.get_xlim()[1] < 12
    assert [label.get_text() for label in ax.get_xticklabels(minor=True)] == ["missing"]
    assert "Not shown: 1 row" in ax.get_title("left").replace("\n", " ")


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"feature": "age"}, ValueError, "feature='age' is not in the model.*'x0'"),
        ({"feature": 5}, ValueError, "position from 0 to 4"),
        ({"feature": None}, TypeError, r"plot\(X, y, feature=\.\.\.\)"),
        ({"target": "z"}, ValueError, "target='z' is not in the model"),
        ({"y": np.zeros(3)}, ValueError, "but X has 200 rows"),
        ({"X": np.empty((0, 5))}, ValueError, "no rows"),
    ],
)
def test_bad_profile_arguments_are_named(changes, error, message):
    model = random_model(0)
    with pytest.raises(error, match=message):
        Readable(model).plot(**{"X": random_encoded_rows(model, 0), "feature": 0} | changes)
