"""Rounding takes no gradient from a row that lies on a bound."""

import jax
import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import claritree_jax as ct

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SLOPES = np.array([3.0, -0.7])
GRID = np.random.default_rng(0).choice([0.1, 0.3, 0.7, 1.3], (200, 2))


def gradients(tree, X):
    return jax.jit(jax.vmap(jax.grad(ct.predict, 1), (None, 0)))(tree, X)


@pytest.mark.parametrize("offset", [0, 1234.5])
@pytest.mark.parametrize(
    "model",
    [
        ct.CompactTreeRegressor(max_depth=0, cv=2),
        ct.CLARITreeRegressor(max_depth=0, clip=True, ridge_penalty=0),
    ],
)
def test_rows_on_a_bound_keep_their_slopes_and_rows_beyond_do_not(model, offset):
    X = GRID + offset
    tree = model.fit(X, X @ SLOPES).tree_
    # A slope that is a little steep would truly take the outermost predictions past their bounds.
    unclipped = tree.values[0, 0] + (X - tree.centers) @ tree.slopes[0, 0]
    X = X[abs(unclipped - tree.predict(X)) < 1e-9]
    assert len(X) > 150
    for x64 in False, True:
        with jax.enable_x64(x64):
            found = gradients(tree, np.vstack([X, X[0] + [9, -9]]).astype(np.float32))
        np.testing.assert_allclose(found[:-1], np.broadcast_to(SLOPES, X.shape), rtol=0.01)
        assert not found[-1].any()


def test_transformations_are_quiet_in_float32():
    X = np.c_[GRID, np.full(200, 0.1)]
    model = ct.CompactTreeRegressor(max_depth=0, categorical_features=[2]).fit(X, GRID @ SLOPES)
    tree = model.tree_
    for method in tree.predict, tree.apply, tree.predict_interval:
        jax.jit(method)(X)
        jax.vmap(method)(X)
    assert jax.grad(lambda row: tree.predict_interval(row)[0])(X[0]).any()


def test_an_estimator_stands_for_its_tree():
    model = ct.CLARITreeRegressor(max_depth=0)
    with pytest.raises(NotFittedError):
        ct.predict(model, GRID)
    model.fit(GRID, GRID @ SLOPES)
    np.testing.assert_array_equal(ct.predict(model, GRID), model.predict(GRID))
    assert not jax.jit(lambda X: ct.apply(model, X))(GRID).any()
