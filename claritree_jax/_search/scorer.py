"""The engines and caches of one problem, in one process."""

import threading
from typing import Literal, NamedTuple, cast

from claritree_jax._engines.binned import BinnedEngine
from claritree_jax._engines.scaled_rows import Table, build_table
from claritree_jax._engines.scan import ScanEngine
from claritree_jax._engines.splits import Checkpoint, Engine, Splits
from claritree_jax._problem.problem import Problem
from claritree_jax._problem.row_sets import RowSets
from claritree_jax._search.bounds import SideCosts
from claritree_jax._search.cache import Cache
from claritree_jax._search.completion import Completion

EngineName = Literal["binned", "scan"]


class Batch(NamedTuple):
    """Splits whose sides are to be completed: the unit of work for a thread or a cluster."""

    engine: EngineName
    sets: RowSets
    splits: Splits
    depth: int
    lookahead: int


class Scorer:
    """An engine is built when it is first needed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._table: Table | None = None
        self._engines: dict[EngineName, Engine] = {}
        self._caches = {"binned": Cache(), "scan": Cache()}
        self._building = threading.Lock()

    def engine(self, name: EngineName) -> Engine:
        with self._building:
            if name not in self._engines:
                self._table = self._table or build_table(self.problem)
                kind = BinnedEngine if name == "binned" else ScanEngine
                self._engines[name] = kind(self.problem, self._table)
            return self._engines[name]

    def scan(self) -> ScanEngine:
        return cast(ScanEngine, self.engine("scan"))

    def complete(self, batch: Batch, checkpoint: Checkpoint) -> SideCosts:
        engine, cache = self.engine(batch.engine), self._caches[batch.engine]
        completion = Completion(self.problem, engine, cache, checkpoint)
        return completion.run(batch.sets, batch.splits, batch.depth, batch.lookahead)
