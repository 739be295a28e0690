"""A compact model's two tables, and its explanations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from claritree_export._analysis.size import model_size
from claritree_export._frames.explanation import explain
from claritree_export._model import column_names
from compact_models import (
    encode_by_hand,
    find_leaf,
    predict_by_hand,
    random_compact_model,
    random_table,
)
from random_models import random_model
from reading_models import Readable, additive_compact_model, model_with_splits

MODELS = [random_compact_model(seed, depth=seed % 5, n_targets=1 + seed % 2) for seed in range(10)]


def by_name(model, row):
    def cell(feature, x):
        is_text = feature.kind == "text" and not np.isnan(x)
        return [*feature.levels, "new"][int(x)] if is_text else x

    return {f.name: cell(f, x) for f, x in zip(model.features, row, strict=True)}


def accepts(line, name, x, training_levels):
    if pd.isna(x):
        return line[f"missing:{name}"]
    if f"levels:{name}" in line:
        return x in line[f"levels:{name}"] if x in training_levels else line[f"unseen:{name}"]
    return line[f"above:{name}"] < x <= line[f"at_most:{name}"]


def equation(line, effects, row):
    total = line["intercept"]
    for name, x in row.items():
        if not line.get(f"slope:{name}"):
            continue
        if pd.isna(x):
            x = line[f"fill:{name}"]
        elif f"min:{name}" in line:
            x = np.clip(x, line[f"min:{name}"], line[f"max:{name}"])
        else:
            x = effects.get((line.get("target"), name, x), 0)
        total += line[f"slope:{name}"] * x
    return np.clip(total, line["clip_lower"], line["clip_upper"])


@pytest.mark.parametrize("model", MODELS)
def test_the_two_tables_reproduce_predict(model):
    lines = Readable(model).leaf_table().to_dict("records")
    effects = {
        (line.get("target"), line["feature"], line["level"]): line["effect"]
        for line in Readable(model).level_table().to_dict("records")
    }
    tested = [f for f in model.features if f"missing:{f.name}" in lines[0]]
    encoded = encode_by_hand(model, random_table(model, 0, 60))
    by_tables = [
        equation(line, effects, row)
        for row in (by_name(model, each) for each in encoded)
        for line in lines
        if all(accepts(line, f.name, row[f.name], f.levels) for f in tested)
    ]
    np.testing.assert_allclose(by_tables, predict_by_hand(model, encoded).ravel(), atol=1e-11)


@pytest.mark.parametrize("model", MODELS)
def test_the_size_is_a_recount_from_the_two_tables(model):
    table, levels = Readable(model).leaf_table(), Readable(model).level_table()
    keys = [] if model.flat_target else ["target"]
    assert list(levels.columns) == ["feature", "level", "effect", *keys]
    slopes = table.melt(keys, table.filter(regex="^slope:").columns).query("value != 0")
    effects = levels.groupby([*keys, "feature"])["effect"].nunique() - 1
    assert (
        model_size(model) == table["leaf"].nunique() + len(slopes.drop_duplicates()) + effects.sum()
    )


def test_other_models_have_an_empty_level_table():
    table = Readable(random_model(0, text=True)).level_table()
    assert table.empty
    assert list(table.columns) == ["feature", "level", "effect"]


def test_lone_surrogates_are_spelled_out():
    model = random_compact_model(1, n_targets=2, dates=False)
    features = tuple(
        replace(
            f,
            name=f"{f.name}\udc80",
            levels=tuple(f"{x}\udc80" for x in f.levels) if f.kind == "text" else f.levels,
        )
        for f in model.features
    )
    model = replace(model, features=features, target_names=("a\udc80", "b"))
    rows = np.full((1, len(features)), np.nan)
    for frame in (
        Readable(model).leaf_table(),
        Readable(model).level_table(),
        explain(model, rows),
    ):
        assert b"a\\udc80" in frame.to_csv().encode()


@pytest.mark.parametrize("model", MODELS)
def test_terms_by_column_add_up_to_the_prediction(model):
    encoded = encode_by_hand(model, random_table(model, 1, 60))
    frame = explain(model, encoded)
    terms = frame.filter(regex="^term:")
    assert list(terms.columns) == [f"term:{name}" for name in column_names(model.features)]
    total = frame["baseline"] + terms.sum(axis=1) + frame["clipping"]
    np.testing.assert_allclose(total, predict_by_hand(model, encoded).ravel(), atol=1e-11)


def test_a_shared_slope_keeps_what_a_split_on_a_correlated_column_would_take():
    model, X, parts = additive_compact_model()
    terms = explain(model, X).filter(regex="^term:")
    np.testing.assert_allclose(terms, parts - parts.mean(axis=0), atol=1e-12)


def test_values_out_of_range_missing_or_unseen_are_noted():
    model = random_compact_model(3, dates=False)
    ordinary = {
        "area": 1500,
        "rooms": 5,
        "lift": 1,
        "shop": 7,
        "town": "Ely",
        "grade": "good",
        "agent": "Bo",
    }
    changes = [{}, {"area": 1e6}, {"area": None, "town": "Oz"}, {"shop": 8}]
    encoded = encode_by_hand(model, pd.DataFrame([ordinary | change for change in changes]))
    assert explain(model, encoded)["notes"].tolist() == [
        "",
        "area is out of range",
        "area is missing; town is unseen",
        "shop is unseen",
    ]
    greatest = find_leaf(model, encoded[0]).input_bounds[1, 0]
    encoded[:2, 0] = greatest, np.nextafter(greatest, np.inf)
    assert explain(model, encoded[:2])["notes"].tolist() == ["", "area is out of range"]


def test_other_models_note_values_too():
    X = np.random.default_rng(0).normal(size=(200, 2))
    model = model_with_splits(X, X.sum(axis=1), (0, 0.0, None, None))
    assert not explain(model, X)["notes"].any()
    notes = explain(model, np.array([[np.nan, 0], [0, -9]]))["notes"]
    assert notes.tolist() == ["x0 is missing", "x1 is out of range"]
