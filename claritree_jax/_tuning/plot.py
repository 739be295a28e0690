"""Cross-validated accuracy against the number of leaves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from claritree_export._drawing.tuning import plot_accuracy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_scores(
    results: dict[str, Any], n_folds: int, chosen: int, is_weighted: bool, ax: Axes | None
) -> Figure:
    scores, n_leaves = results["mean_test_score"], results["mean_n_leaves"]
    penalties = results["param_leaf_penalty"]
    best = [np.where(penalties == each, scores, -np.inf).argmax() for each in np.unique(penalties)]
    best.sort(key=n_leaves.__getitem__)
    return plot_accuracy(
        n_leaves[best],
        scores[best],
        results["std_test_score"][best] / np.sqrt(max(n_folds - 1, 1)),
        chosen=(n_leaves[chosen], scores[chosen]),
        size_label="leaves (mean over the folds)",
        curve_label="best at each leaf penalty",
        is_weighted=is_weighted,
        ax=ax,
    )
