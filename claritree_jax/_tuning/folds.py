"""Which rows each fold trains on and holds out, and its R² on those."""

import numbers
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from sklearn.model_selection import GroupKFold, RepeatedKFold, check_cv

from claritree_export._pairing import load_paired
from claritree_export._targets import open_targets, read_numbers, read_weights
from claritree_jax._inputs.data import TrainingData

_DEFAULT_FOLDS, _DEFAULT_REPEATS = 5, 2
# The variance of fewer rows is too unsteady to divide by.
_FEWEST_SCORED_ROWS = 5


class Fold(NamedTuple):
    """Positions in the training data, which lacks the rows of weight zero."""

    train: Int[np.ndarray, " train"]
    held_out: Int[np.ndarray, " held_out"]


def make_folds(
    cv: Any, data: TrainingData, X: Any, y: Any, sample_weight: Any, groups: Any
) -> list[Fold]:
    if cv is None or isinstance(cv, numbers.Integral):
        n_folds = _DEFAULT_FOLDS if cv is None else int(cv)
        if n_folds < 2:
            raise ValueError(f"cv must be at least 2 folds, a splitter or None, not {cv!r}.")
        if groups is None:
            return shuffled_folds(
                data.canonical_order(), n_folds, _DEFAULT_REPEATS if cv is None else 1
            )
        cv = GroupKFold(n_folds)

    X, y, sample_weight, groups = load_paired(X, y=y, sample_weight=sample_weight, groups=groups)
    is_kept = np.ones(len(data.X), bool)
    if np.ndim(sample_weight):
        is_kept = read_weights(sample_weight, len(sample_weight)) > 0
    X, y = (_by_rows(each, name, len(is_kept)) for each, name in ((X, "X"), (y, "y")))
    position = np.cumsum(is_kept) - 1
    folds = []
    for split in check_cv(cv).split(X, y, groups):
        parts = (np.arange(len(is_kept))[part] for part in split)
        folds.append(Fold(*(position[part[is_kept[part]]] for part in parts)))
    folds = [fold for fold in folds if len(fold.train) and len(fold.held_out)]
    if not folds:
        raise ValueError(
            "cv gave no split with rows of positive weight on both sides. A generator of splits "
            "can be used only once: pass a list, or the splitter itself."
        )
    return folds


def r_squared(
    errors: Float[np.ndarray, "folds models"],
    variances: Float[np.ndarray, " folds"],
    n_rows: list[int],
    shares: Float[np.ndarray, " folds"],
    pooled_variance: float,
) -> tuple[Float[np.ndarray, "folds models"], Float[np.ndarray, "folds models"]]:
    """Each fold's R² against its own mean, or NaN; and the figures whose mean is the score.

    They are the same, unless a fold is constant or tiny. Then all held-out rows are pooled.
    """
    own = 1 - errors / np.where(variances > 0, variances, np.nan)[:, None]
    if variances.all() and min(n_rows) >= _FEWEST_SCORED_ROWS:
        return own, own
    return own, 1 - errors * len(errors) * shares[:, None] / pooled_variance


def _by_rows(table: Any, argument: str, n_rows: int) -> Any:
    """A splitter counts rows by `shape` or `len`, which for a dict would give its columns."""
    if isinstance(table, list | tuple) or getattr(table, "shape", ())[:1] == (n_rows,):
        return table
    if argument == "y":
        targets = read_numbers(open_targets(table, n_rows))
        return targets[:, 0] if targets.shape[1] == 1 else targets
    return np.arange(n_rows)[:, None]


def shuffled_folds(order: Int[np.ndarray, " rows"], n_folds: int, n_repeats: int) -> list[Fold]:
    """From the canonical order, so that the same rows get the same folds however they come."""
    if len(order) < n_folds:
        raise ValueError(
            f"Tuning on {n_folds} folds needs at least {n_folds} rows, but there are "
            f"{len(order)} sample(s). Lower cv, or fit without tuning."
        )
    splitter = RepeatedKFold(n_splits=n_folds, n_repeats=n_repeats, random_state=0)
    return [Fold(order[train], order[held_out]) for train, held_out in splitter.split(order)]
