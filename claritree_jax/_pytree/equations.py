"""The equation of each row's leaf, in JAX operations."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, UInt

from claritree_export._model import Link
from claritree_jax._pytree.layout import CompactArrays, CurveArrays, TreeArrays
from claritree_jax._pytree.routing import EncodedRows, as_position, take

# A prediction so far, and the sizes of its terms, to which its rounding error is proportional.
Sums = tuple[Array, Array]

_FEATURES_UNROLLED = 32
# That error is within this many steps of the last digit.
_ROUNDINGS = 2
# exp's argument is rounded to this many steps of the last digit, as `EXP_ROUNDER` explains.
_EXP_STEPS = 8


def evaluate(
    tree: TreeArrays, X: EncodedRows, leaf: UInt[Array, " rows"]
) -> Float[Array, "rows targets"]:
    """Unless it is the paper's tree, X comes from `with_level_positions`."""
    dtype = jnp.dtype(f"float{8 * max(X.dtype.itemsize, tree.values.dtype.itemsize, 4)}")
    # Only the values and the slopes have gradients.
    fixed = jax.tree.map(lambda array: lax.stop_gradient(array).astype(dtype), tree)
    value = take(jnp.asarray(tree.values, dtype), leaf)
    add_terms = _add_regressors if tree._schema.terms is None else _add_tables
    sums = add_terms((value, jnp.abs(value)), tree, fixed, X, leaf)
    total, size = _inverse_link(tree._schema.link, sums)
    lower, upper = (take(each, leaf) for each in fixed._clip)
    slack = _ROUNDINGS * max(float(jnp.finfo(each.dtype).eps) for each in (X, tree._clip)) * size
    total = _clip(total, lower, upper, (lower - slack <= total) & (total <= upper + slack))
    if (index := tree._schema.exposure) is None:
        return total
    exposure = X[:, index, None]
    is_valid = jnp.isfinite(exposure) & (exposure > 0)
    # The inner choice keeps a bad row's NaN out of the other rows' gradients.
    return jnp.where(is_valid, total * jnp.where(is_valid, exposure, 1), jnp.nan)


def _inverse_link(link: Link, sums: Sums) -> Sums:
    if link == "identity":
        return sums
    total, size = sums
    step = _EXP_STEPS * float(jnp.finfo(total.dtype).eps)
    # XLA would cancel a constant that is added and subtracted.
    rounded = jnp.round(total / step) * step
    total = _clip(total, rounded, rounded, jnp.ones(total.shape, bool))
    prediction = lax.logistic(total) if link == "logit" else jnp.exp(total)
    return prediction, prediction * (size + _EXP_STEPS)


def _add_tables(
    sums: Sums, tree: TreeArrays, fixed: TreeArrays, X: EncodedRows, leaf: Array
) -> Sums:
    """A curve tree's terms. `fixed` is the tree in the sums' type, without gradients."""
    (total, size), tables = sums, fixed._family_arrays
    assert isinstance(tables, CurveArrays)
    slopes, (knots, roundings) = jnp.asarray(tree.slopes, total.dtype), jnp.asarray(tables.knots)
    if tree.centers.dtype == jnp.float64:
        roundings = jnp.zeros_like(roundings)
    for index, (term, entries, _) in enumerate(tree._schema.term_places()):
        x = X[:, term.feature].astype(total.dtype)
        effects = jnp.asarray(tables.table_effects[entries])
        if term.minus is not None:
            x -= X[:, term.minus]
        if term.is_curve:
            effect = _curve(x, knots[entries][:-1], roundings[entries][:-1], effects, X.dtype)
        else:
            position, is_level = as_position(x, term.n_entries)
            effect = jnp.where(is_level, take(effects, position), 0)
        effect = jnp.where(jnp.isnan(x), effects[-1], effect)
        product = take(slopes[..., index], leaf) * effect[:, None]
        total, size = total + product, size + jnp.abs(product)
    return total, size


def _curve(x: Array, knots: Array, roundings: Array, effects: Array, given: np.dtype) -> Array:
    """The first effect plus a share of each piece's rise: no lookups, and monotone if they are.

    On a knot, the gradient is that of the piece which starts there, or else of the last one.
    """
    widths = jnp.maximum(jnp.diff(knots) + jnp.diff(roundings), jnp.finfo(x.dtype).tiny)
    # XLA would divide in one batch size and multiply in another, with other last digits.
    scales = 1 / widths
    total, rises = jnp.full_like(x, effects[0]), jnp.diff(effects)
    # In the rows' own precision, where a training row still equals its knot.
    at, ends = x.astype(given), knots.astype(given)
    for k in range(len(widths)):
        is_before_end = at <= ends[k + 1] if k + 1 == len(widths) else at < ends[k + 1]
        share = (x - knots[k] - roundings[k]) * scales[k]
        bounds = jnp.zeros_like(x), jnp.ones_like(x)
        total += rises[k] * _clip(share, *bounds, (ends[k] <= at) & is_before_end)
    return total


def _add_regressors(
    sums: Sums, tree: TreeArrays, fixed: TreeArrays, X: EncodedRows, leaf: Array
) -> Sums:
    """The terms of the paper's tree or a compact one, which has one for each feature."""
    dtype, (fills, roundings) = fixed.values.dtype, fixed._offsets
    compact: Any = fixed._family_arrays
    if tree.centers.dtype == dtype == jnp.float64:
        roundings = jnp.zeros_like(roundings)
    slopes = jnp.moveaxis(tree.slopes.astype(dtype), -1, 0)
    starts = jnp.asarray(tree._schema.level_starts, jnp.uint32)

    def of_leaves(table: Float[Array, "leaves ... features"], index: Array) -> Array:
        return take(lax.dynamic_index_in_dim(table, index, axis=-1, keepdims=False), leaf)

    def is_in_range(x: Float[Array, "rows 1"], index: Array) -> Array:
        """In the coarser precision of the two, where a training row still equals its bound."""
        assert isinstance(tree._family_arrays, CompactArrays)
        bounds = jnp.asarray(tree._family_arrays.input_bounds)
        coarser = X.dtype if bounds.dtype == jnp.float64 else jnp.float32
        least, greatest = (of_leaves(bounds[:, [end]].astype(coarser), index) for end in (0, 1))
        return (least <= x.astype(coarser)) & (x.astype(coarser) <= greatest)

    def number(x: Float[Array, "rows 1"], index: Array) -> Array:
        center, rounding = fixed.centers[index], roundings[index]
        if compact is None:
            return jnp.where(jnp.isnan(x), fills[index] + rounding, x - center) - rounding
        least, greatest = (of_leaves(compact.centered_bounds[:, [end]], index) for end in (0, 1))
        bounded = _clip(x - center - rounding, least, greatest, is_in_range(x, index))
        return jnp.where(jnp.isnan(x), of_leaves(compact.centered_means, index), bounded)

    def category(x: Float[Array, "rows 1"], index: Array) -> Array:
        assert compact is not None
        position, is_level = as_position(x[:, 0], starts[index + 1] - starts[index])
        effect = take(compact.effects, jnp.where(is_level, starts[index] + position, starts[-1]))
        centered = effect - fixed.centers[index]
        return jnp.where(jnp.isnan(x), of_leaves(compact.centered_means, index), centered)

    # A column at a time: XLA's sum along a short last axis is over ten times slower.
    def add_terms(sums: Sums, centered: Callable[..., Array], is_chosen: np.ndarray) -> Sums:
        def add_term(sums: Sums, index: Array) -> tuple[Sums, None]:
            x = lax.dynamic_index_in_dim(X, index, axis=1).astype(dtype)
            (total, size), slope = sums, take(slopes[index], leaf)
            term = slope * centered(x, index)
            # A row is rounded at its own size, not at its distance from the center.
            size += jnp.abs(term) + jnp.abs(slope * fixed.centers[index]) / _ROUNDINGS
            return (total + term, size), None

        indices = jnp.asarray(np.flatnonzero(is_chosen), jnp.uint32)
        return lax.scan(add_term, sums, indices, unroll=_FEATURES_UNROLLED)[0]

    is_category = np.array([bool(feature.levels) for feature in tree._schema.features])
    sums = add_terms(sums, number, ~is_category)
    return sums if compact is None else add_terms(sums, category, is_category)


@jax.custom_jvp
def _clip(x: Array, lower: Array, upper: Array, is_within: Array) -> Array:
    """x keeps its whole gradient where `is_within`, even if rounding took it past a bound."""
    return jnp.where(x < lower, lower, jnp.where(x > upper, upper, x))


@_clip.defjvp
def _clip_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    return _clip(*primals), jnp.where(primals[-1], tangents[0], 0)
