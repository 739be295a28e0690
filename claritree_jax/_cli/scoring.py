"""Scores on rows that a tree was not fitted to: a random share, whole groups, or the latest."""

from argparse import Namespace

import numpy as np

from claritree_export import _evaluate
from claritree_export._analysis.scores import auc, deviance_explained
from claritree_export._model import Model
from claritree_export._words import cited, counted
from claritree_jax._cli.datasets import Dataset
from claritree_jax._cli.messages import CommandError, note


def hold_out(data: Dataset, arguments: Namespace) -> tuple[Dataset, Dataset, str]:
    """The rows to fit to, the rows to score, and what those are."""
    share, n_rows = arguments.holdout, len(data.weight)
    units = np.arange(n_rows) if data.groups is None else _ranks(data.groups)
    if data.times is None:
        turns = np.random.default_rng(arguments.seed).permutation(units.max() + 1)[units]
    else:
        starts = np.full(units.max() + 1, np.inf)
        np.minimum.at(starts, units, data.times)
        turns = _ranks(-starts[units])
    # Rows of one turn stay together, so the share is met as nearly as they allow.
    sizes = np.bincount(turns).cumsum()
    if len(sizes) == 1 and (data.groups is not None or data.times is not None):
        raise CommandError(_nothing_to_part(arguments))
    n_held = round(share * n_rows)
    if 2 <= n_held < n_rows:
        n_held = int(sizes[abs(sizes[:-1] - n_held).argmin()])
    if not 2 <= n_held < n_rows:
        raise CommandError(
            f"--holdout {share:g} holds out {n_held} of {counted(n_rows, 'row')}, but scoring "
            "needs two rows and fitting needs one. Change the share."
        )
    is_held = sizes[turns] <= n_held
    is_fitted, description = ~is_held, "held out"
    if data.groups is not None:
        n_groups = len(np.unique(units[is_held]))
        description += f", in {counted(n_groups, 'whole group')} of {cited(arguments.groups)}"
    if data.times is not None:
        description += f", the latest by {cited(arguments.latest)}"
        is_fitted = data.times < data.times[is_held].min()
        if n_late := int((~is_fitted & ~is_held).sum()):
            note(
                f"The scored tree is also fitted without {counted(n_late, 'row')} of other groups "
                "that are as late as held-out rows."
            )
    if data.classes and not np.ptp(next(iter(data.y.values()))[is_fitted]):
        raise CommandError(
            f"--holdout {share:g} leaves rows of only one label to fit to. Lower the share."
        )
    return data.take(is_fitted), data.take(is_held), description


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


def _nothing_to_part(arguments: Namespace) -> str:
    if arguments.groups and arguments.latest:
        return (
            f"Every group of {cited(arguments.groups)} begins at the same "
            f"{cited(arguments.latest)}, so none is the latest. Leave out --groups to score on "
            "later rows of the same groups, or --latest to score on new groups."
        )
    name = cited(arguments.groups or arguments.latest)
    return f"Every row has the same {name}, so none can be held out by it. Name another column."


def print_scores(
    model: Model, data: Dataset, which: str, weight: str | None, is_new_file: bool = False
) -> None:
    which += f", weighted by {cited(weight)}" if weight else ""
    encoded = _evaluate.encode(model, data.X, note_new_levels=is_new_file)
    exposure = _evaluate.exposures(model, encoded)
    predictions = _evaluate.predict(model, encoded)
    for (name, truth), predicted in zip(data.y.items(), predictions.T, strict=True):
        rates = truth / exposure, predicted / exposure, data.weight * exposure
        share = _share(deviance_explained(*rates, model.loss, model.power))
        if model.classes:
            accuracy = np.average((predicted > 0.5) == truth, weights=data.weight)
            others = f"AUC {_share(auc(*rates))}, accuracy {accuracy:.4f}"
        else:
            error = truth - predicted
            squared, absolute = np.average([error**2, abs(error)], axis=1, weights=data.weight)
            others = f"RMSE {np.sqrt(squared):.6g}, MAE {absolute:.6g}"
        scores = f"{'R2' if model.loss == 'squared_error' else 'D2'} {share}, {others}"
        print(f"Score for {cited(name)} on {counted(len(truth), 'row')} {which}: {scores}")


def _share(score: float) -> str:
    return "undefined" if np.isnan(score) else f"{score:.4f}"
