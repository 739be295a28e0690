"""Load Dask columns so that their rows stay beside those of the table that they belong to."""

import re
from typing import Any

import numpy as np

from claritree_export._runtime.columns import library_of
from claritree_export._warn import warn

_REMEDY = "Take both from one Dask DataFrame, or load that with one compute() and take them then."


def load_paired(X: Any, **others: Any) -> list[Any]:
    """`X` and the others in memory, row beside row. Without Dask they go by position."""
    given = {"X": X} | others
    lazy = {name: each for name, each in given.items() if is_lazy(each)}
    if not lazy:
        return list(given.values())
    import dask
    from dask.dataframe.dispatch import concat

    # A shuffle orders its rows anew in each run. Optimized, each argument would get its own.
    (parts,) = dask.compute({name: v.to_delayed(optimize_graph=False) for name, v in lazy.items()})
    loaded = given | {name: concat(each) for name, each in parts.items()}
    for name, other in others.items():
        if other is None or np.isscalar(other) or not {"X", name} & set(lazy):
            continue
        if (order := _order_by_label(loaded["X"], loaded[name], name)) is not None:
            loaded[name] = loaded[name].iloc[order]
        else:
            warn_if_shuffled_apart(X, other, name)
    return list(loaded.values())


def warn_if_shuffled_apart(X: Any, other: Any, name: str) -> None:
    if _shuffles(X) != _shuffles(other):
        warn(
            f"X and {name} are paired by position, but did not go through the same Dask shuffle, "
            f"as in a merge, so their rows may be in different orders. {_REMEDY}"
        )


def is_lazy(data: Any) -> bool:
    return hasattr(type(data), "to_delayed") and hasattr(type(data), "divisions")


def _shuffles(data: Any) -> set[str]:
    steps = data.expr.lower_completely().walk() if is_lazy(data) else ()
    return {step._name for step in steps if re.search("Shuffle|P2P", type(step).__name__)}


def _order_by_label(X: Any, other: Any, name: str) -> np.ndarray | None:
    """Where each row of X is in `other`, if their labels say so: Dask sorts a table by them."""
    if not all(library_of(each) == "pandas" and hasattr(each, "iloc") for each in (X, other)):
        return None
    ours, theirs = X.index, other.index
    if len(ours) != len(theirs) or not (ours.isin(theirs).all() and theirs.isin(ours).all()):
        return None
    # Labels 0, 1, 2, ... may be a fresh count of the rows, as after a merge.
    if ours.is_unique and not ours.isin(range(len(ours))).all():
        return theirs.get_indexer(ours)
    if not ours.equals(theirs):
        raise ValueError(
            f"{name} has the index of X in another order, so it is not clear which rows belong "
            f"together. {_REMEDY}"
        )
    return None
