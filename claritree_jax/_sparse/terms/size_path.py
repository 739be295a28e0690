"""Distil a teacher into a model of each size, from sums over each leaf's rows."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.balancing import balancing_shifts
from claritree_jax._sparse.data.rows import Gather, Layout, Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.splits.search_inputs import leaf_toll
from claritree_jax._sparse.teacher.level_refit import with_effects_of_table
from claritree_jax._sparse.teacher.ridge_model import RidgeModel, Teacher
from claritree_jax._sparse.terms.backward_elimination import Tolls
from claritree_jax._sparse.terms.basis import Basis, RawSums, compact_basis
from claritree_jax._sparse.terms.curve_basis import curve_basis
from claritree_jax._sparse.terms.curve_tables import linear_predictor
from claritree_jax._sparse.terms.equations import Student
from claritree_jax._sparse.terms.leaf_boundaries import find_pools
from claritree_jax._sparse.terms.leaf_statistics import Ranges, leaf_statistics
from claritree_jax._sparse.terms.monotone import constrained
from claritree_jax._sparse.terms.prediction import predictor_of
from claritree_jax._sparse.terms.stepwise import Stepwise

# Of the target's variance, for each row: sums of products cannot resolve a smaller gain.
_LEAST_RESOLVED = 1e-11


@dataclass(frozen=True, eq=False)
class SizePath:
    # The teacher's rows, with the smoothed targets that the models are fitted to.
    rows: Rows
    stepwise: Stepwise
    # Of the teacher's leaves.
    ranges: Ranges
    noise: float
    # One for each size asked for, from the smallest up, and not yet made monotone.
    models: list[Student]
    # What shuffled rows add to a curve model's sums, in the teacher's leaves.
    prior: RawSums
    # The sums come from a whole table, of which `rows` are a sample.
    is_of_table: bool = False

    @property
    def layout(self) -> Layout:
        return self.rows.layout

    def errors(self, model: Student, rows: Rows) -> Float[np.ndarray, "rows targets"]:
        """The targets less the predictions."""
        layout, tree, rows = self.layout, model.tree, rows.under(self.layout)
        raw_sums, leaf = self.stepwise.raw_sums(tree), tree.leaf_numbers(rows.X)
        ranges = self.ranges.merged(self.stepwise.finest.covers(tree.leaves))
        model = constrained(model, layout, raw_sums, ranges)
        if layout.has_curves:
            linear = linear_predictor(model.equations[0], rows, leaf) + self._shifts(model)[leaf]
            low, high = layout.standardized_targets(np.array(ranges)[:, :, -1])
            return rows.y - link.inverse_link(layout, linear[:, None]).clip(low.min(), high.max())
        pools, pairs = find_pools(layout, tree), zip(model.equations, raw_sums, strict=True)
        predictors = [predictor_of(each, layout, raw, ranges, pools) for each, raw in pairs]
        bounds = np.array(ranges.pooled(pools))[:, :, -len(predictors) :]
        low, high = layout.standardized_targets(bounds)
        predictions = np.column_stack([each.predict(rows, leaf) for each in predictors])
        return rows.y - predictions.clip(low[leaf], high[leaf])

    def _shifts(self, model: Student) -> Float[np.ndarray, " leaves"]:
        """Under a link, least squares at the teacher's predictions leaves the totals off."""
        if not link.is_nonlinear(self.layout):
            return np.zeros(len(model.tree.leaves))
        rows, leaf = self._few_rows, model.tree.leaf_numbers(self._few_rows.X)
        linear = linear_predictor(model.equations[0], rows, leaf)
        return balancing_shifts(rows, linear, leaf, len(model.tree.leaves))

    @functools.cached_property
    def _few_rows(self) -> Rows:
        return self.rows.thinned(constants.USUAL_BUDGET.rows)

    def errors_by_size(self, rows: Rows) -> Float[np.ndarray, "sizes rows targets"]:
        rows = rows.under(self.layout)
        distinct = {id(model): model for model in self.models}
        errors = {key: self.errors(model, rows) for key, model in distinct.items()}
        return np.array([errors[id(model)] for model in self.models])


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
    rows = replace(rows, X=rng.permuted(np.sort(rows.X, axis=0), axis=0)).under(
        replace(rows.layout)
    )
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
    least_gain = _least_gain(noise, raw_sums[0][:, 0, 0].sum())
    leaf = leaf_toll(layout, max(noise, known_noise)) * raw_sums[0][:, 0, 0].sum()
    bend = constants.BEND_TOLL * max(noise, known_noise)
    turn = constants.TURN_TOLL * leaf + constants.TURN_BENDS * bend
    tolls = Tolls(leaf, bend, turn, constants.GROUP_TOLL * noise)
    margin = constants.HOPELESS_SHARE * max(noise, known_noise) * raw_sums[0][:, 0, 0].sum()
    wanted = constants.TERMS_PER_NUMBER * max(sizes) / len(bases)
    most_terms = int(np.clip(wanted, constants.FEWEST_TERMS, constants.MOST_TERMS))
    prior = np.zeros(0)
    if layout.has_curves:
        prior = _sums_of_shuffled_rows(teacher, bases, raw_sums[0][:, 0, 0].sum())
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
    return SizePath(rows, stepwise, ranges, max(noise, known_noise), models, prior)
