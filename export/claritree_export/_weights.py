"""The weights of a table's rows."""

from typing import Any

import numpy as np

from claritree_export._model import Floats
from claritree_export._runtime.tables import open_table
from claritree_export._targets import read_numbers


def read_weights(sample_weight: Any, n_rows: int) -> Floats:
    if sample_weight is None:
        return np.ones(n_rows)
    if isinstance(sample_weight, int | float | np.number):
        sample_weight = np.full(n_rows, sample_weight)
    table = open_table(sample_weight, "sample_weight")
    if table.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {table.shape}, but must have shape ({n_rows},): "
            "one weight for each row of X."
        )
    weight = read_numbers(table, "Give a row the weight 0 to leave it out.")[:, 0]
    if weight.min() < 0:
        raise ValueError(
            f"sample_weight is negative in row {np.argmax(weight < 0)}. Weights must be 0 or more."
        )
    if not weight.any():
        raise ValueError("sample_weight is zero in every row. Give some row a positive weight.")
    return weight
