"""The arguments of the compact estimator's `fit`, as one checked task."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Int

from claritree_export._runtime.tables import is_dask_frame
from claritree_jax._compact.options import check_max_size, read_constraints
from claritree_jax._compact.passes import Table
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._search.deadline import Deadline
from claritree_jax._tuning.folds import Fold, make_folds

# The splits and the size are chosen on at most this many rows, and cells.
_SAMPLE_ROWS, _SAMPLE_CELLS = 60_000, 2**24
FEWEST_SAMPLE_ROWS = 5000
# Few rows need more folds to choose well, and can afford them.
FEW_ROWS, _FOLDS_FOR_FEW, _FOLDS_FOR_MANY = 2000, 5, 3
_FEWEST_VALIDATED_ROWS = 3


@dataclass(frozen=True, eq=False)
class Task:
    # The whole table; or a sample of the one in `partitions`.
    data: TrainingData
    order: Int[np.ndarray, " rows"]
    folds: list[Fold]
    partitions: Table | None
    n_rows: int
    settings: Settings
    max_size: int | None
    constraints: dict[str, int]
    deadline: Deadline
    client: Any


def sample_rows(n_features: int) -> int:
    return int(np.clip(_SAMPLE_CELLS // max(n_features, 1), FEWEST_SAMPLE_ROWS, _SAMPLE_ROWS))


def make_task(
    X: Any,
    y: Any,
    sample_weight: Any,
    groups: Any,
    settings: Settings,
    max_size: Any,
    monotonic_cst: Any,
    cv: Any,
    client: Any,
) -> Task:
    max_size, deadline = check_max_size(max_size), Deadline.after(settings.time_limit)
    if not (client is None or hasattr(client, "get_executor")):
        raise TypeError(
            f"client must be a distributed.Client or None, not {type(client).__name__}. "
            "For a cluster object, pass Client(cluster)."
        )
    partitions = None
    if is_dask_frame(X):
        from claritree_jax._compact.partitions import Partitions

        if not (cv is None or isinstance(cv, numbers.Integral) or hasattr(cv, "split")):
            raise TypeError(
                "cv lists rows by position, but a Dask DataFrame is validated on a sample of its "
                "rows. Pass a number of folds, or a splitter."
            )
        partitions = Partitions(X, y, sample_weight, groups, client, deadline)
        (X, y, sample_weight, groups), n_rows = partitions.sample(sample_rows(len(X.columns)))
    data = training_data(X, y, sample_weight, settings, compact=True)
    constraints = read_constraints(monotonic_cst, data.columns)
    if partitions is None or n_rows == len(data.X):
        partitions, n_rows = None, len(data.X)
    else:
        data = partitions.with_all_levels(data, X)

    order = data.canonical_order()
    if groups is not None and len(groups) != max(len(data.X), len(np.atleast_1d(sample_weight))):
        raise ValueError(f"groups has {len(groups)} labels. Give it one for each row of X.")
    n_folds = _FOLDS_FOR_FEW if len(order) < FEW_ROWS else _FOLDS_FOR_MANY
    if groups is None and cv is None:
        folds = _dealt(order, min(n_folds, len(order)))
    elif groups is None and isinstance(cv, numbers.Integral) and 2 <= int(cv) <= len(order):
        folds = _dealt(order, int(cv))
    else:
        if cv is None:
            cv = max(min(n_folds, len(set(np.asarray(groups).ravel().tolist()))), 2)
        folds = make_folds(cv, data, X, y, sample_weight, groups)
    return Task(
        data, order, folds, partitions, n_rows, settings, max_size, constraints, deadline, client
    )


def _dealt(order: Int[np.ndarray, " rows"], n_folds: int) -> list[Fold]:
    """The same folds for the same rows, in whatever order they come."""
    if len(order) < _FEWEST_VALIDATED_ROWS:
        return []
    fold = np.random.default_rng(0).permutation(len(order)) % n_folds
    return [Fold(order[fold != each], order[fold == each]) for each in range(n_folds)]
