import numpy as np
import pytest

from claritree_jax._inputs.settings import Settings
from claritree_jax._sparse.splits.lookahead import Axis, find_splits

SETTINGS = Settings(max_depth=2, n_thresholds=7, min_samples_leaf=10, ridge_penalty=1e-9)


@pytest.fixture
def X(rng):
    return rng.uniform(-1, 1, (300, 3))


@pytest.fixture
def tree_of(search):
    def tree_of(rows, axes, leaf_cost):
        return find_splits(rows, axes, rows.X[:, 2:], rows.y, leaf_cost, SETTINGS, search)

    return tree_of


def test_one_split_is_the_best_of_all_candidates(X, make_rows, rng, tree_of, least_squares):
    y = np.where(X[:, 1] > 0.2, X[:, 2], -X[:, 2]) + rng.normal(0, 0.3, 300)
    rows, axes = make_rows(X, y, rng.uniform(0.5, 2, 300)), [Axis(0), Axis(1)]

    def loss(candidate):
        left = X[:, candidate[0]] <= candidate[1]
        columns = [left, ~left, left * X[:, 2], ~left * X[:, 2]]
        return least_squares(columns, rows.y[:, 0], rows.weight)[0]

    candidates = [(axis.feature, cut) for axis in axes for cut in axis.binned(rows, 7)[0]]
    (rule,) = tree_of(rows, axes, leaf_cost=40).rules.values()
    assert (rule.feature, rule.threshold) == min(candidates, key=loss)


def test_an_exclusive_or_is_found_at_known_cuts(X, make_rows, tree_of):
    y = (X[:, 0] > 0.1) ^ (X[:, 1] > -0.1)
    tree = tree_of(make_rows(X, y * 1.0), [Axis(0, None, (0.1,)), Axis(1, None, (-0.1,))], 5)
    assert [len(set(y[own])) for own in tree.leaf_rows(X)] == [1, 1, 1, 1]


def test_levels_part_in_the_order_of_their_scores_and_gaps_find_their_side(
    X, make_rows, rng, tree_of
):
    X[:, 0] = rng.choice([0, 1, 2, 3, np.nan], 300)
    is_high = ~np.isin(X[:, 0], [1, 3])
    rows = make_rows(X, is_high * 1.0, categories=[0])
    (rule,) = tree_of(rows, [Axis(0, np.array([1.0, -3, 2, -2])), Axis(1)], 5).rules.values()
    np.testing.assert_array_equal(rule.goes_left(rows.X[:, 0]), ~is_high)
    assert not rule.unseen_left


def test_a_split_that_gains_less_than_a_leaf_costs_is_not_made(X, make_rows, rng, tree_of):
    assert not tree_of(make_rows(X, rng.normal(size=300)), [Axis(0), Axis(1)], 40).rules


def test_the_space_between_clusters_is_a_candidate_and_bins_count_the_cuts_below(make_rows, rng):
    x = np.r_[rng.random(283), 10 + rng.random(16), np.nan]
    cuts, bins = Axis(0).binned(make_rows(x[:, None], rng.normal(size=300)), 4)
    assert ((cuts > 1) & (cuts < 10)).any()
    np.testing.assert_array_equal(bins, [*(x[:-1, None] > cuts).sum(axis=1), np.nan])
