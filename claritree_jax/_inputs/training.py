"""The arguments of `fit`, checked and encoded."""

from itertools import compress
from typing import Any

import numpy as np

from claritree_export._model import column_of
from claritree_export._pairing import load_paired
from claritree_export._runtime.tables import open_features
from claritree_export._targets import open_targets, read_numbers, read_weights
from claritree_export._words import listed
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.features import encode_table
from claritree_jax._inputs.row_numbers import warn_of_row_numbers
from claritree_jax._inputs.selection import select
from claritree_jax._inputs.settings import Settings


def training_data(
    X: Any, y: Any, sample_weight: Any, settings: Settings, *, compact: bool = False
) -> TrainingData:
    """Check and encode. The arrays returned are read-only, and may be views of the user's.

    A `compact` model also takes dates and durations, and keeps the order of ordered categories.
    """
    table = open_features(X)
    n_rows, n_features = table.shape
    for count, noun in ((n_rows, "row"), (n_features, "feature")):
        if count == 0:
            raise ValueError(
                f"X has 0 {noun}(s) (shape={table.shape}) while a minimum of 1 is required."
            )
    _, y, sample_weight = load_paired(X, y=y, sample_weight=sample_weight)
    target_table = open_targets(y, n_rows)
    targets = read_numbers(target_table, "Drop the rows whose target is unknown.")
    weight = read_weights(sample_weight, n_rows)
    kept = slice(None) if weight.all() else weight > 0

    names = table.names or tuple(f"x{index}" for index in range(n_features))
    declared = select("categorical_features", settings.categorical_features, names)
    encoded, columns = encode_table(table, names, declared, kept, compact)
    positions = {name: position for position, name in enumerate(names)}
    origins = [positions[column_of(each)] for each in columns]
    may_regress = None
    if settings.linear_features is not None:
        may_regress = select("linear_features", settings.linear_features, names)[origins]
        categories = [each.name for each in compress(columns, may_regress) if each.levels]
        if categories and not compact:
            raise ValueError(
                f"linear_features includes {listed(categories)}, but a category cannot have a "
                "slope. Remove it from linear_features, make it a numeric column, or use "
                "CurveTreeRegressor."
            )
    n_targets = targets.shape[1]
    default_names = ("y",) if n_targets == 1 else tuple(f"y{k}" for k in range(n_targets))
    data = TrainingData(
        X=_read_only(encoded),
        y=_read_only(targets[kept]),
        weight=_read_only(weight[kept]),
        columns=columns,
        has_feature_names=table.names is not None,
        target_names=target_table.names or default_names,
        flat_target=len(target_table.shape) == 1,
        may_split=select("split_features", settings.split_features, names, default=True)[origins],
        may_regress=may_regress,
        positions=np.arange(n_rows)[kept],
    )
    warn_of_row_numbers(data)
    return data


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
