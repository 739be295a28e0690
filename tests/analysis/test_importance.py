import itertools
from dataclasses import replace

import numpy as np
import pytest

from claritree_export._analysis.importance import feature_importances
from claritree_export._model import Feature, column_names
from compact_models import random_compact_model
from random_models import random_model
from reading_models import (
    additive_compact_model,
    compact_leaf,
    compact_model,
    compact_split,
    model_with_splits,
)

# Every combination once, so the columns are exactly independent.
X = np.array(list(itertools.product([0, 1], [-3, -1, 1, 3], [-20, 20], [5, 7])), float)
GROUP, SLOPED, WIDE, _ = X.T
ON_GROUP = (0, 0.5, None, None)


@pytest.mark.parametrize("splits", [ON_GROUP, (1, 0.0, ON_GROUP, ON_GROUP)])
def test_an_additive_model_is_shared_by_variance_wherever_it_splits(splits):
    parts = [4 * GROUP, SLOPED, WIDE / 10, 0 * GROUP]
    variances = np.var(parts, axis=1)
    importances = feature_importances(model_with_splits(X, sum(parts), splits))
    np.testing.assert_allclose(importances, variances / variances.sum(), atol=1e-12)


def test_a_split_that_only_flips_a_slope_gets_half():
    model = model_with_splits(X, (2 * GROUP - 1) * SLOPED, ON_GROUP)
    np.testing.assert_allclose(feature_importances(model), [0.5, 0.5, 0, 0], atol=1e-12)


def test_constant_leaves_get_the_impurity_importances_of_cart():
    from sklearn.tree import DecisionTreeRegressor

    y = 5 * GROUP * (SLOPED > 0) + WIDE / 30 + np.random.default_rng(0).normal(size=len(X))
    cart = DecisionTreeRegressor(max_depth=3, random_state=0).fit(X, y)

    def splits(node, tree=cart.tree_):
        if tree.children_left[node] >= 0:
            sides = splits(tree.children_left[node]), splits(tree.children_right[node])
            return tree.feature[node], tree.threshold[node], *sides

    model = model_with_splits(X, y, splits(0), linear=False)
    np.testing.assert_allclose(feature_importances(model), cart.feature_importances_, atol=1e-12)


def test_slopes_that_cancel_do_not_swamp_a_split():
    twins = np.c_[GROUP, SLOPED, SLOPED + WIDE * 1e-6]
    model = model_with_splits(twins, 2 * GROUP + WIDE / 20, ON_GROUP)
    np.testing.assert_allclose(feature_importances(model), [0.5, 0.25, 0.25], atol=1e-6)


def test_targets_count_alike_whatever_their_units():
    model = model_with_splits(X, np.c_[1e6 * SLOPED, 1e-6 * WIDE], None)
    np.testing.assert_allclose(feature_importances(model), [0, 0.5, 0.5, 0], atol=1e-12)


def test_a_constant_model_has_no_important_feature():
    assert not feature_importances(model_with_splits(X, np.ones(len(X)), None)).any()


@pytest.mark.parametrize("seed", range(10))
def test_importances_are_shares(seed):
    importances = feature_importances(random_model(seed, depth=4, n_targets=2, text=True))
    assert importances.min() >= 0
    assert importances.sum() == pytest.approx(1)


def test_shared_slopes_and_effects_count_by_the_variance_of_their_terms():
    model, _, parts = additive_compact_model()
    variances = parts.var(axis=0)
    np.testing.assert_allclose(feature_importances(model), variances / variances.sum(), atol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_a_compact_model_has_one_share_for_each_column(seed):
    model = random_compact_model(seed, depth=seed % 5, n_targets=1 + seed % 2)
    importances = feature_importances(model)
    assert importances.shape == (len(column_names(model.features)),)
    assert importances.min() >= 0
    assert importances.sum() == pytest.approx(1)


def test_a_split_that_switches_a_slope_on_shares_its_credit():
    features = (Feature("switch", "binary"), Feature("x", "continuous", deviation=0.5))
    off = replace(compact_leaf(features, 0.0), feature_deviation=np.zeros((1, 2)))
    model = compact_model(features, compact_split(0, off, compact_leaf(features, 0.0, x=1.0)))
    np.testing.assert_allclose(feature_importances(model), [0.25, 0.75])
