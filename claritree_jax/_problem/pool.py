"""The candidate splits, in the order that settles ties: by feature, then by threshold."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_export._warn import warn
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem import row_sets
from claritree_jax._problem.rounding import sorted_present
from claritree_jax._problem.row_sets import RowSets
from claritree_jax._problem.thresholds import choose_thresholds

MOST_LEVELS = 256
_LARGEST_TABLE_BYTES = 2**27


@dataclass(frozen=True, eq=False)
class Run:
    """Candidates on one feature, each of which sends left the rows of the one before, and more."""

    feature: int
    test: Literal["at_most", "equals", "present"]
    thresholds: Float[np.ndarray, " candidates"]
    # Missing values go left from this candidate on.
    missing_step: int

    def __len__(self) -> int:
        return len(self.thresholds)

    def steps(self, column: Float[np.ndarray, " rows"]) -> Int[np.ndarray, " rows"]:
        """The first candidate that sends each row left, or `len(self)` if none does."""
        if self.test == "at_most":
            steps = np.searchsorted(self.thresholds, column)
        elif self.test == "equals":
            steps = np.where(column == self.thresholds[0], 0, len(self))
        else:
            steps = np.zeros(len(column), int)
        steps[np.isnan(column)] = self.missing_step
        return steps.astype(np.min_scalar_type(len(self)))


class Pool:
    """Numbers the candidates of all runs from 0, and knows the rows that each sends left."""

    def __init__(self, runs: list[Run], X: Float[np.ndarray, "rows features"]) -> None:
        self.runs = runs
        self.steps = [run.steps(X[:, run.feature]) for run in runs]
        self.starts = np.cumsum([0] + [len(run) for run in runs])
        self.run_of = np.repeat(np.arange(len(runs)), np.diff(self.starts))
        self.n_rows = len(X)

    def __len__(self) -> int:
        return len(self.run_of)

    def locate(self, candidate: int) -> tuple[int, int]:
        """A candidate's run, and its step in it."""
        run = int(self.run_of[candidate])
        return run, int(candidate - self.starts[run])

    def goes_left(self, candidate: int, rows: np.ndarray | slice) -> Bool[np.ndarray, " rows"]:
        run, step = self.locate(candidate)
        return self.steps[run][rows] <= step

    def divide(self, parents: RowSets, candidates: Int[np.ndarray, " sets"]) -> RowSets:
        """Every parent's left side, then every right side, which keeps similar sets together."""
        table = self._left_table
        wanted = self._left_sets(candidates) if table is None else table.take(candidates, axis=0)
        sides = np.empty((2, *parents.shape), np.uint64)
        np.bitwise_and(parents, wanted, out=sides[0])
        np.bitwise_xor(parents, sides[0], out=sides[1])
        return sides.reshape(-1, parents.shape[1])

    @functools.cached_property
    def _left_table(self) -> RowSets | None:
        if len(self) * self.n_rows > 8 * _LARGEST_TABLE_BYTES:
            return None
        return self._left_sets(np.arange(len(self)))

    def _left_sets(self, candidates: Int[np.ndarray, " sets"]) -> RowSets:
        distinct, places = np.unique(candidates, return_inverse=True)
        table = np.empty((len(distinct), -(-self.n_rows // 64)), np.uint64)
        at_once = max(1, 2**22 // self.n_rows)
        for run in np.unique(self.run_of[distinct]):
            first, stop = np.searchsorted(distinct, self.starts[run : run + 2])
            for start in range(first, stop, at_once):
                part = slice(start, min(start + at_once, stop))
                steps = (distinct[part] - self.starts[run]).astype(self.steps[run].dtype)
                table[part] = row_sets.pack(self.steps[run] <= steps[:, None])
        return table[places]


def choose_runs(data: TrainingData, settings: Settings, least_rows: int) -> list[Run]:
    runs = []
    for feature in np.flatnonzero(data.may_split).tolist():
        present = sorted_present(data.X[:, feature])
        n_missing = len(data.X) - len(present)
        if len(present) == 0:
            continue
        if n_missing >= least_rows:
            runs.append(Run(feature, "present", np.zeros(1), missing_step=1))
        if data.columns[feature].levels is None:
            thresholds = choose_thresholds(
                present, settings.n_thresholds, settings.threshold_strategy
            )
            runs.append(Run(feature, "at_most", thresholds, missing_step=len(thresholds)))
            if n_missing:
                runs.append(Run(feature, "at_most", thresholds, missing_step=0))
        else:
            levels = _usable_levels(present, least_rows - n_missing)
            length = 2 if n_missing else 1
            runs += [Run(feature, "equals", np.full(length, each), 1) for each in levels]
    return [run for run in runs if len(run)]


def _usable_levels(
    present: Float[np.ndarray, " rows"], least_rows: int
) -> Float[np.ndarray, " levels"]:
    levels, counts = np.unique(present, return_counts=True)
    usable = np.flatnonzero(counts >= least_rows)
    usable = np.sort(usable[np.argsort(-counts[usable], kind="stable")[:MOST_LEVELS]])
    return levels[usable]


def warn_of_many_levels(data: TrainingData) -> None:
    for column, may_split in zip(data.columns, data.may_split, strict=True):
        if may_split and column.levels and len(column.levels) > MOST_LEVELS:
            warn(
                f"Column {column.name!r} has {len(column.levels):,} levels in {len(data.X):,} "
                f"rows, so it may be an identifier. Only its {MOST_LEVELS} most frequent levels "
                "are tried as splits. Drop the column, or group its rare levels."
            )
