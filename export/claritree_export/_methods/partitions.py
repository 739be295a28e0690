"""Lazy prediction over the partitions of a Dask DataFrame."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from typing import Any

from claritree_export._evaluate import predictor_of
from claritree_export._model import Model
from claritree_export._runtime.doubts import Doubts
from claritree_export._warn import warn


def map_partitions(
    method: Callable, model: Model, frame: Any, names: Sequence[str], check: Callable
) -> Any:
    """A Dask Series or DataFrame of a `Predictor`'s method, with the index of `frame`."""
    from dask.dataframe.utils import make_meta

    # Wrong columns are refused now, and not when the result is computed.
    no_rows = make_meta(frame)
    check(no_rows)
    task = _Task(method, model, names, frame.npartitions)
    return frame.map_partitions(task, meta=task(no_rows))


class _Task:
    """Predicts one partition, and gathers the doubts of those that run in its process.

    A partition that holds only a new level, or only gaps, is ordinary in a sorted table. So a
    column is called wholly unseen or empty only once every partition has been read.
    """

    def __init__(
        self, method: Callable, model: Model, names: Sequence[str], n_partitions: int
    ) -> None:
        self.method, self.model, self.names, self.n_partitions = method, model, names, n_partitions
        self.token = uuid.uuid4().hex
        self.doubts: dict[int, Doubts] = {}
        # By column: the doubts on whose account it was warned of.
        self.warned: dict[str, Doubts] = {}

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, partition: Any, partition_info: dict[str, Any] | None = None) -> Any:
        import pandas as pd

        doubts = Doubts()
        try:
            results = self.method(predictor_of(self.model), partition, doubts)
        except ValueError as error:
            if partition_info is not None:
                error.add_note(f"Rows are counted within partition {partition_info['number']}.")
            raise
        if partition_info is not None:
            self._gather(partition_info["number"], doubts)
        if results.ndim == 1:
            return pd.Series(results, partition.index, name=self.names[0])
        return pd.DataFrame(results.reshape(-1, len(self.names)), partition.index, list(self.names))

    def _gather(self, number: int, doubts: Doubts) -> None:
        self.doubts[number], messages = doubts, doubts.mistakes
        if len(self.doubts) == self.n_partitions:
            total = Doubts()
            for each in list(self.doubts.values()):
                total.add(each)
            messages = total.messages(predictor_of(self.model).inputs)
        for name, message in messages.items():
            # `setdefault` is atomic, so only one thread speaks.
            if self.warned.setdefault(name, doubts) is doubts:
                warn(message)
