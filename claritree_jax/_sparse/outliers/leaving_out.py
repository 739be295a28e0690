"""Make a task without the mistyped rows, and name them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from claritree_export._analysis.fit_notes import OUTLIERS, Outlier
from claritree_export._pairing import load_paired
from claritree_export._runtime.columns import library_of
from claritree_export._targets import read_weights
from claritree_export._warn import warn
from claritree_export._words import cited, counted
from claritree_jax._inputs.data import TrainingData
from claritree_jax._sparse.data.arguments import Arguments, Task, make_task
from claritree_jax._sparse.data.curve_settings import check_rows
from claritree_jax._sparse.data.rows import Rows, evenly_spaced
from claritree_jax._sparse.outliers.search import find_mistyped, most_outliers

Places = Int[np.ndarray, " kept"]

_ROWS_NAMED = 10


class Draw(NamedTuple):
    """Of rows read from a Dask table: the fair sample among them, and the index labels of all."""

    sample: Places
    labels: Any


def checks_targets(arguments: Arguments) -> bool:
    return bool(arguments.curves and arguments.curves.drops_outliers)


def task_without_outliers(
    arguments: Arguments, data: TrainingData, n_rows: int, draw: Draw | None = None
) -> tuple[Task, Rows]:
    """And the rows that were left out. `data` holds the arguments' rows, encoded."""
    if isinstance(arguments.cv, Iterator):
        arguments = arguments._replace(cv=list(arguments.cv))
    kept = draw.sample if draw else np.arange(len(data.X))
    task, most = _task_of(arguments, data, kept, n_rows), most_outliers(n_rows)
    layout = task.sample.layout
    if not (checks_targets(arguments) and most) or data.positions is None:
        return task, layout.rows_of(data, kept[:0])
    check_rows(layout, data.X, data.y, data.positions)
    judged = data.canonical_order() if draw else _sample_and_extremes(task, most)
    is_mistyped, expected = find_mistyped(layout.rows_of(data, judged), most)
    found, expected = judged[is_mistyped], expected[is_mistyped]
    if len(found):
        if layout.exposure is not None:
            expected = expected * data.X[found, layout.exposure]
        rows = data.positions[found]
        labels: list[str | None] = [None] * len(found)
        if draw or library_of(arguments.X) == "pandas":
            labels = list(map(str, draw.labels[found] if draw else arguments.X.index[rows]))
        rounded = [float(f"{each:.3g}") for each in expected]
        outliers = sorted(map(Outlier, rows.tolist(), labels, data.y[found, 0].tolist(), rounded))
        _warn_of(outliers, data.target_names[0])
        left = np.setdiff1d(kept, found)
        n_rows = n_rows - len(found) if n_rows > len(kept) else len(left)
        notes = {OUTLIERS: [each._asdict() for each in outliers]}
        task = replace(_task_of(arguments, data, left, n_rows), notes=notes)
    return task, layout.rows_of(data, found)


def without_rows(rows: Rows, others: Rows) -> Rows:
    """By their values, since a Dask table may give its rows in another order each time."""
    alike = np.flatnonzero(np.isin(rows.given_y[:, 0], others.given_y))
    if len(alike) == 0:
        return rows
    unwanted = set(_keys(others))
    same = alike[[key in unwanted for key in _keys(rows.take(alike))]]
    return rows.take(np.setdiff1d(np.arange(len(rows)), same))


def _keys(rows: Rows) -> list[bytes]:
    cells = np.nan_to_num(np.hstack([rows.X, rows.given_y]), nan=np.inf)
    return [each.tobytes() for each in cells]


def _task_of(arguments: Arguments, data: TrainingData, kept: Places, n_rows: int) -> Task:
    """The other rows get the weight 0, so that groups and given folds still match."""
    if len(kept) == len(data.X):
        return make_task(arguments, data, n_rows)
    given = load_paired(arguments.X, sample_weight=arguments.sample_weight)[1]
    given = read_weights(given, len(given) if np.ndim(given) else len(data.X))
    weight = np.zeros(len(given))
    weight[np.flatnonzero(given)[kept]] = data.weight[kept]
    return make_task(arguments._replace(sample_weight=weight), data.take(kept), n_rows)


def _sample_and_extremes(task: Task, most: int) -> Places:
    """In the canonical order. One wild target among a million would ruin a pass over them."""
    y = task.data.y[task.order, 0]
    low, high = np.partition(y, [most, -1 - most])[[most, -1 - most]]
    is_judged = (y < low) | (y > high)
    is_judged[evenly_spaced(len(y), len(task.sample))] = True
    return task.order[is_judged]


def _warn_of(outliers: list[Outlier], target_name: str) -> None:
    cases = []
    for row, label, target, expected in outliers[:_ROWS_NAMED]:
        place = f"row {row}" + ("" if label in (None, str(row)) else f" (index {cited(label)})")
        cases.append(f"{place} has {target:,.10g} where about {expected:,.10g} was expected")
    if len(outliers) > _ROWS_NAMED:
        cases.append(f"and {len(outliers) - _ROWS_NAMED:,} more, which outliers_ lists")
    warn(
        f"The fit leaves out {counted(len(outliers), 'row')} whose target {cited(target_name)} is "
        f"far beyond what the other rows allow. Counting from 0, {'; '.join(cases)}. Correct what "
        "is mistyped, or pass drop_outliers=False to keep every row."
    )
