"""A value that takes the same branches as a missing one, so that branches need not name gaps."""

import math
from collections.abc import Iterator

from claritree_export._model import Feature, Model, Node, Split
from claritree_export._text.dates import calendar_names, is_date, round_dates
from claritree_export._text.digits import round_numbers
from claritree_export._text.levels import ordered_codes

# Equal to no level of any category.
UNSEEN_CODE = math.inf
# A stand-in keeps this many deviations from a threshold, which may be printed rounded.
CLEARANCE = 0.01


def stand_in(model: Model, index: int) -> float | None:
    """A round value of a feature that goes wherever a missing one goes; None if none is found."""
    feature = model.features[index]
    splits = list(_splits_met_by_a_gap(model.root, index))
    return next(
        (x for x in _candidates(feature) if all(_follows(feature, x, s) for s in splits)), None
    )


def _splits_met_by_a_gap(node: Node, index: int) -> Iterator[Split]:
    if not isinstance(node, Split):
        return
    if node.feature == index:
        yield node
    for child, is_left in ((node.left, True), (node.right, False)):
        if node.feature != index or node.missing_left == is_left:
            yield from _splits_met_by_a_gap(child, index)


def _candidates(feature: Feature) -> list[float]:
    if feature.levels:
        return [UNSEEN_CODE] * (not calendar_names(feature)) + ordered_codes(feature)
    if feature.kind == "binary":
        return [0.0, 1.0]
    near = (round_dates if is_date(feature) else round_numbers)(feature.mean)
    near = [x for x in near if abs(x - feature.mean) <= feature.deviation]
    if feature.is_whole:
        return [
            *filter(float.is_integer, near),
            *map(float, (math.floor(feature.mean), math.ceil(feature.mean))),
        ]
    return near


def _follows(feature: Feature, x: float, split: Split) -> bool:
    if split.test != "at_most":
        return split.test == "in" and (x in split.levels) == split.missing_left
    is_clear = feature.is_whole or abs(x - split.threshold) > CLEARANCE * feature.deviation
    return is_clear and (x <= split.threshold) == split.missing_left
