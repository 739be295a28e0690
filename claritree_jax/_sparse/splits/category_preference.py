"""Of two splits that divide the rows alike, prefer one on a category or a flag to one on a number.

Cars and trucks differ in mass too, but a car of unknown mass is still known to be a car.
"""

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import ROOT, Rule, SplitTree

_FIRST_ROWS = 64


def prefer_categories(rows: Rows, tree: SplitTree) -> SplitTree:
    layout, rules = rows.layout, {}
    head = rows.thinned(_FIRST_ROWS).X
    is_flag = ((head == 0) | (head == 1)).all(axis=0) & (layout.n_levels == 0)
    is_category = (layout.n_levels > 0) & [not column.order for column in layout.columns]
    is_preferred = (
        (is_flag | is_category) & layout.may_split & ~rows.has_gaps & (layout.monotone == 0)
    )

    preferred = np.flatnonzero(is_preferred).tolist()

    def visit(node: int, place: int, own: np.ndarray) -> None:
        if (rule := tree.rules.get(node)) is None:
            return
        x, is_swapped = rows.X[:, rule.feature][own], False
        if np.isfinite(rule.threshold) and not is_preferred[rule.feature]:
            present, left = own[~np.isnan(x)], rule.goes_left(x[~np.isnan(x)])
            matches = (_matching(rows, each, present, left) for each in preferred)
            rule, is_swapped = next(filter(None, matches), (rule, False))
        rules[place] = rule
        left = rule.goes_left(rows.X[:, rule.feature][own])
        visit(2 * node + is_swapped, 2 * place, own[left])
        visit(2 * node + 1 - is_swapped, 2 * place + 1, own[~left])

    visit(ROOT, ROOT, np.arange(len(rows)))
    changed = SplitTree(rules)
    is_new = rules != tree.rules and all(map(len, changed.leaf_rows(rows.X)))
    return changed if is_new else tree


def _matching(
    rows: Rows, feature: int, own: np.ndarray, left: np.ndarray
) -> tuple[Rule, bool] | None:
    """A rule that parts these rows in the same way, and whether it swaps their sides."""
    column = rows.X[:, feature]
    for some in (slice(None, None, 1 + len(own) // _FIRST_ROWS), slice(None)):
        x = column[own[some]]
        on_left, on_right = set(x[left[some]].tolist()), set(x[~left[some]].tolist())
        if on_left & on_right:
            return None
    if not (on_left and on_right) or len(own) < constants.ROWS_PER_MATCHING_LEVEL * len(
        on_left | on_right
    ):
        return None
    if n_levels := rows.layout.n_levels[feature]:
        return Rule(feature, False, np.nan, np.isin(np.arange(n_levels), [*on_left])), False
    return (Rule(feature, False, 0.5), on_left == {1}) if on_left | on_right == {0, 1} else None
