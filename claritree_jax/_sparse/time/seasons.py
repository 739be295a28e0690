"""Tell a season from changes of level: it needs two cycles, which must agree."""

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.dates import part_of_days, periods
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.time.history import History

# numpy's unit for one occurrence of each part.
_UNITS = {"month": "M", "weekday": "D", "hour": "h"}


def without_unrepeated_seasons(rows: Rows) -> Layout:
    layout = rows.layout
    is_unrepeated = np.zeros(len(layout.columns), bool)
    for feature, column in enumerate(layout.columns):
        if column.source and column.source.part in _UNITS:
            is_dated = ~np.isnan(rows.X[:, feature])
            days = rows.X[is_dated, layout.date_of(feature)]
            occurrences = np.unique(periods(days, _UNITS[column.source.part]))
            n_levels = len(np.unique(rows.X[is_dated, feature]))
            is_unrepeated[feature] = len(occurrences) < constants.FEWEST_CYCLES * n_levels
    return layout.without(is_unrepeated)


def only_wanders(history: History, part: str) -> bool:
    """Whether the level moves from month to month, say, but not alike in each year.

    Shuffled folds would then take the months as finer points of the date's curve.
    """
    _, first, place, counts = np.unique_all(periods(history.days, _UNITS[part]))
    if len(place) < constants.FEWEST_CYCLES * len(counts):
        return False
    weights = np.bincount(place, history.weights)
    means = np.bincount(place, history.weights * history.means) / weights
    within = history.weights @ (history.means - means[place]) ** 2 / (len(place) - len(counts))
    codes = part_of_days(history.days[first], part)
    # Changes from one to the next, and the changes of those, in which a bending trend is gone too.
    for order in (1, 2):
        changes = np.diff(means, order)
        levels, level = np.unique(codes[order:], return_inverse=True)
        if not 1 < len(levels) < len(changes):
            return False
        usual = (np.bincount(level, changes) / np.bincount(level))[level]
        alike = usual.var() / (len(levels) - 1)
        unlike = (changes - usual).var() / (len(changes) - len(levels))
        if alike >= constants.SEASON_AGREEMENT * unlike:
            return False
    # A second difference of three means has six times the noise of one.
    return bool(unlike * len(changes) > constants.WANDERING * 6 * within * np.mean(1 / weights))
