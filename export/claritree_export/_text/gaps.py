"""A value that takes the same branches as a missing one, so that branches need not name gaps."""

import math

from claritree_export._analysis.paths import paths
from claritree_export._model import Feature, Model, Split
from claritree_export._text.dates import calendar_names, is_date, round_dates
from claritree_export._text.digits import round_numbers
from claritree_export._text.levels import UNSEEN_CODE, ordered_codes

# A stand-in keeps this many deviations from a threshold, which may be printed rounded.
CLEARANCE = 0.01


def stand_ins(model: Model) -> dict[int, float]:
    """By feature that had no gaps: a round value that goes wherever a gap goes, if one is found."""
    met: dict[int, list[Split]] = {}
    for path in paths(model):
        if isinstance(split := path.node, Split) and path.condition(split.feature).missing:
            met.setdefault(split.feature, []).append(split)
    found = {}
    for index, splits in sorted(met.items()):
        feature = model.features[index]
        for x in () if feature.has_missing else _candidates(feature):
            if all(_follows(feature, x, split) for split in splits):
                found[index] = x
                break
    return found


def _candidates(feature: Feature) -> list[float]:
    if feature.levels:
        return [UNSEEN_CODE] * (not calendar_names(feature)) + ordered_codes(feature)
    if feature.kind == "binary":
        return [0.0, 1.0]
    near = (round_dates if is_date(feature) else round_numbers)(feature.mean)
    near = [x for x in near if abs(x - feature.mean) <= feature.deviation]
    neighbours = float(math.floor(feature.mean)), float(math.ceil(feature.mean))
    return [*filter(float.is_integer, near), *neighbours] if feature.is_whole else near


def _follows(feature: Feature, x: float, split: Split) -> bool:
    if split.test != "at_most":
        return split.test == "in" and (x in split.levels) == split.missing_left
    is_clear = feature.is_whole or abs(x - split.threshold) > CLEARANCE * feature.deviation
    return is_clear and (x <= split.threshold) == split.missing_left
