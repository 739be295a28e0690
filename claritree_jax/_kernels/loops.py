"""Scalar control flow and in-place indexing, for kernels that compile to one native loop nest.

XLA updates an array in place only if every read of the old value provably comes first. Otherwise
it silently copies the whole array on each iteration; a test looks for such copies.
"""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax

State = TypeVar("State")
Index = Array | int

# LLVM unrolls a shorter loop to scalar code before it can be vectorised: 32 lanes cost twice as
# much per lane as 64.
LANES = 64


def read(array: Array, index: Index) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def write(array: Array, index: Index, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def update(array: Array, index: Index, change: Callable[[Array], Array]) -> Array:
    """`write` after `read` goes through a temporary; keeping the axis lets XLA fuse the two."""
    old = lax.dynamic_index_in_dim(array, index, allow_negative_indices=False)
    return write(array, index, change(old))


def window(vector: Array, start: Index, length: int) -> Array:
    return lax.dynamic_slice_in_dim(vector, start, length, allow_negative_indices=False)


def counted_loop(
    start: Index, stop: Index, body: Callable[[Array, State], State], state: State
) -> tuple[Array, State]:
    """`loop` that also returns its counter: a later loop that runs up to it must come after it."""
    return lax.while_loop(
        lambda carry: carry[0] < stop,
        lambda carry: (carry[0] + 1, body(*carry)),
        (jnp.asarray(start, jnp.int32), state),
    )


def loop(start: Index, stop: Index, body: Callable[[Array, State], State], state: State) -> State:
    return counted_loop(start, stop, body, state)[1]


def when(condition: Array, body: Callable[[State], State], state: State) -> State:
    """A loop of one step or none, because `lax.cond` copies its operands."""
    return loop(0, condition.astype(jnp.int32), lambda _, inner: body(inner), state)
