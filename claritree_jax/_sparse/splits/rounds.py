"""Find the tree and its teacher by turns: each search looks where the last teacher errs."""

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.arguments import Plan
from claritree_jax._sparse.splits.category_preference import prefer_categories
from claritree_jax._sparse.splits.digits_and_gaps import round_splits
from claritree_jax._sparse.splits.lookahead import Search
from claritree_jax._sparse.splits.move_and_drop import raise_subtrees, refine_splits
from claritree_jax._sparse.splits.search_inputs import SearchInputs, leaf_toll
from claritree_jax._sparse.teacher.reweighting import refitted, settled
from claritree_jax._sparse.teacher.ridge_model import Teacher
from claritree_jax._sparse.teacher.shapes_by_leaf import with_variants


def search_in_rounds(teacher: Teacher, plan: Plan, search: Search) -> Teacher:
    """Starting from an additive teacher."""
    rows, fewest_rows = teacher.observed, constants.FEWEST_LEAF_ROWS
    if plan.max_depth == 0 or len(rows) < 2 * fewest_rows or not rows.layout.may_split.any():
        return teacher
    if rows.layout.has_curves:
        teacher = with_variants(teacher)

    inputs = SearchInputs(plan)
    for index in range(constants.MOST_ROUNDS):
        earlier = teacher
        wanted = 2 * fewest_rows + constants.LEAF_ROWS_PER_NOISE * teacher.noise()
        least_rows = max(int(min(wanted, constants.ENOUGH_LEAF_ROWS, len(rows) / 10)), fewest_rows)
        tree, ranked = inputs.search(teacher, least_rows, search)
        if not tree.rules:
            break
        count = min(plan.budget.varying, constants.MOST_SLOPE_DIFFERENCES // len(tree.leaves))
        varying = ranked[:count].tolist()
        teacher = settled(refitted(teacher, tree, varying), teacher.fitted(), varying)
        while True:
            tree, better_rules = refine_splits(teacher, least_rows)
            inputs.known_rules += better_rules
            if (tree := prefer_categories(rows, tree)) is not teacher.tree:
                teacher = refitted(teacher, tree, varying)
            if (tree := raise_subtrees(teacher)) is teacher.tree:
                break
            teacher = refitted(teacher, tree, varying)
        is_slow = teacher.misfit() > constants.ROUND_ADVANCE * earlier.misfit()
        if index and is_slow:
            teacher = min(teacher, earlier, key=_penalized_misfit)
            break
        if not teacher.tree.rules:
            return earlier
        if is_slow and rows.layout.has_curves:
            break
    if rows.layout.has_curves:
        teacher = _without_imitations(teacher)
    return teacher._replace(tree=round_splits(rows, teacher.tree))


def _without_imitations(teacher: Teacher) -> Teacher:
    """Drop the last splits that only imitate a bend, which a refitted curve can make itself."""
    (model,), layout = teacher.models, teacher.rows.layout
    varying = np.flatnonzero(np.ptp(model.slopes, axis=0)[: len(model.features) - model.n_lags])
    curves = {each for each in model.features[varying].tolist() if each in layout.knots}
    price = layout.family.leaf_evidence * model.noise / len(teacher.rows)
    price += leaf_toll(layout, model.noise)
    for node, rule in sorted(teacher.tree.rules.items(), reverse=True):
        if rule.feature in curves and not {2 * node, 2 * node + 1} & teacher.tree.rules.keys():
            simpler = refitted(teacher, teacher.tree.without(node), varying.tolist())
            teacher = simpler if simpler.misfit() < teacher.misfit() + price else teacher
    return teacher


def _penalized_misfit(teacher: Teacher) -> float:
    price = constants.ROUND_LEAF_PRICE * teacher.noise() / len(teacher.rows)
    return teacher.misfit() + price * len(teacher.tree.leaves)
