import itertools

import numpy as np
import pytest

from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.terms.basis import Basis
from claritree_jax._sparse.terms.stepwise import Stepwise


def path(rows, tree, n_regressors, sizes, least_worth=0.0):
    """Each model, and its loss."""
    basis = Basis(np.arange(n_regressors), [])
    raw = basis.raw_sums(rows, rows.y[:, 0], tree.leaf_rows(rows.X))
    stepwise = Stepwise([basis], tree, [raw], least_gain=0.0)
    models = stepwise.shrinking(stepwise.largest(30), sizes, least_worth)
    return [(model, stepwise.loss(model)) for model in models]


def test_each_size_has_the_best_subset_of_slopes(make_rows, rng, least_squares):
    X = rng.normal(size=(200, 6)) + 0.5 * rng.normal(size=(200, 1))
    rows, sizes = (
        make_rows(X, X @ [3, -2, 1.2, 0.7, -0.3, 0] + rng.normal(size=200)),
        [7, 5, 4, 2, 1],
    )
    for size, (model, loss) in zip(sizes, path(rows, SplitTree(), 6, sizes), strict=True):
        subsets = itertools.combinations(X.T, size - 1)
        best = min(least_squares([np.ones(200), *each], rows.y[:, 0])[0] for each in subsets)
        assert (model.size(), loss) == (size, pytest.approx(best))


def test_models_keep_their_bounds_and_the_smallest_is_the_mean(gapped_rows, four_leaves):
    sizes = [20, 12, 8, 5, 3, 2, 1]
    models, losses = zip(*path(gapped_rows, four_leaves, 4, sizes), strict=True)
    assert all(model.size() <= size for model, size in zip(models, sizes, strict=True))
    assert list(losses) == sorted(losses)
    variance = np.cov(gapped_rows.y[:, 0], aweights=gapped_rows.weight, ddof=0)
    assert losses[-1] == pytest.approx(400 * variance)


def test_a_size_is_not_filled_with_numbers_of_little_worth(make_rows, rng, four_leaves):
    X = rng.normal(size=(400, 4))
    rows = make_rows(X, X[:, 3] + rng.normal(0, 0.1, 400))
    (model, _), _ = path(rows, four_leaves, 4, [20, 1], least_worth=0.5)
    assert model.size() == 2
    assert np.flatnonzero(model.equations[0].slopes).tolist() == [3]
