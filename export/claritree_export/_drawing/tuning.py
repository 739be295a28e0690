"""Cross-validated accuracy against a model's size."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from claritree_export._analysis import fit_notes
from claritree_export._extras import import_extra
from claritree_export._model import LossName, Model
from claritree_export._text.captions import score_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_sizes(model: Model, ax: Axes | None = None) -> Figure:
    if (tuning := model.tuning) is None:
        raise ValueError(
            "This model was not cross-validated, so it has no accuracy to draw against size. "
            "Fit it on more rows, or with a longer time_limit."
        )
    return plot_accuracy(
        tuning.sizes,
        tuning.scores,
        tuning.standard_errors,
        chosen=(tuning.sizes[tuning.chosen], tuning.scores[tuning.chosen]),
        size_label="size (numbers in the model)",
        curve_label=f"mean of {tuning.n_folds} folds",
        is_weighted=fit_notes.is_weighted(model),
        ax=ax,
        loss=model.loss,
    )


def plot_accuracy(
    sizes: ArrayLike,
    scores: ArrayLike,
    standard_errors: ArrayLike,
    *,
    chosen: tuple[float, float],
    size_label: str,
    curve_label: str,
    is_weighted: bool,
    ax: Axes | None,
    loss: LossName = "squared_error",
) -> Figure:
    """Draw the scores with their errors, and a ring round the `chosen` size and score."""
    import_extra("matplotlib", "plot", "plot_tuning()")
    from claritree_export._drawing.canvas import figure_of, new_figure

    if ax is None:
        ax = new_figure(figsize=(6.4, 4.0), layout="constrained").add_subplot()
    label = f"{curve_label}, ± 1 standard error"
    ax.errorbar(sizes, scores, standard_errors, marker="o", ms=4, elinewidth=0.8, label=label)
    size, score = chosen
    ax.scatter(size, score, 160, "none", edgecolors="C3", lw=2, zorder=3, label="chosen")
    ax.set_xlabel(size_label)
    ax.set_ylabel("weighted " * is_weighted + f"cross-validated {score_name(loss)}")
    if loss != "squared_error":
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.set_xlim(0, 1.03 * max(np.max(sizes), size) + 1)
    ax.locator_params(axis="x", integer=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize="small")
    return figure_of(ax)
