"""Seeded random models and rows, and the plainest possible predictor for them."""

import numpy as np

from claritree_export._model import Feature, Leaf, Model, NodeSummary, Split

LEVELS = ("blue", "green", "red")
CODES = (0.1, 2.0, 7.0)


def random_model(seed, *, depth=3, n_features=5, n_targets=1, text=False, clip=False, full=False):
    rng = np.random.default_rng(seed)
    kinds = ["continuous", "continuous", "binary", "code"] + ["text"] * text
    features = []
    for index in range(n_features):
        kind = "continuous" if index == 0 else str(rng.choice(kinds))
        kind = "text" if text and index == n_features - 1 else kind
        if kind == "continuous":
            deviation = 10.0 ** rng.integers(-3, 5)
            center = deviation * rng.normal() * 10.0 ** rng.integers(0, 3)
            mean = center + 0.1 * deviation
            features.append(Feature(f"x{index}", kind, (), center, mean, deviation, index % 2 == 0))
        elif kind == "binary":
            features.append(Feature(f"x{index}", kind, mean=0.4, deviation=0.49))
        else:
            features.append(Feature(f"x{index}", kind, LEVELS if kind == "text" else CODES))
    spread = np.array([f.deviation * (f.kind == "continuous") for f in features])

    def grow(levels_left, n_rows):
        squares = n_rows * rng.uniform(1, 2, n_targets)
        summary = NodeSummary(
            n_rows, float(n_rows), rng.normal(size=n_targets), squares, squares / 4
        )
        if levels_left == 0 or (not full and rng.random() < 0.2):
            value = rng.normal(size=n_targets)
            slopes = rng.normal(size=(n_targets, n_features)) / np.where(spread, spread, np.inf)
            reach = 1.0 if clip else np.inf
            means = np.array([f.mean * (f.kind == "continuous") for f in features])
            return Leaf(value, slopes + 0.0, value - reach, value + reach, means, spread, summary)
        index = int(rng.integers(n_features))
        feature, missing_left = features[index], bool(rng.integers(2))
        if rng.random() < 0.1:
            test, threshold, missing_left = "present", 0.0, False
        elif feature.levels:
            level = int(rng.integers(3))
            test, threshold = "equals", float(level) if feature.kind == "text" else CODES[level]
        elif feature.kind == "binary":
            test, threshold = "at_most", 0.5
        else:
            test, threshold = "at_most", feature.center + feature.deviation * rng.normal()
        left, right = (grow(levels_left - 1, n_rows // 2) for _ in range(2))
        return Split(index, test, threshold, missing_left, left, right, summary)

    names = ("y",) if n_targets == 1 else tuple(f"y{k}" for k in range(n_targets))
    return Model(
        grow(depth, 40 * 2**depth), tuple(features), text, names, n_targets == 1,
        objective=1.0, is_optimal=False, stopped_early=False, parameters={"max_depth": depth},
    )  # fmt: skip


def random_encoded_rows(model, seed, n_rows=200):
    """Encoded rows with gaps and unseen levels."""
    rng = np.random.default_rng(seed)
    choices = {"binary": [0, 1], "code": [*CODES, 99], "text": [0, 1, 2, -1]}
    X = np.column_stack(
        [
            rng.choice(choices[f.kind], n_rows)
            if f.kind in choices
            else f.center + f.deviation * rng.normal(size=n_rows)
            for f in model.features
        ]
    ).astype(float)
    X[rng.random(X.shape) < 0.1] = np.nan
    return X


def find_leaf(model, row):
    node = model.root
    while isinstance(node, Split):
        x = float(row[node.feature])
        holds = {"at_most": x <= node.threshold, "equals": x == node.threshold, "present": True}
        node = node.left if (node.missing_left if np.isnan(x) else holds[node.test]) else node.right
    return node


def predict_by_hand(model, X):
    predictions = []
    for row in np.asarray(X, float):
        leaf = find_leaf(model, row)
        pairs = zip(row, model.features, strict=True)
        centered = [(f.mean if np.isnan(x) else x) - f.center for x, f in pairs]
        predictions.append(np.clip(leaf.value + leaf.slopes @ centered, leaf.lower, leaf.upper))
    return np.array(predictions)[:, 0] if model.flat_target else np.array(predictions)
