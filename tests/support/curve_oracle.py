"""A curve model's prediction, a row and a term at a time, straight from the records."""

import math

import numpy as np

from claritree_export._model import Groups, Split


def leaf_of(node, row):
    while isinstance(node, Split):
        x = row[node.feature]
        tests = {"at_most": x <= node.threshold, "in": x in node.levels, "present": True}
        node = (
            node.left if (node.missing_left if math.isnan(x) else tests[node.test]) else node.right
        )
    return node


def effect_of(model, term, row):
    x = row[term.feature] - (0 if term.minus is None else row[term.minus])
    table, feature = term.table, model.features[term.feature]
    if math.isnan(x):
        return table.missing
    if isinstance(table, Groups):
        codes = range(len(feature.levels)) if feature.kind == "text" else feature.levels
        return dict(zip(codes, table.effects[0], strict=True)).get(x, 0.0)
    return np.interp(x, table.knots, table.effects)


def predict_by_hand(model, encoded):
    predictions = []
    for row in np.asarray(encoded).tolist():
        leaf = leaf_of(model.root, row)
        pairs = zip(leaf.slopes[0], model.terms, strict=True)
        total = leaf.value[0] + sum(k * effect_of(model, term, row) for k, term in pairs if k)
        total = math.exp(total) if model.link == "log" else total
        predictions.append(min(max(total, leaf.lower[0]), leaf.upper[0]))
    return np.array(predictions)
