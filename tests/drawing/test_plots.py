import io
import itertools
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.text import Text

from claritree_export._drawing.diagram import NEGATIVE, POSITIVE
from claritree_export._drawing.profile import plot_profile
from random_models import predict_by_hand, random_encoded_rows, random_model
from reading_models import (
    ODD_NAMES,
    PICTURED_MODELS,
    Readable,
    model_with_splits,
    odd_model,
    overlapping_pairs,
    renamed,
    wide_model,
)


@pytest.fixture(autouse=True)
def off_screen():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def assert_legible(figure, texts):
    figure.draw_without_rendering()
    boxes = np.array([text.get_window_extent().extents for text in texts])
    assert not [(texts[a], texts[b]) for a, b in overlapping_pairs(boxes)]
    assert (boxes[:, :2] >= 0).all()
    assert (boxes[:, 2:] <= figure.bbox.size).all()


@pytest.mark.parametrize("name", PICTURED_MODELS)
def test_nothing_in_the_tree_overlaps_or_is_cut_off(name):
    figure = Readable(PICTURED_MODELS[name]()).plot()
    assert_legible(figure, list(figure.axes[0].texts))


def test_odd_names_are_drawn_as_text():
    X = np.random.default_rng(0).normal(size=(99, len(ODD_NAMES)))
    model = renamed(model_with_splits(X, X.sum(axis=1), None), ODD_NAMES)
    with matplotlib.rc_context({"text.usetex": True}):
        figure = Readable(model).plot()
    # Read as mathematics, the name with dollar signs would raise here.
    figure.savefig(io.BytesIO(), format="svg")
    drawn = "".join(text.get_text() for text in figure.axes[0].texts).replace(" ", "")
    for name in ODD_NAMES:
        assert name.replace("\n", "\\n").replace(" ", "") in drawn


def test_bars_compare_effects_whatever_the_units():
    X = np.array(list(itertools.product([-1, 1], [-1000, 1000])), float)
    figure = Readable(model_with_splits(X, X @ [1, -0.002], None)).plot()
    boxes = figure.axes[0].collections[1]
    colors = map(to_hex, boxes.get_facecolor())
    bars = dict(zip(colors, (path.get_extents() for path in boxes.get_paths()), strict=True))
    assert bars[NEGATIVE].width == pytest.approx(2 * bars[POSITIVE].width)
    assert bars[NEGATIVE].x1 == pytest.approx(bars[POSITIVE].x0)


def test_a_tree_too_large_to_draw_is_refused():
    with pytest.raises(ValueError, match=r"has 256\. Read it with export_text"):
        Readable(random_model(0, depth=8, full=True)).plot()
    assert not pyplot.get_fignums()


def test_the_profile_of_one_feature_is_the_fit_itself():
    X = np.linspace(0, 9, 90)[:, None]
    y = np.sin(X[:, 0])
    model = model_with_splits(X, y, (0, 4.5, None, None))
    clipped = replace(model.root.left, upper=np.array([0.5]))
    model = replace(model, root=replace(model.root, left=clipped))
    ax = plot_profile(model, X, y, "x0").axes[0]
    points = np.concatenate([line.get_xydata()[:-1] for line in ax.lines])
    np.testing.assert_allclose(points[:, 1], predict_by_hand(model, points[:, :1]), atol=1e-12)
    assert sorted(ax.collections[0].get_offsets().tolist()) == np.c_[X, y].tolist()
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["x0 ≤ 4.5", "x0 > 4.5"]


def many_levels():
    model = random_model(0, text=True)
    levels = tuple(f"a level with a rather long name, number {number}" for number in range(500))
    model = renamed(model, [feature.name for feature in model.features], levels=levels)
    X = random_encoded_rows(model, 0)
    X[:, -1] = np.arange(len(X)) % 50
    return model, X


@pytest.mark.parametrize(
    ("model", "X", "feature"),
    [
        (odd_model(), None, -1),
        (odd_model(), None, 3),
        (wide_model(2), None, 0),
        (wide_model(4), None, 1),
        (*many_levels(), "x4"),
        (wide_model(0), np.full((3, 21), np.nan), 0),
        (wide_model(0), np.ones((1, 21)), 0),
    ],
)
def test_nothing_in_the_profile_overlaps_or_is_cut_off(model, X, feature):
    figure = plot_profile(model, random_encoded_rows(model, 0) if X is None else X, None, feature)
    ax = figure.axes[0]
    texts = [ax.xaxis.label, ax.yaxis.label, *ax.get_xticklabels(minor=True)]
    texts += [child for child in ax.get_children() if isinstance(child, Text)]
    low, high = ax.get_xlim()
    texts += [each for each in ax.get_xticklabels() if low <= each.get_position()[0] <= high]
    texts += ax.get_legend().get_texts() if ax.get_legend() else []
    assert_legible(figure, [text for text in texts if text.get_text()])


def test_the_profile_shows_gaps_and_owns_up_to_what_it_leaves_out():
    X = np.linspace(0, 9, 300)[:, None]
    model = model_with_splits(X, X, None)
    X[0], X[1] = np.nan, 1e9
    figure, (_, ax) = pyplot.subplots(1, 2)
    assert plot_profile(model, X, None, 0, ax=ax) is figure
    assert ax.get_xlim()[1] < 12
    assert [label.get_text() for label in ax.get_xticklabels(minor=True)] == ["missing"]
    assert "Not shown: 1 row" in ax.get_title("left").replace("\n", " ")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"feature": "age"}, "feature='age' is not in the model.*'x0'"),
        ({"feature": 5}, "position from 0 to 4"),
        ({"target": "z"}, "target='z' is not in the model"),
        ({"y": np.zeros(3)}, r"y has shape \(3,\), but X has 200 rows"),
        ({"encoded": np.empty((0, 5))}, "no rows"),
    ],
)
def test_bad_profile_arguments_are_named(changes, message):
    model = random_model(0)
    arguments = {"encoded": random_encoded_rows(model, 0), "y": None, "feature": 0}
    with pytest.raises(ValueError, match=message):
        plot_profile(model, **arguments | changes)
