"""Curve trees under JAX's transformations."""

import pickle
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import claritree_jax as ct
from claritree_export._model import Curve, Term
from claritree_export._storage.schema import to_document
from claritree_jax._pytree.layout import Schema
from curve_models import (
    OUTCOMES,
    outcome_model,
    random_curve_model,
    random_table,
    varied_curve_model,
)

MODEL = random_curve_model(1, link="log", dates=False)
TREE = ct.Tree._from_model(MODEL)
X = TREE.encode(random_table(MODEL, 0, n_rows=40))[:40]


def tree_of_one_curve(curve, **options):
    model = random_curve_model(0, depth=0, text=False, dates=False, share=0, **options)
    one = np.ones((1, 1))
    leaf = replace(
        model.root, value=np.zeros(1), slopes=one, feature_mean=one, feature_deviation=one
    )
    return ct.Tree._from_model(replace(model, root=leaf, terms=(Term(0, curve),)))


def rows_of(values):
    return np.pad(np.array(values, float)[:, None], [(0, 0), (0, 4)])


@pytest.mark.parametrize(
    "model", [*map(varied_curve_model, range(12)), *map(outcome_model, range(len(OUTCOMES)))]
)
def test_the_arrays_hold_the_whole_model(model):
    tree = ct.Tree._from_model(model)
    assert Schema.from_json(tree._schema.to_json()) == tree._schema
    rebuilt = jax.tree.map(np.array, tree)._as_model()
    rebuilt = replace(rebuilt, parameters=model.parameters, tuning=model.tuning)
    assert to_document(rebuilt) == to_document(model)


def test_gradients_are_the_finite_differences():
    rng, step = np.random.default_rng(0), 1e-7
    # "area" and "plot": the other columns are categories, or lie on knots.
    moves = rng.normal(size=X.shape) * (np.arange(X.shape[1]) < 2) * 100
    values, slopes = rng.normal(size=TREE.values.shape), rng.normal(size=TREE.slopes.shape)

    def total(by):
        moved = TREE.replace(values=TREE.values + by * values, slopes=TREE.slopes + by * slopes)
        return moved.predict(X + by * moves).sum()

    with jax.enable_x64(True):
        gradient = jax.jit(jax.grad(lambda tree, rows: tree.predict(rows).sum(), (0, 1)))
        of_tree, of_rows = jax.tree.map(np.array, gradient(TREE, X))
    found = (of_tree.values * values).sum() + (of_tree.slopes * slopes).sum()
    expected = (total(step) - total(-step)) / (2 * step)
    np.testing.assert_allclose(found + (of_rows * moves).sum(), expected, rtol=1e-6)
    assert of_rows[:, :2].any()
    assert sum(array.any() for array in jax.tree.leaves(of_tree)) == 2


def test_the_gradient_on_a_knot_is_that_of_one_piece():
    tree = tree_of_one_curve(Curve((0.1, 1.1, 2.1), (0.0, 2.0, 5.0)))
    found = jax.vmap(jax.grad(tree.predict))(rows_of([0, 0.1, 1.1, 2.1, 3, np.nan]))
    np.testing.assert_allclose(found, rows_of([0, 2, 3, 3, 0, 0]), rtol=1e-6)


def test_an_exposure_has_the_rate_as_its_gradient_and_a_bad_one_gives_nan():
    tree = tree_of_one_curve(Curve((0.0, 2.0), (0.0, 1.0)), loss="poisson", exposure=True)
    exposures = np.array([3, 0, -1, np.inf, np.nan])
    rows, rate = np.c_[rows_of([1] * 5), exposures], np.exp(0.5)
    found, (of_tree, of_rows) = jax.jit(
        jax.vmap(jax.value_and_grad(ct.predict, (0, 1)), (None, 0))
    )(tree, rows)
    np.testing.assert_allclose(found, [3 * rate, *[np.nan] * 4], rtol=1e-6)
    np.testing.assert_allclose(of_rows[0], [1.5 * rate, 0, 0, 0, 0, rate], rtol=1e-6)
    np.testing.assert_allclose(of_tree.values.ravel(), [3 * rate, 0, 0, 0, 0], rtol=1e-6)


def test_a_probability_and_its_gradient_are_finite_for_huge_log_odds():
    knots = (-1000.0, -40.0, 0.0, 40.0, 1000.0)
    tree = tree_of_one_curve(Curve(knots, knots), link="logit")
    rows = rows_of([-1000, -40, 0, 40, 1000])
    both = jax.jit(jax.vmap(jax.value_and_grad(ct.predict, 1), (None, 0)))
    with jax.enable_x64(False):
        found, gradient = both(tree, rows)
        extremes, flat = both(tree.replace(slopes=tree.slopes * 1e34), rows)
    np.testing.assert_allclose(found, [0, np.exp(-40), 0.5, 1, 1], rtol=1e-5)
    np.testing.assert_allclose(gradient[:, 0], [0, 0, 0.25, 0, 0], atol=1e-7)
    assert extremes.tolist() == [0, 0, 0.5, 1, 1]
    assert np.isfinite(flat).all()


def test_trees_whose_labels_are_equal_but_for_their_type_keep_them():
    unchanged = jax.jit(lambda tree: tree)
    for classes in ((0, 1), (False, True), (0.0, 1.0)):
        tree = tree_of_one_curve(Curve((0.0,), (0.0,)), classes=classes)
        assert repr(unchanged(tree)._as_model().classes) == repr(classes)


def test_float32_keeps_the_digits_of_knots_with_a_large_offset():
    tree = tree_of_one_curve(Curve((19000.3, 19000.7, 19001.1), (0.0, 1.0, 3.0)))
    rows = rows_of([19000.25, 19000.5, 19001, 19002])
    with jax.enable_x64(False):
        rounded = jax.tree.map(jnp.asarray, tree)
        for found in (jax.jit(ct.predict)(rounded, rows), rounded.predict(rows)):
            np.testing.assert_allclose(found, [0, 0.5, 2.5, 3], atol=1e-6)


def test_a_stack_of_edits_maps_and_pickles():
    trees = [TREE, TREE.replace(slopes=TREE.slopes / 2)]
    stack = pickle.loads(pickle.dumps(jax.tree.map(lambda *each: np.stack(each), *trees)))
    found = jax.vmap(ct.predict, in_axes=(0, None))(stack, X)
    np.testing.assert_allclose(found, [tree.predict(X) for tree in trees], rtol=1e-5)


@pytest.mark.parametrize("options", [{"share": 0}, {}, {"share": 0, "band": True}])
def test_export_with_the_tree_as_an_argument(options):
    tree = ct.Tree._from_model(random_curve_model(1, link="log", dates=False, **options))
    rows = jax.ShapeDtypeStruct(jax.export.symbolic_shape(f"rows, {X.shape[1]}"), jnp.float32)
    exported = jax.export.export(jax.jit(ct.predict))(tree, rows)
    found = jax.export.deserialize(exported.serialize()).call(tree, X.astype(np.float32))
    np.testing.assert_allclose(found, tree.predict(X), rtol=1e-5)
