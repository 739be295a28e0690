"""Distil a teacher into a model of each size, from sums over each leaf's rows."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.rows import Gather, Layout, Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.splits.search_inputs import leaf_toll
from claritree_jax._sparse.teacher.level_refit import with_effects_of_table
from claritree_jax._sparse.teacher.ridge_model import RidgeModel, Teacher
from claritree_jax._sparse.terms.backward_elimination import Tolls
from claritree_jax._sparse.terms.basis import Basis, RawSums, compact_basis
from claritree_jax._sparse.terms.curve_basis import curve_basis
from claritree_jax._sparse.terms.leaf_boundaries import find_pools
from claritree_jax._sparse.terms.leaf_statistics import Ranges, leaf_statistics
from claritree_jax._sparse.terms.monotone import constrained
from claritree_jax._sparse.terms.size_path import SizePath
from claritree_jax._sparse.terms.stepwise import Stepwise

# Of the target's variance, for each row: sums of products cannot resolve a smaller gain.
_LEAST_RESOLVED = 1e-11


def path_of_rows(teacher: Teacher, sizes: Sequence[int], known_noise: float = 0.0) -> SizePath:
    """From the teacher's own rows. If their targets were smoothed, give the noise that they had."""
    observed, fitted = teacher.observed, link.inverse_link(teacher.rows.layout, teacher.fitted())
    smoothed = observed.retargeted(
        fitted + constants.TEACHER_RESIDUAL_SHARE * (observed.y - fitted)
    )
    rows = link.linearized(smoothed, teacher.fitted())
    weights = {each: rows.entry_totals(each) for each in teacher.models[0].effects}
    bases = _bases(rows, teacher.models, weights)
    statistics = leaf_statistics(bases, teacher.tree, rows)
    return _distilled(teacher, smoothed, bases, *statistics, sizes, known_noise)


def path_of_table(gather: Gather, teacher: Teacher, sizes: Sequence[int]) -> SizePath:
    """The teacher knows only a sample. The level effects and the terms come from all rows."""
    models, weights = with_effects_of_table(gather, teacher)
    bases, rows = _bases(teacher.rows, models, weights), teacher.observed
    raw_sums, ranges = gather(
        functools.partial(_statistics, rows.layout, teacher.tree, models, bases)
    )
    return replace(_distilled(teacher, rows, bases, raw_sums, ranges, sizes), is_of_table=True)


def _statistics(
    layout: Layout, tree: SplitTree, models: list[RidgeModel], bases: list[Basis], rows: Rows
) -> tuple[list[RawSums], Ranges]:
    rows = rows.under(layout)
    if link.is_nonlinear(layout):
        rows = link.linearized(rows, models[0].predict(rows, tree)[:, None])
    return leaf_statistics(bases, tree, rows)


def _sums_of_shuffled_rows(teacher: Teacher, bases: list[Basis], table_weight: float) -> RawSums:
    """Of light rows whose columns are shuffled apart, and whose targets are the teacher's.

    The student has no prior, so it could run wild on combinations that training rows lack.
    """
    rows, rng = teacher.observed.thinned(constants.SHUFFLED_ROWS), np.random.default_rng(0)
    # Sorted first, so that the order of the rows changes nothing. A difference follows its columns.
    shuffled = rng.permuted(np.sort(rows.X[:, : rows.layout.n_given], axis=0), axis=0)
    rows = replace(rows, X=rows.layout.with_derived(shuffled))
    linear = teacher.models[0].predict(rows, teacher.tree)[:, None]
    leaf = teacher.tree.leaf_numbers(rows.X)
    weight = constants.SHUFFLED_SHARE * table_weight / len(rows)
    weight += constants.SHUFFLED_LEAF_ROWS / np.bincount(leaf)[leaf] * bool(teacher.tree.rules)
    rows = replace(rows, y=linear, weight=weight)
    return leaf_statistics(bases, teacher.tree, rows)[0][0]


def _least_gain(noise: float, n_rows: float) -> float:
    return noise + (constants.TERM_NOISE_SHARE * noise + _LEAST_RESOLVED) * n_rows


def _bases(rows: Rows, models: list[RidgeModel], weights: dict[int, np.ndarray]) -> list[Basis]:
    n_rows = max([len(rows), *(each[0].sum() for each in weights.values())])
    choose_basis = curve_basis if rows.layout.has_curves else compact_basis
    share = rows.layout.family.basis_resolution
    return [
        choose_basis(rows.layout, m, weights, _least_gain(m.noise, n_rows) * share) for m in models
    ]


def _distilled(
    teacher: Teacher,
    rows: Rows,
    bases: list[Basis],
    raw_sums: list[RawSums],
    ranges: Ranges,
    sizes: Sequence[int],
    known_noise: float = 0.0,
) -> SizePath:
    layout, tree, noise = teacher.rows.layout, teacher.tree, min(m.noise for m in teacher.models)
    # Smoothed targets have less noise than the reader's rows do.
    total_weight, given_noise = raw_sums[0][:, 0, 0].sum(), max(noise, known_noise)
    least_gain = _least_gain(noise, total_weight)
    leaf, bend = leaf_toll(layout, given_noise) * total_weight, constants.BEND_TOLL * given_noise
    turn = constants.TURN_TOLL * leaf + constants.TURN_BENDS * bend
    tolls = Tolls(leaf, bend, turn, constants.GROUP_TOLL * noise)
    margin = constants.HOPELESS_SHARE * given_noise * total_weight
    wanted = constants.TERMS_PER_NUMBER * max(sizes) / len(bases)
    most_terms = int(np.clip(wanted, constants.FEWEST_TERMS, constants.MOST_TERMS))
    prior = np.zeros(0)
    if layout.has_curves:
        prior = _sums_of_shuffled_rows(teacher, bases, total_weight)
        raw_sums = [raw_sums[0] + prior]
    stepwise = Stepwise(bases, tree, raw_sums, least_gain, tolls, margin)
    start = stepwise.largest(most_terms)
    if layout.monotone.any():
        # Distilling a monotone model spends no numbers on what the constraints would take away.
        pools, allowed = find_pools(layout, tree), constrained(start, layout, raw_sums, ranges)
        pairs = zip(allowed.equations, raw_sums, strict=True)
        raw_sums = [e.basis.retargeted(raw, e.coefficients(), pools) for e, raw in pairs]
        stepwise = Stepwise(bases, tree, raw_sums, least_gain, tolls, margin)
        start = stepwise.largest(most_terms)
    worth = constants.SMOOTHED_CURVE_WORTH if layout.has_curves else constants.LEAST_WORTH
    least_worth = max(layout.family.least_worth * noise, worth * known_noise)
    shrinking = stepwise.shrinking_curves if layout.has_curves else stepwise.shrinking
    models = [*shrinking(start, sizes[::-1], least_worth)][::-1]
    return SizePath(rows, stepwise, ranges, given_noise, models, prior)
