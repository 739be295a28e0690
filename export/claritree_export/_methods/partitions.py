"""Lazy prediction over the partitions of a Dask DataFrame."""

import uuid
from typing import Any

from claritree_export._evaluate import predictor_of
from claritree_export._model import Model
from claritree_export._runtime.doubts import Doubts
from claritree_export._runtime.predictor import Predictor, Step
from claritree_export._warn import warn


class PartitionTask:
    """Predicts one partition, and gathers the doubts of those that run in its process.

    A partition that holds only a new level, or only gaps, is ordinary in a sorted table. So a
    column is called wholly unseen or empty only once every partition has been read.
    """

    def __init__(self, step: Step, more: dict[str, Any], model: Model, n_partitions: int) -> None:
        self.step, self.more, self.model, self.n_partitions = step, more, model, n_partitions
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
            results = predictor_of(self.model).run(self.step, partition, doubts, **self.more)
        except ValueError as error:
            if partition_info is not None:
                error.add_note(f"Rows are counted within partition {partition_info['number']}.")
            raise
        if partition_info is not None:
            self._gather(partition_info["number"], doubts)
        names = self._names()
        if results.ndim == 1:
            return pd.Series(results, partition.index, name=names[0])
        return pd.DataFrame(results.reshape(-1, len(names)), partition.index, names)

    def _names(self) -> list[str]:
        model = self.model
        suffixes = [""] if model.flat_target else [f":{name}" for name in model.target_names]
        names: dict[Step, list[str]] = {
            Predictor.apply: ["leaf"],
            Predictor.intervals: [end + each for each in suffixes for end in ("lower", "upper")],
            Predictor.probabilities: [f"probability:{label}" for label in model.classes],
            Predictor.log_odds: ["log_odds"],
        }
        return names.get(self.step, list(model.target_names))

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
