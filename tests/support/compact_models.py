"""Seeded random compact models and tables, and the plainest possible predictor for them."""

import numpy as np
import pandas as pd

from claritree_export._model import (
    Feature,
    Leaf,
    Model,
    NodeSummary,
    Source,
    Split,
    Tuning,
    column_of,
)
from compact_terms import Category, compact_fields

TOWNS = ("Ely", "Hay", "Rye", "St Ives", "Wye", "York")
GRADES = ("fair", "good", "ideal", "poor")
CONFIDENCES = (0.0, 0.5, 0.8, 0.9, 0.99)


def random_compact_model(seed, *, depth=3, n_targets=1, text=True, dates=True, full=False):
    rng = np.random.default_rng(seed)

    def category(name, kind, levels, **more):
        effects = [rng.choice(rng.normal(size=3), len(levels)) for _ in range(n_targets)]
        return Category(
            name, kind, levels, effects=tuple(tuple(e.tolist()) for e in effects), **more
        )

    features = [
        Feature("area", "continuous", (), 1500.0, 1520.0, 400.0, True),
        Feature("rooms", "continuous", (), 5.0, 5.2, 2.0, is_whole=True),
        Feature("lift", "binary", (), 0.0, 0.4, 0.49, is_whole=True),
        category("shop", "code", (2.0, 7.0, 30.0, 31.0)),
    ]
    if text:
        features += [
            category("town", "text", TOWNS, has_missing=True),
            category("grade", "text", GRADES, order=(3, 0, 1, 2)),
            Feature("agent", "text", ("Ann", "Bo", "Cy")),
        ]
    if dates:
        features.append(
            Feature("sold", "continuous", (), 19000.0, 19010.0, 300.0, True, Source("sold", "date"))
        )
        for part, first, last in (("month", 1, 12), ("weekday", 1, 7), ("hour", 0, 23)):
            levels = tuple(map(float, range(first, last + 1)))
            features.append(category(f"sold ({part})", "code", levels, source=Source("sold", part)))
        features.append(
            Feature("wait", "continuous", (), 30.0, 31.0, 10.0, source=Source("wait", "hours"))
        )
    scale = np.array([f.deviation or 1.0 for f in features])
    is_number = np.array([not f.levels for f in features])
    may_slope = is_number | [isinstance(f, Category) for f in features]

    def grow(levels_left, n_rows, slopes):
        squares = n_rows * rng.uniform(8, 16, n_targets)
        summary = NodeSummary(
            n_rows, float(n_rows), rng.normal(size=n_targets), squares, squares / 9
        )
        is_root = levels_left == depth
        is_new = rng.random(slopes.shape) < (0.7 if is_root else 0.1)
        slopes = np.where(is_new & may_slope, rng.normal(size=slopes.shape) / scale, slopes)
        if levels_left == 0 or (not full and not is_root and rng.random() < 0.2):
            used = slopes.any(axis=0)
            mean = np.array([f.mean for f in features]) + 0.2 * scale * rng.normal(size=len(scale))
            mean = np.where(is_number, mean, mean * rng.uniform(size=(n_targets, 1))) * used
            bounds = mean[0] + np.outer([-1, 1], scale * rng.uniform(1, 2, len(scale)))
            bounds[:, 2] = 0, 1
            bounds = np.where(used & is_number, bounds, [[-np.inf], [np.inf]])
            widths = np.array([0, 0.7, 1.3, 1.6, 2.6]) * rng.uniform(0.5, 2, (n_targets, 2, 1))
            return Leaf(
                rng.normal(size=n_targets), slopes, np.full(n_targets, -5.0),
                np.full(n_targets, 6.0), mean, np.tile(0.8 * scale * used, (n_targets, 1)),
                summary, bounds, widths * [[-1], [1]],
            )  # fmt: skip
        index = int(rng.integers(len(features)))
        feature, missing_left, levels = features[index], bool(rng.integers(2)), ()
        if rng.random() < 0.08:
            test, threshold, missing_left = "present", 0.0, False
        elif feature.levels:
            chosen = rng.permutation(codes_of(feature))[: rng.integers(1, len(feature.levels))]
            test, threshold, levels = "in", 0.0, tuple(sorted(chosen.tolist()))
        elif feature.kind == "binary":
            test, threshold = "at_most", 0.5
        else:
            near = feature.center + feature.deviation * rng.normal()
            test, threshold = "at_most", float(round(near, 0 if feature.is_whole else 1))
        left, right = (grow(levels_left - 1, n_rows // 2, slopes) for _ in range(2))
        return Split(index, test, threshold, missing_left, left, right, summary, levels)

    names = ("y",) if n_targets == 1 else tuple(f"y{k}" for k in range(n_targets))
    return Model(
        grow(depth, 40 * 2**depth, np.zeros((n_targets, len(features)))),
        **compact_fields(features), has_feature_names=True, target_names=names,
        flat_target=n_targets == 1, objective=1.0, is_optimal=False, stopped_early=False,
        parameters={"max_depth": depth}, confidences=CONFIDENCES,
        tuning=Tuning((1, 9, 25, 48), (0.0, 0.6, 0.8, 0.81), (0.01, 0.02, 0.01, 0.01), 2, 5),
    )  # fmt: skip


def codes_of(feature):
    return np.array(range(len(feature.levels)) if feature.kind == "text" else feature.levels, float)


def random_table(model, seed, n_rows=200):
    """The user's columns, with gaps, unseen levels and values out of range."""
    rng, columns = np.random.default_rng(seed), {}
    for feature in model.features:
        if column_of(feature) in columns:
            continue
        column = feature.center + 1.5 * feature.deviation * rng.normal(size=n_rows)
        if feature.source and feature.source.part == "date":
            column = (column * 86400).astype("int64").astype("datetime64[s]")
        elif feature.source:
            column = (column * 3600).astype("int64").astype("timedelta64[s]")
        elif feature.levels:
            column = rng.choice([*feature.levels, "new" if feature.kind == "text" else 99], n_rows)
        elif feature.kind == "binary":
            column = rng.integers(2, size=n_rows)
        elif feature.is_whole:
            column = column.round()
        columns[feature.name] = pd.Series(column).mask(rng.random(n_rows) < 0.1)
    return pd.DataFrame(columns)


def encode_by_hand(model, table):
    def encode(feature, cell):
        if pd.isna(cell):
            return np.nan
        if feature.kind == "text":
            return feature.levels.index(cell) if cell in feature.levels else -1
        part = feature.source and feature.source.part
        if part == "date":
            return (cell - pd.Timestamp(1970, 1, 1)) // pd.Timedelta(seconds=1) / 86400
        if part == "weekday":
            return cell.isoweekday()
        if part == "days_left":
            return cell.days_in_month - cell.day
        if part == "day_of_year":
            return 100 * cell.month + cell.day
        if part in ("month", "hour", "day"):
            return getattr(cell, part)
        return cell.total_seconds() / pd.Timedelta(**{part: 1}).total_seconds() if part else cell

    columns = [[encode(f, cell) for cell in table[column_of(f)]] for f in model.features]
    return np.array(columns, float).T


def find_leaf(model, row):
    node = model.root
    while isinstance(node, Split):
        x = float(row[node.feature])
        holds = {"at_most": x <= node.threshold, "in": x in node.levels, "present": True}
        node = node.left if (node.missing_left if np.isnan(x) else holds[node.test]) else node.right
    return node


def predict_by_hand(model, encoded):
    def predict(row, target):
        leaf = find_leaf(model, row)
        total = leaf.value[target]
        for index in np.flatnonzero(leaf.slopes[target]):
            feature, x = model.features[index], row[index]
            if np.isnan(x):
                x = leaf.feature_mean[target, index]
            elif feature.levels:
                effects = model.terms[index].table.effects[target]
                x = dict(zip(codes_of(feature), effects, strict=True)).get(x, 0.0)
            else:
                x = min(max(x, leaf.input_bounds[0, index]), leaf.input_bounds[1, index])
            total += leaf.slopes[target, index] * (x - feature.center)
        return min(max(total, leaf.lower[target]), leaf.upper[target])

    targets = range(len(model.target_names))
    predictions = np.array([[predict(row, target) for target in targets] for row in encoded])
    return predictions[:, 0] if model.flat_target else predictions
