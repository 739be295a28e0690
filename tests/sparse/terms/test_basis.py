import numpy as np
import pytest

from claritree_jax._sparse.terms.basis import Basis, level_basis


@pytest.fixture
def problem(gapped_rows, four_leaves, filled):
    """A basis, its raw sums, and its columns and the target as a dense matrix."""
    rows, leaf = gapped_rows, four_leaves.leaf_numbers(gapped_rows.X)
    table = level_basis(rows.layout, 4, np.array([0.0, 1, 2, 0]), rows.entry_totals(4), 0)
    basis, level = Basis(np.arange(4), [table]), rows.X[:, 4:]
    groups = np.where(np.isnan(level), np.nan, (level == np.arange(3)) - table.shares)
    inputs = np.c_[rows.standardized(np.arange(4)), groups]
    dense = np.column_stack(
        [np.ones(400), *(filled(x, leaf, rows.weight) for x in inputs.T), rows.y]
    )
    return basis, basis.raw_sums(rows, rows.y[:, 0], four_leaves.leaf_rows(rows.X)), dense, leaf


def products(dense, weight, leaf):
    return [(dense.T * weight * (leaf == each)) @ dense for each in range(4)]


def test_the_sums_are_those_of_the_columns_with_their_gaps_filled(problem, gapped_rows):
    basis, raw, dense, leaf = problem
    np.testing.assert_allclose(
        basis.filled(raw), products(dense, gapped_rows.weight, leaf), atol=1e-9
    )


def test_raw_sums_add_up_over_leaves_and_over_parts_without_gaps(problem, gapped_rows):
    basis, raw, *_ = problem
    is_whole = ~np.isnan(gapped_rows.X).any(axis=1)
    parts = [gapped_rows.take(np.flatnonzero(each)) for each in (is_whole, ~is_whole)]
    total = sum(basis.raw_sums(part, part.y[:, 0], [np.arange(len(part))])[0] for part in parts)
    np.testing.assert_allclose(total, raw.sum(axis=0), atol=1e-9)


def test_retargeted_sums_are_those_of_the_predictions(problem, gapped_rows, rng):
    basis, raw, dense, leaf = problem
    coefficients = rng.normal(size=(4, 8))
    dense[:, -1] = (dense[:, :-1] * coefficients[leaf]).sum(axis=1)
    found = basis.filled(basis.retargeted(raw, coefficients, None))
    np.testing.assert_allclose(found, products(dense, gapped_rows.weight, leaf), atol=1e-8)


def test_levels_are_cut_where_a_cut_gains_most_and_only_if_it_gains_enough(make_rows, rng):
    level, effects = rng.integers(8, size=400), np.append(rng.normal(size=8), 0)
    rows, y = make_rows(level[:, None], effects[level], categories=[0]), effects[level]

    def gain(cut):
        return y.var() * 400 - sum(y[k].var() * k.sum() for k in (y <= cut, y > cut))

    best = max(np.sort(effects[:-1])[:-1], key=gain)
    two, one = (
        level_basis(rows.layout, 0, effects, rows.entry_totals(0), share * gain(best))
        for share in (0.99, 1.01)
    )
    assert len(one.shares) == 1
    np.testing.assert_array_equal(two.columns.argmax(axis=0)[:-1], effects[:-1] > best)
    np.testing.assert_allclose(two.effects, [y[y <= best].mean(), y[y > best].mean()])
    np.testing.assert_allclose(rows.look_up(0, two.columns).mean(axis=1), 0, atol=1e-12)


def test_a_curve_models_level_of_one_row_has_no_effect(make_rows, rng):
    level = np.r_[2, np.arange(99) % 2]
    rows = make_rows(level[:, None], rng.normal(size=100), link="identity", categories=[0])
    table = level_basis(rows.layout, 0, np.array([-1, 1, 50, 0.0]), rows.entry_totals(0), 0)
    assert np.sign(table.level_effects(table.effects)).tolist() == [-1, 1, 0, 0]
