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


def sum_of(model, row):
    """What goes through the link: a classifier's log-odds."""
    leaf = leaf_of(model.root, row)
    pairs = zip(leaf.slopes[0], model.terms, strict=True)
    return leaf.value[0] + sum(k * effect_of(model, term, row) for k, term in pairs if k)


def prediction_of(model, row):
    leaf, total = leaf_of(model.root, row), sum_of(model, row)
    if model.link == "log":
        total = math.exp(total)
    elif model.link == "logit":
        total = math.exp(min(total, 0)) / (1 + math.exp(-abs(total)))
    exposure = 1 if model.exposure is None else row[model.exposure]
    return exposure * min(max(total, leaf.lower[0]), leaf.upper[0])


def end_of(model, row, side, confidence):
    """Of a row's interval. `side` is 0 for the lower end and 1 for the upper."""
    prediction, band = prediction_of(model, row), model.band
    margin = np.interp(confidence, model.confidences, leaf_of(model.root, row).margins[0, side])
    if band:
        points = [np.interp(confidence, model.confidences, each[side]) for each in band.stretches]
        margin *= np.interp(prediction, band.predictions, points)
        if band.horizon and not math.isnan(day := row[band.horizon.feature]):
            margin *= np.interp(day, band.horizon.days, band.horizon.stretches)
    end = prediction + margin * (prediction if model.link == "log" else 1)
    if not band:
        return end
    if band.is_whole:
        end = (math.floor, math.ceil)[side](round(end, 10))
    kept = min(max(end, band.floor), band.ceiling)
    # A limit moves an end inwards only as far as the prediction.
    if side == 0 and kept > max(end, prediction):
        return max(end, prediction)
    if side == 1 and kept < min(end, prediction):
        return min(end, prediction)
    return kept


def predict_by_hand(model, encoded):
    """A classifier gives its second class's probability."""
    return np.array([prediction_of(model, row) for row in np.asarray(encoded).tolist()])


def log_odds_by_hand(model, encoded):
    return np.array([sum_of(model, row) for row in np.asarray(encoded).tolist()])


def labels_by_hand(model, encoded):
    return [model.classes[int(each > 0.5)] for each in predict_by_hand(model, encoded)]


def intervals_by_hand(model, encoded, confidence=0.9):
    rows = np.asarray(encoded).tolist()
    return np.array([[end_of(model, row, k, confidence) for k in (0, 1)] for row in rows], float)
