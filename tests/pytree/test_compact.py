"""Compact trees as pytrees, and under JAX's transformations."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import claritree_jax as ct
from claritree_export._model import Feature, Groups, Split, Term, leaves, walk
from claritree_export._storage.schema import to_document
from compact_models import (
    encode_by_hand,
    find_leaf,
    predict_by_hand,
    random_compact_model,
    random_table,
)
from compact_terms import compact_fields

MODEL = random_compact_model(2, full=True)
TREE = ct.Tree._from_model(MODEL)
X = encode_by_hand(MODEL, random_table(MODEL, 0, n_rows=80)).astype(np.float32).astype(float)
EXPECTED = predict_by_hand(MODEL, X)


@pytest.fixture(autouse=True)
def strict_jax():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


def rebuilt(tree):
    return jax.tree.map(lambda array: array, tree)


def assert_agrees_with_a_walk(model, rows, tolerance):
    both = jax.jit(lambda tree, rows: (tree.predict(rows), tree.apply(rows)))
    predictions, numbers = both(ct.Tree._from_model(model), rows)
    ends = leaves(model.root)
    assert numbers.tolist() == [ends.index(find_leaf(model, row)) for row in rows]
    expected = predict_by_hand(model, rows.astype(float))
    np.testing.assert_allclose(predictions, expected, tolerance, tolerance)


@pytest.mark.parametrize("seed", range(12))
def test_the_arrays_hold_all_but_the_tuning(seed):
    model = random_compact_model(seed, depth=seed % 6, n_targets=1 + seed % 2)
    model = replace(model, features=(replace(model.features[0], monotone=-1), *model.features[1:]))
    back = rebuilt(ct.Tree._from_model(model))._as_model()
    assert to_document(back) == to_document(replace(model, tuning=None))


@pytest.mark.parametrize(
    ("depth", "x64", "dtype", "tolerance"),
    [(0, False, np.float32, 3e-6), (5, False, np.float32, 3e-6), (3, True, np.float64, 1e-12)],
)
def test_jit_agrees_at_thresholds_and_with_gaps_and_unseen_levels(depth, x64, dtype, tolerance):
    model = random_compact_model(depth, depth=depth, n_targets=1 + depth % 2)
    rows = encode_by_hand(model, random_table(model, 1)).astype(dtype)
    rows[:4, 3:5] = [[2.5, 0.5], [-1e9, -7], [1e30, 6], [7, 1e30]]
    blocks = [rows]
    for split in (node for node in walk(model.root) if isinstance(node, Split)):
        at = dtype(split.levels[0] if split.levels else split.threshold)
        for value in {at, np.nextafter(at, dtype(-np.inf)), np.nextafter(at, dtype(np.inf))}:
            blocks.append(rows[:12].copy())
            blocks[-1][:, split.feature] = value
    with jax.enable_x64(x64):
        assert_agrees_with_a_walk(model, np.concatenate(blocks), tolerance)


def test_bounds_beside_a_large_offset_cost_no_digits_in_float32():
    model = random_compact_model(0, depth=0)
    center, ones = 1e7 + 0.4, np.ones((1, 1))
    leaf = replace(
        model.root,
        slopes=ones,
        feature_mean=ones * center + 0.3,
        feature_deviation=ones,
        input_bounds=center + np.array([[-1.2], [2.3]]),
    )
    time = Feature("time", "continuous", center=center)
    model = replace(model, root=leaf, **compact_fields([time]))
    rows = np.float32([[0], [1e7], [1e7 + 9], [np.nan]])
    assert_agrees_with_a_walk(model, rows, 1e-6)
    rounded = jax.tree.map(jnp.asarray, ct.Tree._from_model(model))._as_model()
    np.testing.assert_allclose(rounded.root.input_bounds - center, [[-1.2], [2.3]], atol=1e-6)


def test_thousands_of_levels_take_little_memory():
    rng, codes = np.random.default_rng(0), tuple(np.arange(0.0, 15000, 3))
    shop = Feature("shop", "code", codes)
    term = Term(3, Groups((tuple(rng.normal(size=len(codes))),)))
    root = replace(MODEL.root, feature=3, test="in", threshold=0.0, levels=codes[::7])
    model = random_compact_model(3, depth=1)
    model = replace(
        model,
        root=replace(root, left=model.root.left, right=model.root.right),
        features=(*model.features[:3], shop, *model.features[4:]),
        terms=(*model.terms[:3], term, *model.terms[4:]),
    )
    rows = X.astype(np.float32)
    rows[:, 3] = rng.choice([*codes[::7], *codes[:1000], *range(1, 900, 3)], len(rows))
    assert_agrees_with_a_walk(model, rows, 3e-6)
    tree = ct.Tree._from_model(model)
    assert rebuilt(tree)._as_model().root.levels == codes[::7]
    many = jax.ShapeDtypeStruct((10_000_000, rows.shape[1]), np.float32)
    assert (
        jax.jit(ct.predict).lower(tree, many).compile().memory_analysis().temp_size_in_bytes < 2**25
    )


def test_gradients_are_finite_differences_and_gaps_do_not_poison_them():
    def total(coefficients, rows):
        return TREE.replace(**coefficients).predict(rows).sum()

    coefficients, step = {"values": TREE.values, "slopes": TREE.slopes}, 1e-6
    with jax.enable_x64(True):
        of_tree, of_rows = jax.grad(lambda tree, rows: tree.predict(rows).sum(), (0, 1))(TREE, X)
    assert sum(np.asarray(array).any() for array in jax.tree.leaves(of_tree)) == 2
    for name, array in coefficients.items():
        direction = np.random.default_rng(0).normal(size=array.shape) * (array != 0) * array
        up, down = (total({name: array + sign * step * direction}, X) for sign in (1, -1))
        slope = (np.asarray(getattr(of_tree, name)) * direction).sum()
        assert slope == pytest.approx((up - down) / (2 * step), rel=1e-5)
    by_area = (predict_by_hand(MODEL, X + step * np.eye(X.shape[1])[0]) - EXPECTED) / step
    of_rows = np.asarray(of_rows)
    np.testing.assert_allclose(of_rows[:, 0], by_area, atol=1e-7)
    assert 0 < np.count_nonzero(by_area) < len(X)
    is_category = [bool(feature.levels) for feature in MODEL.features]
    assert not of_rows[np.isnan(X) | is_category].any()


def test_different_trees_stack_and_each_comes_back():
    bare = replace(leaves(MODEL.root)[0], margins=None)
    models = [MODEL, random_compact_model(7), replace(MODEL, root=bare, confidences=())]
    trees = [ct.Tree._from_model(model) for model in models]
    stack = jax.tree.map(lambda *arrays: jnp.stack(arrays), *trees)
    expected = [predict_by_hand(model, X) for model in models]
    np.testing.assert_allclose(jax.vmap(ct.predict, (0, None))(stack, X), expected, atol=1e-5)
    for index, model in enumerate(models):
        tree = jax.tree.map(lambda array, index=index: array[index], stack)
        np.testing.assert_allclose(tree.predict(X), expected[index], atol=1e-5)
        np.testing.assert_allclose(tree._as_model().confidences, model.confidences, rtol=1e-6)


def test_edited_coefficients_keep_the_intervals_and_drop_the_promise_of_monotony(tmp_path):
    model = replace(MODEL, features=(replace(MODEL.features[0], monotone=1), *MODEL.features[1:]))
    ct.Tree._from_model(model).replace(slopes=-TREE.slopes).save(tmp_path / "tree.json")
    edited = ct.load(tmp_path / "tree.json")._as_model()
    assert (edited.tuning, edited.features[0].monotone) == (MODEL.tuning, 0)
    for ours, original in zip(leaves(edited.root), leaves(MODEL.root), strict=True):
        np.testing.assert_array_equal(ours.margins, original.margins)
        np.testing.assert_array_equal(ours.slopes, -original.slopes)
    with pytest.raises(ValueError, match="'agent', which is a category without level effects"):
        TREE.replace(slopes=TREE.slopes + 1).export_text()


def test_intervals_and_explanations_take_a_table_or_its_encoding():
    table = random_table(MODEL, 1, n_rows=30)
    rows = encode_by_hand(MODEL, table)
    np.testing.assert_array_equal(TREE.encode(table), rows)
    np.testing.assert_array_equal(rebuilt(TREE).encode(table), rows)
    margins = [find_leaf(MODEL, row).margins[0, :, MODEL.confidences.index(0.8)] for row in rows]
    expected = predict_by_hand(MODEL, rows)[:, None] + margins
    with jax.enable_x64(True):
        jitted = jax.jit(lambda rows: TREE.predict_interval(rows, 0.8))(rows)
    for found in (TREE.predict_interval(table, 0.8), TREE.predict_interval(rows, 0.8), jitted):
        np.testing.assert_allclose(found, expected, atol=1e-12)
    assert TREE.explain(rows).equals(TREE.explain(table))


def test_export_with_any_number_of_rows_and_the_tree_as_an_argument():
    rows = jax.ShapeDtypeStruct(jax.export.symbolic_shape(f"rows, {X.shape[1]}"), np.float32)
    exported = jax.export.export(jax.jit(ct.predict))(TREE, rows)
    restored = jax.export.deserialize(exported.serialize())
    np.testing.assert_allclose(restored.call(TREE, X.astype(np.float32)), EXPECTED, atol=1e-5)


def test_rows_without_the_parts_of_their_dates_are_refused():
    with pytest.raises(ValueError, match=r"9 features, .* expecting 12, .* tree.encode"):
        jax.jit(ct.predict)(TREE, X[:, :9])
