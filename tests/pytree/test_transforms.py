"""`predict` under JAX's transformations."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_export._model import Feature, Split, leaves, walk
from random_models import find_leaf, predict_by_hand, random_encoded_rows, random_model

MODEL = random_model(1)
TREE = ct.Tree._from_model(MODEL)
X = random_encoded_rows(MODEL, 0, n_rows=60).astype(np.float32)
EXPECTED = predict_by_hand(MODEL, X)
predict_and_apply = jax.jit(lambda tree, X: (ct.predict(tree, X), ct.apply(tree, X)))
pytestmark = pytest.mark.filterwarnings("ignore:float32 cannot hold")


@pytest.fixture(autouse=True)
def strict_jax():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


def rows_at_thresholds(model, dtype):
    """Random rows, and copies with a split's feature at its threshold or just beside it."""
    base = random_encoded_rows(model, 0, n_rows=12).astype(dtype)
    blocks = [base]
    for split in (node for node in walk(model.root) if isinstance(node, Split)):
        at = dtype(split.threshold)
        for value in (at, np.nextafter(at, dtype(-np.inf)), np.nextafter(at, dtype(np.inf))):
            blocks.append(base.copy())
            blocks[-1][:, split.feature] = value
    return np.concatenate(blocks)


def assert_agrees_with_a_walk(model, rows, tolerance):
    predictions, numbers = predict_and_apply(ct.Tree._from_model(model), rows)
    ends = leaves(model.root)
    assert numbers.tolist() == [ends.index(find_leaf(model, row)) for row in rows]
    np.testing.assert_allclose(predictions, predict_by_hand(model, rows), tolerance, tolerance)
    assert predictions.dtype == jnp.ones(1).dtype


PRECISIONS = pytest.mark.parametrize(
    ("x64", "dtype", "tolerance"),
    [(False, np.float32, 2e-6), (True, np.float64, 1e-11), (True, np.float32, 1e-11)],
)


@PRECISIONS
@pytest.mark.parametrize("depth", [0, 3, 6])
def test_jit_reaches_the_same_leaf_at_and_next_to_each_threshold(depth, x64, dtype, tolerance):
    model = random_model(depth + 1, depth=depth, n_targets=1 + depth % 2, text=True, clip=depth > 3)
    with jax.enable_x64(x64):
        assert_agrees_with_a_walk(model, rows_at_thresholds(model, dtype), tolerance)


@PRECISIONS
@pytest.mark.filterwarnings("ignore:overflow encountered in cast")
def test_zeros_denormals_and_huge_thresholds(x64, dtype, tolerance):
    model = random_model(0, depth=1, n_features=1, full=True)
    left, right = (replace(leaf, slopes=leaf.slopes * 0) for leaf in leaves(model.root))
    tiny = np.finfo(dtype).smallest_subnormal
    rows = np.array([-3e38, -1, -2 * tiny, -tiny, -0.0, 0, tiny, 2 * tiny, 3e38], dtype)[:, None]
    for threshold in (0.0, -0.0, 1e-320, 2e-45, -2e-45, 1e300, -1e300):
        root = replace(model.root, test="at_most", threshold=threshold, left=left, right=right)
        with jax.enable_x64(x64):
            assert_agrees_with_a_walk(replace(model, root=root), rows, tolerance)


def test_a_large_offset_costs_no_digits_in_float32():
    model = random_model(0, depth=0, n_features=1)
    model = replace(
        model,
        features=(Feature("x0", "continuous", center=1e7 + 0.4, mean=1e7 + 0.7, deviation=2.0),),
        root=replace(model.root, slopes=np.ones((1, 1))),
    )
    assert_agrees_with_a_walk(model, np.float32([[1e7], [1e7 + 3], [np.nan]]), 1e-6)


def test_a_level_that_float32_cannot_hold_is_remarked():
    model = random_model(0, depth=0, n_features=1)
    model = replace(model, features=(Feature("dose", "code", (0.1, 0.5)),))
    with pytest.warns(UserWarning, match="every level of the category 'dose'"):
        jax.eval_shape(ct.predict, ct.Tree._from_model(model), X[:, :1])


def test_many_features_and_none_with_a_slope():
    wide = random_model(2, depth=1, n_features=70)
    for model in (wide, random_model(0, depth=2, n_features=1, text=True)):
        assert_agrees_with_a_walk(model, random_encoded_rows(model, 0).astype(np.float32), 1e-5)


def test_eager_calls_keep_float64_and_any_leading_shape():
    rows = random_encoded_rows(MODEL, 0, n_rows=6)
    expected = predict_by_hand(MODEL, rows)
    for given, wanted in (
        (rows, expected),
        (rows.tolist(), expected),
        (rows.reshape(2, 3, 5), expected.reshape(2, 3)),
        (rows[0], expected[0]),
    ):
        np.testing.assert_allclose(ct.predict(TREE, given), wanted, atol=1e-12, strict=True)
    assert isinstance(ct.predict(TREE, rows[0]), float)
    assert isinstance(ct.predict(TREE, jnp.asarray(rows)), jax.Array)


def test_a_tree_traced_with_x64_off_is_exact_once_it_is_on():
    tree, rows = ct.Tree._from_model(MODEL), random_encoded_rows(MODEL, 1)
    held = jax.make_jaxpr(lambda v: ct.predict(tree.replace(values=v), rows))(tree.values)
    assert held.out_avals[0].dtype == np.float32
    with jax.enable_x64(True):
        exact = jax.jit(ct.predict)(tree, rows)
    np.testing.assert_allclose(exact, predict_by_hand(MODEL, rows), atol=1e-11)


def test_vmap_scan_and_a_closed_over_tree():
    mapped = jax.vmap(ct.predict, in_axes=(None, 0))(TREE, X)
    _, scanned = jax.lax.scan(lambda _, row: (None, ct.predict(TREE, row)), None, X)
    listed = jax.vmap(lambda row: ct.predict(TREE, list(row)))(X)
    for predictions in (mapped, scanned, listed):
        np.testing.assert_allclose(predictions, EXPECTED, atol=1e-5)


@pytest.mark.parametrize("dtype", [jnp.int32, jnp.bool_, jnp.bfloat16])
def test_other_types_of_rows(dtype):
    rows = jnp.asarray(np.nan_to_num(X)).astype(dtype)
    expected = predict_by_hand(MODEL, np.asarray(rows.astype(jnp.float32)))
    np.testing.assert_allclose(jax.jit(ct.predict)(TREE, rows), expected, rtol=1e-5, atol=1e-5)


def test_a_stack_of_different_trees_maps_and_compiles_once():
    models = [
        MODEL,
        replace(MODEL, root=MODEL.root.left, parameters={"max_depth": 3, "leaf_penalty": 0.5}),
        replace(MODEL, root=leaves(MODEL.root)[0], objective=7.0, is_optimal=True),
        replace(MODEL, features=tuple(replace(f, mean=f.center) for f in MODEL.features)),
    ]
    trees = [ct.Tree._from_model(model) for model in models]
    stack = jax.tree.map(lambda *arrays: jnp.stack(arrays), *trees)
    expected = [predict_by_hand(model, X) for model in models]
    np.testing.assert_allclose(jax.vmap(ct.predict, (0, None))(stack, X), expected, atol=1e-5)

    traces = []
    compiled = jax.jit(lambda tree: traces.append(1) or ct.predict(tree, X))
    np.testing.assert_allclose([compiled(tree) for tree in trees], expected, atol=1e-5)
    assert len(traces) == 1


@pytest.mark.parametrize("x64", [False, True])
def test_gradients_are_the_leaf_equations_and_gaps_do_not_poison_them(x64):
    model = random_model(5, text=True, clip=True, full=True)
    tree, rows = ct.Tree._from_model(model), random_encoded_rows(model, 0).astype(np.float32)
    by_rows = np.zeros(rows.shape)
    by_values, by_slopes = np.zeros(tree.values.shape), np.zeros(tree.slopes.shape)
    centers, means = np.array([(feature.center, feature.mean) for feature in model.features]).T
    is_numeric = np.array([not feature.levels for feature in model.features])
    for index, (row, prediction) in enumerate(zip(rows, predict_by_hand(model, rows), strict=True)):
        leaf = find_leaf(model, row)
        if leaf.lower[0] < prediction < leaf.upper[0]:
            number = leaves(model.root).index(leaf)
            by_rows[index] = leaf.slopes[0] * ~np.isnan(row)
            by_values[number] += 1
            by_slopes[number] += (np.where(np.isnan(row), means, row) - centers) * is_numeric

    with jax.enable_x64(x64):
        of_tree, of_rows = jax.grad(lambda *both: ct.predict(*both).sum(), (0, 1))(tree, rows)
    assert 0 < by_values.sum() < len(rows)
    np.testing.assert_allclose(of_rows, by_rows, rtol=1e-6)
    np.testing.assert_allclose(of_tree.values, by_values)
    np.testing.assert_allclose(of_tree.slopes, by_slopes, rtol=1e-4)
    assert sum(np.asarray(array).any() for array in jax.tree.leaves(of_tree)) == 2


def test_a_gradient_step_on_the_whole_tree_changes_only_its_coefficients():
    frame = pd.DataFrame(X.astype(float))
    gradient = jax.grad(lambda tree: ct.predict(tree, frame).sum())(TREE)
    stepped = jax.tree.map(
        lambda array, slope: array - 1e-12 * np.asarray(slope, float), TREE, gradient
    )
    assert np.array_equal(ct.apply(stepped, X), ct.apply(TREE, X))
    assert ct.predict(stepped, X).sum() < ct.predict(TREE, X).sum()


def test_long_input_is_chunked_with_bounded_memory_and_still_differentiates():
    rows = np.tile(X, (1201, 1))[:-1]
    total = jax.jit(jax.value_and_grad(lambda rows: (ct.predict(TREE, rows) ** 2).sum() / 2))
    slopes = jax.vmap(jax.grad(lambda row: ct.predict(TREE, row)))(X)
    expected = np.tile(np.asarray(slopes) * EXPECTED[:, None], (1201, 1))[:-1]
    np.testing.assert_allclose(total(rows)[1], expected, rtol=1e-3)
    many = jax.ShapeDtypeStruct((50_000_000, 5), np.float32)
    memory = jax.jit(ct.predict).lower(TREE, many).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 2**23


def test_export_with_any_number_of_rows_and_the_tree_as_an_argument():
    rows = jax.ShapeDtypeStruct(jax.export.symbolic_shape("rows, 5"), np.float32)
    closed = jax.export.export(jax.jit(lambda X: ct.predict(TREE, X)))(rows)
    opened = jax.export.export(jax.jit(ct.predict))(TREE, rows)
    for exported, leading in ((closed, ()), (opened, (TREE,))):
        restored = jax.export.deserialize(exported.serialize())
        for n_rows in (1, 60):
            predictions = restored.call(*leading, X[:n_rows])
            np.testing.assert_allclose(predictions, EXPECTED[:n_rows], atol=1e-5)


@pytest.mark.parametrize("predict", [ct.predict, jax.jit(ct.predict)])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TREE, X[:, :4]), "X has 4 features, but the tree is expecting 5"),
        ((TREE, X[:, 0]), r"X must have shape \(rows, 5\)"),
        ((TREE, X * 1j), "Complex data not supported"),
        ((X, TREE), "tree must be a Tree"),
    ],
)
def test_bad_arguments(predict, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        predict(*arguments)
