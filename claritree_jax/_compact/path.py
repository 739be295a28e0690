"""From training rows to a model of each size."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from claritree_jax._compact.basis import Basis, RawSums, choose_basis
from claritree_jax._compact.compression import Compressor
from claritree_jax._compact.equations import Candidate
from claritree_jax._compact.faces import find_pools
from claritree_jax._compact.formulas import Formulas, formulas_of
from claritree_jax._compact.levels import centered_effects
from claritree_jax._compact.monotone import constrain
from claritree_jax._compact.passes import Table
from claritree_jax._compact.rich import Rich, Structure
from claritree_jax._compact.rows import Layout, Rows
from claritree_jax._compact.skeleton import Skeleton
from claritree_jax._compact.totals import Ranges
from claritree_jax._search.progress import Progress

# The rich model's predictions are the targets, with this share of its residuals put back.
_RESIDUAL_SHARE = 0.3
# A term must gain a noise variance, and these shares of the noise and of the target.
_NOISE_SHARE, _TARGET_SHARE = 1e-4, 1e-11
# Forward selection starts with this many terms for each number of the largest size, within bounds.
_TERMS_A_NUMBER, _FEWEST_TERMS, _MOST_TERMS = 1.5, 60, 300
# In rows. A sample may show no effect of a category where all the rows do.
_MOST_LEVEL_RIDGE = 100.0


@dataclass(frozen=True, eq=False)
class Path:
    layout: Layout
    compressor: Compressor
    # Of the compressor's finest leaves.
    ranges: Ranges
    noise: float
    # One for each size asked for, from the smallest up, and not yet constrained.
    models: list[Candidate]

    def constrained(self, model: Candidate) -> Candidate:
        if not self.layout.monotone.any():
            return model
        return constrained(model, self.layout, *self._totals(model))

    def errors(self, model: Candidate, rows: Rows) -> Float[np.ndarray, "rows targets"]:
        """The targets less the predictions."""
        model, leaf = self.constrained(model), model.skeleton.leaf_numbers(rows.X)
        raw_sums, ranges = self._totals(model)
        formulas = all_formulas(model, self.layout, raw_sums, ranges)
        bounds = np.array(ranges.pooled(find_pools(self.layout, model.skeleton)))
        low, high = self.layout.standardized_targets(bounds[:, :, -len(formulas) :])
        predictions = np.column_stack([each.predict(rows, leaf) for each in formulas])
        return rows.y - predictions.clip(low[leaf], high[leaf])

    def _totals(self, model: Candidate) -> tuple[list[RawSums], Ranges]:
        covers = self.compressor.finest.covers(model.skeleton.leaves)
        return self.compressor.raw_sums(model.skeleton), self.ranges.merged(covers)


def constrained(
    model: Candidate, layout: Layout, raw_sums: list[RawSums], ranges: Ranges
) -> Candidate:
    pairs = zip(model.equations, raw_sums, strict=True)
    equations = [constrain(each, layout, model.skeleton, raw, ranges) for each, raw in pairs]
    return Candidate(model.skeleton, equations)


def all_formulas(
    model: Candidate, layout: Layout, raw_sums: list[RawSums], ranges: Ranges
) -> list[Formulas]:
    pools, pairs = find_pools(layout, model.skeleton), zip(model.equations, raw_sums, strict=True)
    return [formulas_of(each, layout, raw, ranges, pools) for each, raw in pairs]


def path_of_rows(rows: Rows, found: Structure, sizes: Sequence[int]) -> Path:
    """`found` must be the structure of these rows."""
    weights = {each: rows.level_sums(each, rows.weight) for each in found.models[0].effects}
    bases = _bases(rows.layout, found.models, weights, len(rows))
    fitted = np.column_stack([model.fitted for model in found.models])
    smoothed = fitted + _RESIDUAL_SHARE * (rows.y - fitted)
    totals = leaf_totals(bases, found.skeleton, rows, smoothed)
    return _compressed(rows.layout, found, bases, *totals, sizes)


def path_of_table(
    table: Table, sample: Rows, found: Structure, sizes: Sequence[int], progress: Progress
) -> Path:
    """`found` is the structure of a sample. The level effects and the terms come from all rows."""
    layout, models = sample.layout, found.models
    weights: dict[int, np.ndarray] = {}
    for_levels, for_terms = progress.split([1, 2])
    if models[0].effects:
        # The sample's predictions need not travel.
        bare = found._replace(models=[replace(each, fitted=np.zeros(0)) for each in models])
        weights, sums = table.gather(layout, functools.partial(_level_sums, bare), for_levels)
        models = [
            _with_effects(model, weights, own) for model, own in zip(models, sums, strict=True)
        ]
    for_levels.finish()
    bases = _bases(layout, models, weights, len(sample))
    totals = table.gather(layout, functools.partial(leaf_totals, bases, found.skeleton), for_terms)
    return _compressed(layout, found, bases, *totals, sizes)


def leaf_totals(
    bases: list[Basis], skeleton: Skeleton, rows: Rows, targets: np.ndarray | None = None
) -> tuple[list[RawSums], Ranges]:
    leaf_rows = skeleton.leaf_rows(rows.X)
    pairs = zip(bases, (rows.y if targets is None else targets).T, strict=True)
    return [basis.raw_sums(rows, y, leaf_rows) for basis, y in pairs], Ranges.of(rows, leaf_rows)


def _level_sums(found: Structure, rows: Rows) -> tuple[dict, list[dict]]:
    """Each level's weight; and for each target, what a regression of the residuals on it needs."""
    leaf, sums = found.skeleton.leaf_numbers(rows.X), []
    for model, y in zip(found.models, rows.y.T, strict=True):
        residuals = y - model.in_each_leaf(rows)[leaf, np.arange(len(rows))]
        own = {}
        for place, feature in enumerate(model.features.tolist()):
            if feature in model.effects:
                multiplier = model.slopes[leaf, place]
                products = rows.weight * multiplier * [residuals, multiplier]
                own[feature] = np.array([rows.level_sums(feature, each) for each in products])
        sums.append(own)
    return {each: rows.level_sums(each, rows.weight) for each in sums[0]}, sums


def _with_effects(model: Rich, weights: dict[int, np.ndarray], sums: dict[int, np.ndarray]) -> Rich:
    effects = {}
    for feature, (products, squares) in sums.items():
        totals = products + squares * model.effects[feature]
        shrunk = totals / (squares + min(model.ridges[feature], _MOST_LEVEL_RIDGE))
        effects[feature] = centered_effects(shrunk, weights[feature])
    return replace(model, effects=effects)


def _least_gain(noise: float, n_rows: float) -> float:
    return noise + (_NOISE_SHARE * noise + _TARGET_SHARE) * n_rows


def _bases(
    layout: Layout, models: list[Rich], weights: dict[int, np.ndarray], n_rows: int
) -> list[Basis]:
    n_rows = max([n_rows, *(each.sum() for each in weights.values())])
    return [choose_basis(layout, m, weights, _least_gain(m.noise, n_rows) / 2) for m in models]


def _compressed(
    layout: Layout,
    found: Structure,
    bases: list[Basis],
    raw_sums: list[RawSums],
    ranges: Ranges,
    sizes: Sequence[int],
) -> Path:
    noise, skeleton = min(model.noise for model in found.models), found.skeleton
    least_gain = _least_gain(noise, raw_sums[0][:, 0, 0].sum())
    wanted = _TERMS_A_NUMBER * max(sizes) / len(bases)
    most_terms = int(np.clip(wanted, _FEWEST_TERMS, _MOST_TERMS))
    compressor = Compressor(bases, skeleton, raw_sums, least_gain)
    start = compressor.richest(most_terms)
    if layout.monotone.any():
        # Compressing a monotone model spends no numbers on what the constraints will take away.
        pools, allowed = find_pools(layout, skeleton), constrained(start, layout, raw_sums, ranges)
        pairs = zip(allowed.equations, raw_sums, strict=True)
        raw_sums = [e.basis.retargeted(raw, e.coefficients(), pools) for e, raw in pairs]
        compressor = Compressor(bases, skeleton, raw_sums, least_gain)
        start = compressor.richest(most_terms)
    return Path(
        layout, compressor, ranges, noise, [*compressor.shrinking(start, sizes[::-1])][::-1]
    )
