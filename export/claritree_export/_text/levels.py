"""Sets of a category's levels in words."""

import itertools
import math
from collections.abc import Collection

from claritree_export._analysis.statistics import level_codes
from claritree_export._model import Feature
from claritree_export._text.dates import calendar_names
from claritree_export._text.digits import exact_number
from claritree_export._text.names import quoted

# Stands in a set for every level that training did not have. Real levels are quoted or numbers.
UNSEEN = "unseen"
# Equal to no level of any category.
UNSEEN_CODE = math.inf
SHORTEST_RANGE = 3


def level_name(feature: Feature, code: float) -> str:
    if feature.kind == "text":
        return quoted(str(feature.levels[int(code)]), '"')
    return calendar_names(feature).get(int(code)) or exact_number(code)


def ordered_codes(feature: Feature) -> list[float]:
    """Every level that has a name, in its order. That includes months that training lacked."""
    codes = level_codes(feature)
    reordered = [codes[position] for position in feature.order]
    return list(map(float, calendar_names(feature))) or reordered or codes


def level_names(feature: Feature, codes: Collection[float], bare_hours: bool = False) -> list[str]:
    """The levels one by one, but a run of ordered levels as `first to last`."""
    chosen, order = set(codes), ordered_codes(feature)
    is_cyclic = bool(calendar_names(feature))
    if not (is_cyclic or feature.order):
        return [level_name(feature, code) for code in order if code in chosen]
    runs = [list(run) for is_in, run in itertools.groupby(order, chosen.__contains__) if is_in]
    part = feature.source.part if feature.source else None
    # Months differ in length, so their days do not go round.
    goes_round = is_cyclic and part not in ("day", "days_left")
    if goes_round and len(runs) > 1 and {order[0], order[-1]} <= chosen:
        runs[-1] += runs.pop(0)
    names = []
    for run in runs:
        first, last = level_name(feature, run[0]), level_name(feature, run[-1])
        if part == "hour" and bare_hours:
            names.append(f"{run[0]:g} to {run[-1]:g}" if len(run) > 1 else f"{run[0]:g}")
        elif part == "hour":
            names.append(f"{first} to {last.replace(':00', ':59')}")
        elif part == "day" and len(run) > 1:
            names.append(f"days {run[0]:g}-{run[-1]:g}")
        elif part == "days_left" and len(run) > 1:
            before = f"{run[0]:g}-{last}"
            names.append(before if run[0] else f"the last {len(run)} days of the month")
        elif len(run) >= SHORTEST_RANGE:
            names.append(f"{first} to {last}")
        else:
            names += [level_name(feature, code) for code in run]
    return names
