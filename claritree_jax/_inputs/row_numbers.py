"""A warning about a column that only numbers the rows of a table that was sorted by its target."""

import re

import numpy as np
from jaxtyping import Float

from claritree_export._warn import warn
from claritree_export._words import cited
from claritree_jax._inputs.data import TrainingData

Values = Float[np.ndarray, " rows"]

_FEWEST_ROWS, _FIRST_ROWS = 20, 200
# A few rows may have been added or edited after sorting.
_STRAY_SHARE = 0.02
# Fewer rows than this could lie at an end by chance.
_END_ROWS = 5
# Sorted values have an unevenness of 1. Ties raise it, which tells only if few rows are absent.
_LEAST_UNEVENNESS, _MOST_UNEVENNESS, _DENSE_STEP = 0.8, 1.5, 10
# A running total can rise just as sorted values do, so only its name tells a time from a count.
_TIME = re.compile(
    r"(?<![a-z])(t|time|timestamp|date|year|quarter|month|week|day|hour|minute|second|period|step"
    r"|epoch|cycle|age)s?(?![a-z])"
)


def warn_of_row_numbers(data: TrainingData) -> None:
    if len(data.X) < _FEWEST_ROWS:
        return
    first = np.sort(data.X[:_FIRST_ROWS], axis=0)
    is_suspect = (first == np.rint(first)).all(axis=0) & (first[1:] > first[:-1]).all(axis=0)
    is_suspect &= data.may_split | (True if data.may_regress is None else data.may_regress)
    for index in np.flatnonzero(is_suspect):
        column = data.columns[index]
        words = re.sub("(?<=[a-z])(?=[A-Z])", " ", column.name).lower()
        if column.levels or column.source or _TIME.search(words):
            continue
        order = np.argsort(data.X[:, index])
        for name, target in zip(data.target_names, data.y.T, strict=True):
            if _numbers_sorted(data.X[order, index], target[order]):
                warn(
                    f"X column {cited(column.name)} seems only to number the rows of a table that "
                    f"was sorted by the target {cited(name)}. If so it leaks the target, and the "
                    "scores will not hold for new rows: drop the column."
                )
                break


@np.errstate(all="ignore")
def _numbers_sorted(numbers: Values, target: Values) -> bool:
    """Whether the target moves one way, and in the uneven steps of a sorted sample, not a trend."""
    gaps = np.diff(numbers)
    direction = np.sign(target[-_END_ROWS] - target[_END_ROWS - 1])
    steps = direction * np.diff(target)
    is_one_way = direction and (steps < 0).sum() <= _STRAY_SHARE * (steps > 0).sum()
    if not (is_one_way and (gaps >= 1).all()):
        return False
    steps, gaps = np.maximum(steps, 0), gaps / gaps.min()
    both, rows = steps[:-1] + steps[1:], gaps[:-1] + gaps[1:]
    # In a sorted sample, a step's share of itself and the next has a beta distribution.
    mean = gaps[:-1] / rows
    squares = ((steps[:-1] / both - mean) ** 2 * (rows + 1) / (mean * (1 - mean)))[both > 0]
    most = np.inf if gaps.mean() <= _DENSE_STEP else _MOST_UNEVENNESS
    return bool(_LEAST_UNEVENNESS - 1.5 / np.sqrt(len(target)) <= squares.mean() <= most)
