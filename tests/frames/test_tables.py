"""The leaf table and the explanations."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from claritree_export._frames.explanation import explain
from claritree_export._model import leaves
from random_models import find_leaf, predict_by_hand, random_encoded_rows, random_model
from reading_models import (
    ODD_NAMES,
    Readable,
    fitted_penguins,
    model_with_splits,
    odd_model,
    renamed,
)

MODELS = [
    *(
        random_model(seed, depth=seed % 5, n_targets=1 + seed % 2, text=True, clip=seed % 3 == 0)
        for seed in range(12)
    ),
    odd_model(),
]


def accepts(line, feature, x):
    name = feature.name
    if f"missing:{name}" not in line:
        return True
    if np.isnan(x):
        return line[f"missing:{name}"]
    if not feature.levels:
        return line[f"above:{name}"] < x <= line[f"at_most:{name}"]
    level = [*feature.levels, "unseen"][int(x)] if feature.kind == "text" else x
    return level in line[f"levels:{name}"] if level in feature.levels else line[f"unseen:{name}"]


def predict_from_table(lines, features, row):
    pairs = list(zip(features, row, strict=True))
    for line in lines:
        if all(accepts(line, feature, x) for feature, x in pairs):
            total = line["intercept"] + sum(
                line[f"slope:{f.name}"] * (line[f"fill:{f.name}"] if np.isnan(x) else x)
                for f, x in pairs
                if f"slope:{f.name}" in line
            )
            yield np.clip(total, line.get("clip_lower", -np.inf), line.get("clip_upper", np.inf))


@pytest.mark.parametrize("model", MODELS)
def test_the_table_evaluated_by_hand_reproduces_predict(model):
    lines, X = Readable(model).leaf_table().to_dict("records"), random_encoded_rows(model, 1, 80)
    by_table = np.array([list(predict_from_table(lines, model.features, row)) for row in X])
    np.testing.assert_allclose(by_table, predict_by_hand(model, X).reshape(len(X), -1), atol=1e-11)


def test_the_table_merges_conditions_and_gives_sizes_and_errors():
    X = np.arange(40.0)[:, None]
    y = np.repeat([0, 10, 20, 30], 10) + np.tile([2, -2], 20)
    splits = (0, 29.5, (0, 9.5, None, (0, 19.5, None, None)), None)
    table = Readable(model_with_splits(X, y, splits, linear=False)).leaf_table()
    assert table.to_dict("list") == {
        "leaf": [0, 1, 2, 3],
        "rule": ["x0 <= 9.5", "9.5 < x0 <= 19.5", "19.5 < x0 <= 29.5", "x0 > 29.5"],
        "rows": [10] * 4,
        "weight": [10] * 4,
        "mean": [0, 10, 20, 30],
        "rmse": [2] * 4,
        "intercept": [0, 10, 20, 30],
        "above:x0": [-np.inf, 9.5, 19.5, 29.5],
        "at_most:x0": [9.5, 19.5, 29.5, np.inf],
        "missing:x0": [False, True, False, False],
    }


def test_rules_name_levels_and_the_side_of_gaps():
    model = random_model(0, depth=2, n_features=2, text=True, full=True)
    second = replace(model.root.right, feature=1, test="equals", threshold=2.0, missing_left=True)
    first = replace(model.root.left, feature=0, test="present", threshold=0.0, missing_left=False)
    root = replace(second, threshold=0.0, missing_left=False, left=first, right=second)
    assert Readable(replace(model, root=root)).leaf_table()["rule"].tolist() == [
        'x1 = "blue" and x0 is present',
        'x1 = "blue" and x0 is missing',
        'x1 = "red" or missing',
        'x1 not in {"blue", "red"}',
    ]


def test_odd_names_survive_a_csv_and_start_no_formula():
    names = [*ODD_NAMES, "=1+1", "-x", "@x", "leaf", "intercept", "prediction"]
    X = np.random.default_rng(0).normal(size=(99, len(names)))
    model = model_with_splits(X, X.sum(axis=1), (10, -0.5, None, (10, 0.5, None, None)))
    model = renamed(model, names)
    for frame, role in ((Readable(model).leaf_table(), "slope"), (explain(model, X), "term")):
        read = pd.read_csv(io.StringIO(frame.to_csv(index=False)))
        assert list(read.columns) == list(frame.columns)
        assert {f"{role}:{name}" for name in names} < set(read.columns)
        assert not any(text.startswith(("=", "+", "@")) for text in [*read.columns, *read["rule"]])


@pytest.mark.parametrize("model", MODELS)
def test_baseline_and_terms_add_up_to_the_prediction(model):
    X = random_encoded_rows(model, 2)
    frame, expected = explain(model, X), predict_by_hand(model, X).ravel()
    total = frame["baseline"] + frame.filter(regex="^term:").sum(axis=1) + frame["clipping"]
    np.testing.assert_allclose(total, expected, atol=1e-11)
    np.testing.assert_allclose(frame["prediction"], expected, atol=1e-11)
    numbers = [leaves(model.root).index(find_leaf(model, row)) for row in X]
    assert frame["leaf"].tolist() == np.repeat(numbers, len(model.target_names)).tolist()
    rules = Readable(model).leaf_table().groupby("leaf")["rule"].first()
    assert frame["rule"].tolist() == rules[frame["leaf"]].tolist()


def test_terms_of_an_additive_model_are_its_centred_parts():
    x, group = np.tile(np.arange(10.0), 2), np.repeat([0.0, 1.0], 10)
    X = np.c_[x, group, np.tile([0.0, 1.0], 10)]
    frame = explain(model_with_splits(X, 3 * x + 8 * group, (1, 0.5, None, None)), X)
    np.testing.assert_allclose(frame["baseline"], 17.5)
    np.testing.assert_allclose(frame["term:x0"], 3 * (x - 4.5))
    np.testing.assert_allclose(frame["term:x1"], 8 * (group - 0.5))
    assert not frame[["term:x2", "clipping"]].to_numpy().any()


def test_explanations_keep_the_rows_labels():
    model = random_model(0, n_targets=2)
    frame = explain(model, random_encoded_rows(model, 0, 2), index=pd.Index(["b", "a"]))
    assert list(frame["target"].items()) == [("b", "y0"), ("b", "y1"), ("a", "y0"), ("a", "y1")]


def test_no_rows_give_an_empty_explanation():
    assert explain(random_model(0), np.empty((0, 5))).shape == (0, 11)


def test_the_table_and_the_explanations_of_a_real_fit_reproduce_predict():
    estimator, X = fitted_penguins()
    expected, parts = estimator.predict(X), estimator.explain(X)
    lines, features = estimator.leaf_table().to_dict("records"), estimator._as_model().features
    by_table = [list(predict_from_table(lines, features, row)) for row in estimator._encode(X)]
    np.testing.assert_allclose(by_table, expected[:, None], rtol=1e-12)
    total = parts["baseline"] + parts.filter(regex="^term:").sum(axis=1) + parts["clipping"]
    np.testing.assert_allclose(total, expected, rtol=1e-12)
    assert parts.index.equals(X.index)
