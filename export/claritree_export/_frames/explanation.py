"""Each prediction as a baseline plus one term a feature."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.statistics import equation_at
from claritree_export._evaluate import apply, predict
from claritree_export._extras import import_extra
from claritree_export._model import Floats, Leaf, Model, Node
from claritree_export._text.rules import Rules

if TYPE_CHECKING:
    import pandas as pd


def explain(model: Model, encoded: Floats, index: Any = None) -> pd.DataFrame:
    """A line for each row (and target): `baseline + terms + clipping = prediction`.

    `index` labels the rows, as the index of the DataFrame that they came from.
    """
    pandas = import_extra("pandas", "pandas", "explain()")
    n_rows, n_targets = len(encoded), len(model.target_names)
    leaf_numbers = np.asarray(apply(model, encoded), dtype=np.int64)
    prediction = predict(model, encoded)
    fills = np.array([feature.mean for feature in model.features])
    terms = np.empty((n_rows, n_targets, len(model.features)))
    clipping = np.zeros((n_rows, n_targets))
    baseline = _level(model, model.root)
    for number, (leaf, steps) in enumerate(_steps(model, model.root, np.zeros(terms.shape[1:]))):
        rows = np.flatnonzero(leaf_numbers == number)
        values = np.where(np.isnan(encoded[rows]), fills, encoded[rows])
        offsets = np.where(leaf.slopes.any(axis=0), values - leaf.feature_mean, 0.0)
        along_slopes = offsets[:, None, :] * leaf.slopes
        terms[rows] = steps + along_slopes
        unclipped = _level(model, leaf) + along_slopes.sum(axis=2)
        clipping[rows] = np.clip(unclipped, leaf.lower, leaf.upper) - unclipped

    rules = Rules(model)
    leaf_rules = np.array([rules.rule(path) for _, path in leaf_paths(model)], dtype=object)
    line_leaves = leaf_numbers.repeat(n_targets)
    columns: dict[str, Any] = {"leaf": line_leaves, "rule": leaf_rules[line_leaves]}
    if not model.flat_target:
        columns["target"] = np.tile(np.array(model.target_names, dtype=object), n_rows)
    columns["prediction"] = prediction.ravel()
    columns["baseline"] = np.tile(baseline, n_rows)
    for position, feature in enumerate(model.features):
        columns[f"term:{feature.name}"] = terms[:, :, position].ravel()
    columns["clipping"] = clipping.ravel()
    labels = pandas.RangeIndex(n_rows) if index is None else index
    if not isinstance(labels, pandas.Index):
        labels = pandas.Index(labels)
    return pandas.DataFrame(columns, index=labels.repeat(n_targets))


def _level(model: Model, node: Node) -> Floats:
    # Shrinkage can move a leaf's equation off the mean of its targets.
    if isinstance(node, Leaf):
        return equation_at(model, node, node.feature_mean)
    return node.summary.target_mean


def _steps(model: Model, node: Node, above: Floats) -> Iterator[tuple[Leaf, Floats]]:
    """Each leaf with the changes of level on its path, by target and feature split on."""
    if isinstance(node, Leaf):
        yield node, above
        return
    for child in (node.left, node.right):
        steps = above.copy()
        steps[:, node.feature] += _level(model, child) - _level(model, node)
        yield from _steps(model, child, steps)
