"""A Dask table: a fair sample of its rows, and passes over its partitions."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import numpy as np

from claritree_export._targets import open_targets, read_numbers
from claritree_jax._compact.passes import OutOfTime, Total, combined
from claritree_jax._compact.rows import Layout, Rows, is_like_identifier, with_few_levels
from claritree_jax._inputs.data import Column, TrainingData
from claritree_jax._inputs.partitions import encode_rows, partition_levels, with_levels
from claritree_jax._inputs.training import read_weights
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress

# Results are merged on the workers, this many at a time, so the client receives only one.
_FAN_IN = 4
_CELLS_AT_ONCE = 2**20
_POLL_SECONDS = 0.02
# A pass is taken to last as long as the one before, and the bar waits here for its end.
_NEARLY_DONE = 0.9
_ARGUMENTS = ("X", "y", "sample_weight", "groups")


class _Draw(NamedTuple):
    """The rows with the lowest random keys: a uniform sample, however they are partitioned."""

    # Each of `_ARGUMENTS`, or None.
    parts: tuple[Any, ...]
    keys: np.ndarray
    n_rows: int


class Partitions:
    def __init__(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, client: Any, deadline: Deadline
    ) -> None:
        self._client, self._deadline, pieces = client or _current_client(), deadline, []
        for name, given in zip(_ARGUMENTS, (X, y, sample_weight, groups), strict=True):
            if given is None and name != "y":
                pieces.append([None] * X.npartitions)
                continue
            if not (hasattr(given, "to_delayed") and hasattr(given, "divisions")):
                raise TypeError(
                    f"X is a Dask DataFrame, so {name} must be a Dask Series with the same "
                    f"partitions, such as a column of the same table, not {type(given).__name__}."
                )
            # Dask's optimizer may merge the partitions of a few columns, and not those of many.
            pieces.append(given.to_delayed(optimize_graph=False))
            if len(pieces[-1]) != len(pieces[0]):
                raise ValueError(
                    f"{name} has {len(pieces[-1])} partitions, but X has {len(pieces[0])}. Take "
                    "both from the same Dask DataFrame."
                )
        self._pieces = list(zip(*pieces, strict=True))
        self._last_seconds = 0.0

    def seconds_a_pass(self) -> float:
        return self._last_seconds

    def sample(self, size: int) -> tuple[tuple[Any, ...], int]:
        """The arguments for `size` rows in their order, and the rows of positive weight in all."""
        draws = [dask.delayed(_draw)(size, k, *each) for k, each in enumerate(self._pieces)]
        draw = self._reduced(draws, functools.partial(_merge_draws, size), Deadline(), Progress())
        return draw.parts, draw.n_rows

    def with_all_levels(self, sample: TrainingData, X: Any) -> TrainingData:
        """The sample, whose rows are `X`, encoded with the levels of all partitions."""
        # An identifier's levels would be as many as the rows, so it gets a few, and no role.
        is_used = np.array([not is_like_identifier(each, len(X)) for each in sample.columns])
        pairs = list(zip(sample.columns, is_used, strict=True))
        asked = [each if used else replace(each, levels=None) for each, used in pairs]
        columns = tuple(each if used else with_few_levels(each) for each, used in pairs)
        if any(each.levels for each in asked):
            shared = dask.delayed(asked, traverse=False)
            tasks = [dask.delayed(_levels)(shared, *each) for each in self._pieces]
            with contextlib.suppress(OutOfTime):
                found = self._reduced(tasks, _merge_levels, self._deadline, Progress())
                columns = with_levels(columns, [found], X)
        may_regress = is_used & (True if sample.may_regress is None else sample.may_regress)
        sample = replace(sample, may_split=is_used & sample.may_split, may_regress=may_regress)
        return replace(sample, X=encode_rows(X, columns), columns=columns)

    def gather(self, layout: Layout, measure: Callable[[Rows], Total], progress: Progress) -> Total:
        job = dask.delayed(functools.partial(_measure, layout, measure), traverse=False, pure=False)
        tasks = [dask.delayed(_call)(job, *each) for each in self._pieces]
        return self._reduced(tasks, _merge_totals, self._deadline, progress)

    def _reduced(
        self, tasks: list[Any], merge: Callable[..., Any], deadline: Deadline, progress: Progress
    ) -> Any:
        while len(tasks) > 1:
            starts = range(0, len(tasks), _FAN_IN)
            tasks = [dask.delayed(merge)(*tasks[k : k + _FAN_IN]) for k in starts]
        if deadline.remaining() <= 0:
            raise OutOfTime
        started = time.monotonic()
        if self._client is None:
            result = tasks[0].compute()
        else:
            future = self._client.compute(tasks[0])
            try:
                while not future.done():
                    if deadline.remaining() <= 0:
                        raise OutOfTime
                    time.sleep(_POLL_SECONDS)
                    elapsed = time.monotonic() - started
                    progress.reach(min(elapsed / (self._last_seconds or 1.0), _NEARLY_DONE))
                result = future.result()
            finally:
                future.cancel()
        self._last_seconds = time.monotonic() - started
        progress.finish()
        return result


def _current_client() -> Any:
    try:
        from distributed import default_client

        return default_client()
    except (ImportError, ValueError):
        return None


def _counted(X: Any, y: Any, sample_weight: Any, groups: Any) -> tuple[Any, ...]:
    """A partition's arguments, without the rows of weight zero."""
    parts = (X, y, sample_weight, groups)
    for name, part in zip(_ARGUMENTS, parts, strict=True):
        if part is not None and len(part) != len(X):
            raise ValueError(
                f"A partition of {name} has {len(part):,} rows, but that of X has {len(X):,}. "
                "Take both from the same Dask DataFrame."
            )
    if sample_weight is None or len(X) == 0:
        return parts
    if (sample_weight == 0).all():
        return _taken(parts, np.zeros(0, int))
    return _taken(parts, np.flatnonzero(read_weights(sample_weight, len(X))))


def _taken(parts: tuple[Any, ...], rows: np.ndarray | slice) -> tuple[Any, ...]:
    return tuple(None if part is None else part.iloc[rows] for part in parts)


def _lowest(size: int, parts: tuple[Any, ...], keys: np.ndarray, n_rows: int) -> _Draw:
    kept = np.sort(np.argsort(keys)[:size])
    return _Draw(_taken(parts, kept), keys[kept], n_rows)


def _draw(size: int, partition: int, *arguments: Any) -> _Draw:
    parts = _counted(*arguments)
    n_rows = len(parts[0])
    return _lowest(size, parts, np.random.default_rng(partition).random(n_rows), n_rows)


def _merge_draws(size: int, *draws: _Draw) -> _Draw:
    draws = tuple(each for each in draws if each.n_rows) or draws[:1]
    parts = tuple(map(_concatenated, zip(*(each.parts for each in draws), strict=True)))
    keys = np.concatenate([each.keys for each in draws])
    return _lowest(size, parts, keys, sum(each.n_rows for each in draws))


def _concatenated(pieces: tuple[Any, ...]) -> Any:
    from dask.dataframe.dispatch import concat

    # Unlike pandas' own, this keeps categoricals whose levels differ between partitions.
    return None if pieces[0] is None else concat([each.reset_index(drop=True) for each in pieces])


def _levels(columns: list[Column], *arguments: Any) -> list[set[Any]]:
    return partition_levels(_counted(*arguments)[0], columns)


def _merge_levels(*found: list[set[Any]]) -> list[set[Any]]:
    return [set().union(*sets) for sets in zip(*found, strict=True)]


def _call(job: Callable[..., Any], *arguments: Any) -> Any:
    return job(*arguments)


@np.errstate(all="ignore")
def _measure(layout: Layout, measure: Callable[[Rows], Total], *arguments: Any) -> Total | None:
    parts, total = _counted(*arguments), None
    step = max(_CELLS_AT_ONCE // len(layout.columns), 1)
    for start in range(0, len(parts[0]), step):
        X, y, weight, _ = _taken(parts, slice(start, start + step))
        targets = read_numbers(open_targets(y, len(X)), "Drop the rows whose target is unknown.")
        rows = layout.rows(encode_rows(X, layout.columns), targets, read_weights(weight, len(X)))
        total = _merge_totals(total, measure(rows))
    return total


def _merge_totals(*totals: Any) -> Any:
    present = [each for each in totals if each is not None]
    return functools.reduce(combined, present) if present else None
