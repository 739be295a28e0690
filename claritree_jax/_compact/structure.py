"""Find a skeleton and its rich model, by turns: each search is posed by the last rich model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from jaxtyping import Int

from claritree_jax._compact.kinds import prefer_kinds
from claritree_jax._compact.levels import Levels
from claritree_jax._compact.polish import polish, raise_subtrees
from claritree_jax._compact.posing import FEWEST_LEAF_ROWS, Effort, Poser
from claritree_jax._compact.rich import Structure, fit_rich
from claritree_jax._compact.rows import Rows
from claritree_jax._compact.skeleton import Skeleton
from claritree_jax._compact.splitting import Search
from claritree_jax._compact.thresholds import settle

MOST_ROUNDS = 3
_MOST_REFINEMENTS = 3
# A round is a real advance if it leaves less than this share of the noise.
_ADVANCE = 0.6
# Where the last round is none, the one before is a second opinion, with this say in the targets.
_SECOND_OPINION = 0.3
# A leaf needs more rows the noisier they are, up to these; and fewer in a very small table.
_ROWS_A_NOISE, _ENOUGH_ROWS = 1500, 30
_MOST_DIFFERENCES = 450
# In noise variances, when two rounds' trees are compared.
_LEAF_PRICE = 8.0


def find_structure(rows: Rows, max_depth: int, effort: Effort, search: Search) -> Structure:
    layout = rows.layout
    numbers = np.flatnonzero(layout.may_regress & (layout.n_levels == 0))
    levels = Levels(rows, np.flatnonzero(layout.may_regress & (layout.n_levels > 0)).tolist())
    found = Structure(
        Skeleton(), [fit_rich(rows, y, numbers, levels, Skeleton()) for y in rows.y.T]
    )
    if max_depth == 0 or len(rows) < 2 * FEWEST_LEAF_ROWS or not layout.may_split.any():
        return found

    def refitted(skeleton: Skeleton, ranked: Int[np.ndarray, " regressors"]) -> Structure:
        varying = ranked[: min(effort.varying, _MOST_DIFFERENCES // len(skeleton.leaves))].tolist()
        pairs = zip(rows.y.T, found.models, strict=True)
        return Structure(
            skeleton, [fit_rich(rows, y, numbers, levels, skeleton, varying, m) for y, m in pairs]
        )

    poser = Poser(rows, max_depth, effort)
    for index in range(MOST_ROUNDS):
        earlier = found
        wanted = min(2 * FEWEST_LEAF_ROWS + _ROWS_A_NOISE * found.noise(), _ENOUGH_ROWS)
        least_rows = max(int(min(wanted, len(rows) / 10)), FEWEST_LEAF_ROWS)
        skeleton, ranked = poser.search(found, least_rows, search)
        if not skeleton.rules:
            break
        found = refitted(skeleton, ranked)
        for _ in range(_MOST_REFINEMENTS):
            moved, better = polish(rows, found, least_rows)
            poser.known_rules += better
            if (moved := prefer_kinds(rows, moved)) is not found.skeleton:
                found = refitted(moved, ranked)
            if (raised := raise_subtrees(rows, found)) is found.skeleton:
                break
            found = refitted(raised, ranked)
        if index and found.noise() > _ADVANCE * earlier.noise():
            found = _averaged(*sorted((found, earlier), key=_penalized_noise))
            break
    return found._replace(skeleton=settle(rows, found.skeleton))


def _penalized_noise(found: Structure) -> float:
    n_rows = len(found.models[0].fitted)
    return found.noise() * (1 + _LEAF_PRICE * len(found.skeleton.leaves) / n_rows)


def _averaged(better: Structure, other: Structure) -> Structure:
    """What only one of two trees found is more likely to be noise."""
    if better.noise() < _ADVANCE * other.noise():
        return better
    models = [
        replace(model, fitted=model.fitted + _SECOND_OPINION * (second.fitted - model.fitted))
        for model, second in zip(better.models, other.models, strict=True)
    ]
    return better._replace(models=models)
