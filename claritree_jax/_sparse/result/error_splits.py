"""Splits of a compact model that only its intervals need."""

from dataclasses import replace

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.arguments import Plan
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.result.intervals import SMALL_ERROR
from claritree_jax._sparse.splits.digits_and_gaps import round_splits
from claritree_jax._sparse.splits.lookahead import Axis
from claritree_jax._sparse.terms.equations import Equations, Student

_SPLITTING_ROWS = 6000


def split_by_errors(model: Student, errors: Rows, sample: Rows, plan: Plan) -> Student:
    """Divide the leaves in which errors differ greatly. Both sides keep the leaf's equation."""
    errors = errors.thinned(_SPLITTING_ROWS)
    # A few wild errors hardly move the mean of the logarithms.
    sizes = np.log(np.abs(errors.y) + SMALL_ERROR).mean(axis=1)
    reaching, found = model.tree.divide(errors.X), []
    least_rows = max(constants.ERROR_SIDE_ROWS, int(constants.ERROR_SIDE_SHARE * len(errors)))
    for leaf in model.tree.leaves:
        own = reaching[leaf]
        if leaf.bit_length() <= plan.max_depth and len(own) >= 2 * least_rows:
            evidence, rule = _clearest_split(errors.take(own), sizes[own], least_rows)
            found += [(evidence, leaf, rule)] if rule else []
    for _, leaf, rule in sorted(found, reverse=True)[: max(plan.sizes[-1] - model.size(), 0)]:
        place = model.tree.leaves.index(leaf)
        tree = SplitTree(model.tree.rules | {leaf: rule})
        if all(map(len, tree.leaf_rows(sample.X))):
            equations = [_with_twin(each, place) for each in model.equations]
            model = Student(round_splits(sample, tree), equations)
    return model


def _clearest_split(rows: Rows, sizes: np.ndarray, least_rows: int) -> tuple[float, Rule | None]:
    layout, sizes = rows.layout, sizes - sizes.mean()
    best: tuple[float, Rule | None] = (constants.ERROR_EVIDENCE**2, None)
    # A split on a feature with gaps would change what fills them.
    is_eligible = layout.may_split & (layout.monotone == 0) & ~rows.has_gaps
    for feature in np.flatnonzero(is_eligible).tolist():
        axis, chance = Axis(feature), 0
        if layout.columns[feature].order:
            axis = Axis(feature, layout.ranks(feature) - 0.5)
        elif layout.n_levels[feature]:
            counts = rows.level_sums(feature, np.ones(len(rows)))
            axis = Axis(feature, rows.level_sums(feature, sizes) / (counts + 1))
            chance = int(np.count_nonzero(counts))
        x = axis.values(rows)
        order = np.argsort(x, kind="stable")
        x, totals = x[order], np.cumsum(sizes[order])
        cuts = np.arange(least_rows, len(x) - least_rows + 1)
        cuts = cuts[x[cuts - 1] < x[cuts]]
        if len(cuts):
            steps = totals[cuts - 1] * len(x) / (cuts * (len(x) - cuts))
            evidence = steps * totals[cuts - 1] / (sizes.var() + 1e-12) - chance
            top = evidence.argmax()
            if evidence[top] > best[0] and abs(steps[top]) >= np.log(constants.ERROR_RATIO):
                best = evidence[top], axis.rule(float(x[cuts[top] - 1]), missing_left=False)
    return best


def _with_twin(equations: Equations, leaf: int) -> Equations:
    return replace(
        equations,
        parameters=np.append(equations.parameters, equations.parameters[equations.values[leaf]]),
        values=np.insert(equations.values, leaf, len(equations.parameters)),
        slopes=np.insert(equations.slopes, leaf, equations.slopes[leaf], axis=0),
    )
