"""Which rows a score is taken on: a random share, whole groups, or the latest."""

from __future__ import annotations

from argparse import Namespace
from typing import NamedTuple

import numpy as np

from claritree_export._words import cited, counted
from claritree_jax._cli.datasets import Dataset
from claritree_jax._cli.files.cells import Indices
from claritree_jax._cli.messages import CommandError, note


class Holdout(NamedTuple):
    training: Dataset
    held_out: Dataset
    description: str


def hold_out(data: Dataset, arguments: Namespace) -> Holdout:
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
    return Holdout(data.take(is_fitted), data.take(is_held), description)


def _ranks(values: np.ndarray) -> Indices:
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
