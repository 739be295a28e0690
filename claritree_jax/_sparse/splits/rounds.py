"""Find the tree and its teacher by turns: each search looks where the last teacher errs."""

import numpy as np
from jaxtyping import Int

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.arguments import Plan
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.splits.category_preference import prefer_categories
from claritree_jax._sparse.splits.lookahead import Search
from claritree_jax._sparse.splits.refinement import raise_subtrees, refine_splits
from claritree_jax._sparse.splits.rounding import round_splits
from claritree_jax._sparse.splits.search_inputs import SearchInputs
from claritree_jax._sparse.teacher.level_indicators import LevelIndicators
from claritree_jax._sparse.teacher.ridge_model import Teacher, fit_ridge_model


def search_in_rounds(rows: Rows, plan: Plan, search: Search) -> Teacher:
    layout, fewest_rows = rows.layout, constants.FEWEST_LEAF_ROWS
    numeric = np.flatnonzero(layout.may_regress & (layout.n_levels == 0))
    levels = LevelIndicators(rows, np.flatnonzero(layout.may_regress & (layout.n_levels > 0)))
    models = [fit_ridge_model(rows, y, numeric, levels, SplitTree()) for y in rows.y.T]
    teacher = Teacher(rows, SplitTree(), models)
    if plan.max_depth == 0 or len(rows) < 2 * fewest_rows or not layout.may_split.any():
        return teacher

    def refitted(tree: SplitTree, ranked: Int[np.ndarray, " regressors"]) -> Teacher:
        count = min(plan.budget.varying, constants.MOST_SLOPE_DIFFERENCES // len(tree.leaves))
        models = [
            fit_ridge_model(rows, y, numeric, levels, tree, ranked[:count].tolist(), earlier)
            for y, earlier in zip(rows.y.T, teacher.models, strict=True)
        ]
        return Teacher(rows, tree, models)

    inputs = SearchInputs(rows, plan)
    for index in range(constants.MOST_ROUNDS):
        earlier = teacher
        wanted = 2 * fewest_rows + constants.LEAF_ROWS_PER_NOISE * teacher.noise()
        least_rows = max(int(min(wanted, constants.ENOUGH_LEAF_ROWS, len(rows) / 10)), fewest_rows)
        tree, ranked = inputs.search(teacher, least_rows, search)
        if not tree.rules:
            break
        teacher = refitted(tree, ranked)
        while True:
            tree, better_rules = refine_splits(teacher, least_rows)
            inputs.known_rules += better_rules
            if (tree := prefer_categories(rows, tree)) is not teacher.tree:
                teacher = refitted(tree, ranked)
            if (tree := raise_subtrees(teacher)) is teacher.tree:
                break
            teacher = refitted(tree, ranked)
        if index and teacher.noise() > constants.ROUND_ADVANCE * earlier.noise():
            teacher = min(teacher, earlier, key=_penalized_noise)
            break
    return teacher._replace(tree=round_splits(rows, teacher.tree))


def _penalized_noise(teacher: Teacher) -> float:
    price = constants.ROUND_LEAF_PRICE / len(teacher.rows)
    return teacher.noise() * (1 + price * len(teacher.tree.leaves))
