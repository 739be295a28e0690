"""Lazy prediction over the partitions of a Dask DataFrame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from claritree_export._model import Model
from claritree_jax._inputs.prediction import open_like_training

Evaluate = Callable[[Model, Any], np.ndarray]


def map_partitions(
    function: Evaluate, model: Model, frame: Any, names: Sequence[str], owner: str
) -> Any:
    """A Dask Series or DataFrame of `function(model, rows)`, with the index of `frame`."""
    from dask.dataframe.utils import make_meta

    # Wrong columns are refused now, and not when the result is computed.
    no_rows = make_meta(frame)
    open_like_training(model, no_rows, owner)
    label = partial(_labelled, function, model, names)
    return frame.map_partitions(label, meta=label(no_rows))


def _labelled(function: Evaluate, model: Model, names: Sequence[str], partition: Any) -> Any:
    import pandas as pd

    results = function(model, partition)
    if results.ndim == 1:
        return pd.Series(results, partition.index, name=names[0])
    return pd.DataFrame(results, partition.index, list(names))
