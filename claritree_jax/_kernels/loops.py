"""Scalar control flow and in-place indexing, for kernels that compile to one native loop nest.

XLA updates an array in place only if every read of the old value provably comes first. Otherwise
it silently copies the whole array on each iteration; a test looks for such copies.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

State = TypeVar("State")
Index = Array | int
# Of the leading axes.
Place = Index | tuple[Index, ...]

# LLVM unrolls a shorter loop to scalar code before it can be vectorised: 32 lanes cost twice as
# much per lane as 64.
LANES = 64


def read(array: Array, place: Place) -> Array:
    starts, shape = _block(array, place)
    block = lax.dynamic_slice(array, starts, shape)
    return lax.reshape(block, shape[_n_axes(place) :])


def write(array: Array, place: Place, value: Array) -> Array:
    starts, shape = _block(array, place)
    block = lax.reshape(value, shape)
    return lax.dynamic_update_slice(array, block, starts)


def update(array: Array, place: Place, change: Callable[[Array], Array]) -> Array:
    """`write` after `read` goes through a temporary; keeping the axes lets XLA fuse the two."""
    starts, shape = _block(array, place)
    old = lax.dynamic_slice(array, starts, shape)
    return lax.dynamic_update_slice(array, change(old), starts)


def read_across(array: Array, column: Array, *leading: Array) -> Array:
    """A column of the matrix at `leading`."""
    n_rows = array.shape[-2]
    starts, shape = _unsigned([*leading, 0, column]), (*[1] * len(leading), n_rows, 1)
    return lax.dynamic_slice(array, starts, shape).reshape(n_rows)


def divide(number: Array, power_of_two: int) -> tuple[Array, Array]:
    """The quotient and the remainder."""
    return number >> power_of_two.bit_length() - 1, number & power_of_two - 1


def gather(vector: Array, indices: Array) -> Array:
    numbers = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(vector, indices[:, None], numbers, (1,), mode="promise_in_bounds")


def counted_loop(
    start: Index, stop: Index, body: Callable[[Array, State], State], state: State
) -> tuple[Array, State]:
    """`loop` that also returns its counter: a later loop that runs up to it must come after it."""
    return lax.while_loop(
        lambda carry: carry[0] < stop,
        lambda carry: (carry[0] + 1, body(*carry)),
        (jnp.int32(start), state),
    )


def loop(start: Index, stop: Index, body: Callable[[Array, State], State], state: State) -> State:
    return counted_loop(start, stop, body, state)[1]


def count_down(body: Callable[[tuple], tuple], state: tuple) -> tuple:
    """Repeat while the state's first member is positive."""
    return lax.while_loop(lambda each: each[0] > 0, body, state)


def times(condition: Array, count: Index = 1) -> Array:
    """A trip count that stands in for `lax.cond`, which copies its operands."""
    return condition.astype(jnp.int32) * count


def _unsigned(starts: Sequence[Index]) -> list:
    """XLA checks both bounds of a signed index, which costs a short loop a tenth of its time."""
    kind = (
        np.uint64 if any(getattr(each, "dtype", None) == np.int64 for each in starts) else np.uint32
    )
    return [
        kind(each) if isinstance(each, int) else lax.convert_element_type(each, kind)
        for each in starts
    ]


def _n_axes(place: Place) -> int:
    return len(place) if isinstance(place, tuple) else 1


def _block(array: Array, place: Place) -> tuple[list, tuple[int, ...]]:
    leading = place if isinstance(place, tuple) else (place,)
    starts = [*leading, *[0] * (array.ndim - len(leading))]
    return _unsigned(starts), (1,) * len(leading) + array.shape[len(leading) :]
