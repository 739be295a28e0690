"""Cross-validated accuracy against the number of leaves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from claritree_export._extras import import_extra
from claritree_jax._tuning.results import standard_errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_scores(results: dict[str, Any], n_folds: int, chosen: int, ax: Axes | None) -> Figure:
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot_tuning()")
    if ax is None:
        _, ax = pyplot.subplots(figsize=(6.4, 4.0), layout="constrained")
    scores, n_leaves = results["mean_test_score"], results["mean_n_leaves"]
    penalties = results["param_leaf_penalty"]
    best = [np.where(penalties == each, scores, -np.inf).argmax() for each in np.unique(penalties)]
    best.sort(key=n_leaves.__getitem__)
    ax.errorbar(
        n_leaves[best],
        scores[best],
        standard_errors(results, n_folds)[best],
        marker="o",
        markersize=4,
        capsize=3,
        elinewidth=0.8,
        label="best at each leaf penalty, ± 1 standard error",
    )
    ring = {"s": 160, "facecolors": "none", "edgecolors": "C3", "linewidths": 2, "zorder": 3}
    ax.scatter(n_leaves[chosen], scores[chosen], label="chosen", **ring)  # type: ignore[arg-type]
    ax.set(xlabel="leaves (mean over the folds)", ylabel="cross-validated R²")
    ax.set_xlim(0, n_leaves.max() + 1)
    ax.locator_params(axis="x", integer=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize="small")
    return ax.get_figure(root=True)  # type: ignore[return-value]
