"""The rounds of search, and with them the inputs that each search is given."""

import numpy as np
import pytest

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.arguments import Plan
from claritree_jax._sparse.splits.rounds import search_in_rounds
from claritree_jax._sparse.teacher.reweighting import additive_teacher


@pytest.fixture
def X(rng):
    return rng.uniform(-1, 1, (500, 20))


@pytest.fixture
def tree_for(X, make_rows, rng, search):
    def tree_for(y, link=None):
        teacher = additive_teacher(make_rows(X, y + rng.normal(0, 0.1, 500), link=link))
        return search_in_rounds(teacher, Plan([30], 2, constants.SMALL_BUDGET), search).tree

    return tree_for


@pytest.mark.parametrize("link", [None, "identity"])
def test_one_change_of_regime_among_many_columns_is_one_split(link, X, tree_for):
    is_high = X[:, 17] > 0.37
    tree = tree_for(np.where(is_high, -1, 1) * (X[:, 13] + 2) + X[:, 5], link)
    assert [rule.feature for rule in tree.rules.values()] == [17]
    assert (tree.leaf_numbers(X) != is_high).sum() <= 2


def test_a_bend_takes_a_split_only_without_curves(X, tree_for):
    y = np.abs(X[:, 11]) + X[:, 2]
    assert [rule.feature for rule in tree_for(y).rules.values()] == [11]
    assert not tree_for(y, "identity").rules
