"""Each row's leaf, in JAX operations."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, Shaped, UInt

from claritree_export._model import encoded_levels
from claritree_export._runtime.levels import UNSEEN_LEVEL
from claritree_jax._pytree.layout import LEVELS_PER_WORD, Schema, TreeArrays, nearest_float32

EncodedRows = Float[Array, "rows features"]
Column = Float[Array, " rows"]

# Testing every split of the top levels fuses into one vector loop, which at depth 4 is about
# three times as fast as following each row's path. Its cost doubles with each level.
_DEPTH_TESTED_IN_FULL = 4


def take(table: Shaped[Array, "entries ..."], *index: UInt[Array, "..."] | int) -> Array:
    return table.at[index].get(mode="promise_in_bounds")


def find_leaves(tree: TreeArrays, X: EncodedRows) -> UInt[Array, " rows"]:
    """Unless it is the paper's tree, X comes from `with_level_positions`."""
    X, tree = lax.stop_gradient((X, tree))
    splits = tree._splits
    is_exact = X.dtype == splits.dtype == jnp.float64
    low, high = _ordinal(jnp.asarray(splits[:2] if is_exact else tree._limits32, X.dtype))
    feature, missing_left = splits[2].astype(jnp.uint32), splits[3] > 0
    n_splits = len(feature)
    depth_in_full = min(n_splits.bit_length(), _DEPTH_TESTED_IN_FULL)

    def goes_left(x: Column, node: UInt[Array, " rows"] | int) -> Bool[Array, " rows"]:
        ordinal = _ordinal(x)
        holds = (take(low, node) <= ordinal) & (ordinal <= take(high, node))
        if tree._family_arrays is not None:
            holds |= _is_in_set(x, jnp.asarray(tree._family_arrays.level_sets, jnp.uint32), node)
        return jnp.where(jnp.isnan(x), take(missing_left, node), holds)

    def descend(node: int) -> Array:
        if node >= 2**depth_in_full - 1:
            return jnp.full_like(X, node, jnp.uint32, shape=X.shape[:1])
        left = goes_left(lax.dynamic_index_in_dim(X, feature[node], axis=1, keepdims=False), node)
        return lax.select(left, descend(2 * node + 1), descend(2 * node + 2))

    def follow_path(_: int, node: Array) -> Array:
        left = goes_left(jax.vmap(take)(X, take(feature, node)), node)
        return 2 * node + 2 - left.astype(jnp.uint32)

    node = descend(0)
    if depth_in_full < n_splits.bit_length():
        node = lax.fori_loop(depth_in_full, n_splits.bit_length(), follow_path, node)
    return take(jnp.asarray(tree._leaf_numbers, jnp.uint32), node - n_splits)


def _is_in_set(x: Column, level_sets: UInt[Array, "splits words"], node: Array | int) -> Array:
    """False at any other kind of split, whose set is empty whatever x is."""
    position, is_level = as_position(x, level_sets.shape[1] * LEVELS_PER_WORD)
    word = take(level_sets, jnp.asarray(node, jnp.uint32), position // LEVELS_PER_WORD)
    return is_level & ((word >> (position % LEVELS_PER_WORD)) % 2 == 1)


def as_position(x: Column, n_levels: Array | int) -> tuple[UInt[Array, " rows"], Array]:
    """x as an index that is safe to use, and whether it really is a level's position."""
    position = jnp.where((x >= 0) & (x < jnp.asarray(n_levels, x.dtype)), x, 0).astype(jnp.uint32)
    return position, _ordinal(position.astype(x.dtype)) == _ordinal(x)


def with_level_positions(schema: Schema, X: EncodedRows) -> EncodedRows:
    """Encode categories of numbers as text is: a level's position, UNSEEN_LEVEL, or NaN."""
    columns = np.flatnonzero([feature.kind == "code" for feature in schema.features])
    if not len(columns):
        return X
    # One list of all their levels. Each column's run starts with an entry below every number.
    runs = []
    for column in columns:
        levels = encoded_levels(schema.features[column])
        is_held = (X.dtype == jnp.float64) | (nearest_float32(levels) == levels)
        runs.append([[-np.inf, *levels[is_held]], [UNSEEN_LEVEL, *np.flatnonzero(is_held)]])
    codes, positions = jnp.asarray(np.hstack(runs).astype(X.dtype))
    lengths = np.array([len(run) for run, _ in runs], np.uint32)
    ends = lengths.cumsum(dtype=np.uint32)[None]

    # A binary search, in every column at once, for the last entry that is at most x.
    x = lax.stop_gradient(X[:, columns])
    wanted, entries = _ordinal(x), _ordinal(codes)
    found = jnp.broadcast_to(ends - lengths, x.shape)
    for power in reversed(range(int(lengths.max()).bit_length())):
        probe = jnp.minimum(found + 2**power, ends - 1)
        found = jnp.where(take(entries, probe) <= wanted, probe, found)
    position = jnp.where(take(entries, found) == wanted, take(positions, found), UNSEEN_LEVEL)
    return X.at[:, columns].set(jnp.where(jnp.isnan(x), x, position), unique_indices=True)


def _ordinal(x: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Integers ordered as the floats are. XLA's own comparison takes denormals for zero."""
    bits = lax.bitcast_convert_type(x, jnp.dtype(f"int{8 * x.dtype.itemsize}"))
    return jnp.where(bits < 0, jnp.iinfo(bits.dtype).min - bits, bits)
