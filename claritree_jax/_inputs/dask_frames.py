"""A Dask table's partitions: a fair sample of their rows, and reductions over all of them."""

import functools
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd
from dask.callbacks import Callback
from dask.dataframe.dispatch import concat
from jaxtyping import Float

from claritree_export._pairing import is_lazy, warn_if_shuffled_apart
from claritree_export._targets import read_weights

# One partition's X, y, sample_weight and groups. The last two may be None.
Parts = tuple[Any, ...]
# It is told the share that is done, and may raise to stop the work.
Watcher = Callable[[float], None]

_ARGUMENTS = ("X", "y", "sample_weight", "groups")
# Results are merged on the workers, this many at a time, so the client receives only one.
_FAN_IN = 4
_POLL_SECONDS = 0.02
# On a cluster, a pass is taken to last as long as the one before, and waits here for its end.
_NEARLY_DONE = 0.9


class Sample(NamedTuple):
    """The rows with the lowest random keys: a uniform sample, however they are partitioned.

    The rows with the least and the greatest targets may come with them.
    """

    parts: Parts
    # The random key, and then the target and its negative if those count.
    keys: Float[np.ndarray, "rows keys"]
    # Of positive weight, in all the partitions that were read.
    n_rows: int
    # Among all rows of those partitions, which number `n_given`; and in their index.
    positions: np.ndarray
    labels: pd.Index
    n_given: int


class Partitions:
    def __init__(self, arguments: Sequence[Any], client: Any) -> None:
        self._client, pieces = client or _current_client(), []
        for name, given in zip(_ARGUMENTS, arguments, strict=True):
            if given is None and name != "y":
                pieces.append([None] * arguments[0].npartitions)
                continue
            if not is_lazy(given):
                raise TypeError(
                    f"X is a Dask DataFrame, so {name} must be a Dask Series with the same "
                    f"partitions, such as a column of the same table, not {type(given).__name__}."
                )
            warn_if_shuffled_apart(arguments[0], given, name)
            # Dask's optimizer may merge the partitions of a few columns, and not those of many.
            pieces.append(given.to_delayed(optimize_graph=False))
            if len(pieces[-1]) != len(pieces[0]):
                raise ValueError(
                    f"{name} has {len(pieces[-1])} partitions, but X has {len(pieces[0])}. Take "
                    "both from the same Dask DataFrame."
                )
        self._pieces = list(zip(*pieces, strict=True))
        self.seconds_a_pass = 0.0

    def keep_few(self) -> None:
        """Forget all but a few partitions, which are spread over the table in case it is sorted."""
        places = np.linspace(0, len(self._pieces) - 1, _FAN_IN).round().astype(int)
        self._pieces = [self._pieces[each] for each in np.unique(places)]

    def sample(self, size: int, watch: Watcher, n_extremes: int = 0) -> Sample:
        sizes = (size, n_extremes, n_extremes) if n_extremes else (size,)
        draws = [dask.delayed(_draw)(sizes, k, *each) for k, each in enumerate(self._pieces)]
        return self._merged(draws, functools.partial(_merge_samples, sizes), watch)

    def reduce(
        self, measure: Callable[[Parts], Any], combine: Callable[[Any, Any], Any], watch: Watcher
    ) -> Any:
        """Each partition's measure, of its rows of positive weight, combined in pairs."""
        shared = dask.delayed(measure, traverse=False, pure=False)
        tasks = [dask.delayed(_measured)(shared, *each) for each in self._pieces]
        return self._merged(tasks, functools.partial(functools.reduce, combine), watch)

    def _merged(self, tasks: list[Any], merge: Callable[[list[Any]], Any], watch: Watcher) -> Any:
        while len(tasks) > 1:
            starts = range(0, len(tasks), _FAN_IN)
            tasks = [dask.delayed(merge)(tasks[k : k + _FAN_IN]) for k in starts]
        watch(0.0)
        started = time.monotonic()
        if self._client is None:

            def after_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
                n_left = sum(len(state[each]) for each in ("ready", "waiting", "running"))
                if n_left:
                    watch(len(state["finished"]) / (len(state["finished"]) + n_left))

            # Passed to this computation alone: entering a `Callback` would reach other threads'.
            own = Callback(posttask=after_task)._callback
            result = tasks[0].compute(callbacks=[own, *Callback.active])
        else:
            future = self._client.compute(tasks[0])
            try:
                while not future.done():
                    elapsed = time.monotonic() - started
                    watch(_NEARLY_DONE * min(elapsed / (self.seconds_a_pass or elapsed + 10), 1))
                    time.sleep(_POLL_SECONDS)
                result = future.result()
            finally:
                future.cancel()
        self.seconds_a_pass = time.monotonic() - started
        return result


def taken(parts: Parts, rows: np.ndarray | slice) -> Parts:
    return tuple(None if part is None else part.iloc[rows] for part in parts)


def _current_client() -> Any:
    try:
        from distributed import default_client

        return default_client()
    except (ImportError, ValueError):
        return None


def _of_positive_weight(parts: Parts) -> tuple[Parts, np.ndarray]:
    """And the positions of those rows."""
    X, _, sample_weight, _ = parts
    for name, part in zip(_ARGUMENTS, parts, strict=True):
        if part is not None and len(part) != len(X):
            raise ValueError(
                f"A partition of {name} has {len(part):,} rows, but that of X has {len(X):,}. "
                "Take both from the same Dask DataFrame."
            )
    if sample_weight is None or len(X) == 0:
        return parts, np.arange(len(X))
    is_empty = (sample_weight == 0).all()
    kept = np.flatnonzero([] if is_empty else read_weights(sample_weight, len(X)))
    return taken(parts, kept), kept


def _measured(measure: Callable[[Parts], Any], *parts: Any) -> Any:
    return measure(_of_positive_weight(parts)[0])


def _lowest(sizes: Sequence[int], sample: Sample) -> Sample:
    parts, keys, n_rows, positions, labels, n_given = sample
    lowest = [np.argsort(key)[:size] for key, size in zip(keys.T, sizes, strict=True)]
    kept = np.unique(np.concatenate(lowest))
    return Sample(taken(parts, kept), keys[kept], n_rows, positions[kept], labels[kept], n_given)


def _draw(sizes: Sequence[int], partition: int, *given: Any) -> Sample:
    parts, positions = _of_positive_weight(given)
    keys = [np.random.default_rng(partition).random(len(positions))]
    if len(sizes) > 1:
        # What is wrong with a target is told when it is read in earnest.
        y = pd.to_numeric(pd.DataFrame(parts[1]).iloc[:, 0], errors="coerce")
        keys += [sign * y.to_numpy(float, na_value=np.nan) for sign in (1, -1)]
    labels = parts[0].index
    sample = Sample(parts, np.column_stack(keys), len(positions), positions, labels, len(given[0]))
    return _lowest(sizes, sample)


def _merge_samples(sizes: Sequence[int], samples: list[Sample]) -> Sample:
    *starts, n_given = np.cumsum([0, *(each.n_given for each in samples)]).tolist()
    positions = np.concatenate([s.positions + k for s, k in zip(samples, starts, strict=True)])
    samples = [each for each in samples if each.n_rows] or samples[:1]
    parts = tuple(map(_concatenated, zip(*(each.parts for each in samples), strict=True)))
    keys = np.concatenate([each.keys for each in samples])
    labels = samples[0].labels.append([each.labels for each in samples[1:]])
    n_rows = sum(each.n_rows for each in samples)
    return _lowest(sizes, Sample(parts, keys, n_rows, positions, labels, n_given))


def _concatenated(pieces: tuple[Any, ...]) -> Any:
    # Unlike pandas' own, this keeps categoricals whose levels differ between partitions.
    return None if pieces[0] is None else concat([each.reset_index(drop=True) for each in pieces])
