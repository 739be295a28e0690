"""Compile each kernel once a shape, and hand it arrays without copying them."""

import contextlib
import math
import mmap
import threading
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from numpy.typing import DTypeLike

from claritree_jax._kernels.runtime import cpu, own_configuration

_OPTIONS: dict[str, Any] = {
    # Level 2 compiles for longer, and runs no faster. Level 3 unrolls more of the lane loops to
    # scalar code, and is 1.5 times slower.
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
    # This pass moves work out of loops that seldom run at all.
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion",
}
_SMALLEST_ROW_CAPACITY = 2**17
_row_capacities: set[int] = set()


def row_capacity(n_rows: int) -> int:
    """The row count to compile for: one that is in use if it fits, else one with room to grow."""
    fitting = [capacity for capacity in tuple(_row_capacities) if capacity > n_rows]
    capacity = min(fitting, default=max(_SMALLEST_ROW_CAPACITY, 2 << n_rows.bit_length()))
    _row_capacities.add(capacity)
    return capacity


def untouched_zeros(shape: tuple[int, ...], dtype: DTypeLike, is_large: bool = False) -> np.ndarray:
    """Aligned zeros that take no memory until written, so that padding to a capacity is free.

    A large table that is read at random gets huge pages, which spare it most page-table walks.
    """
    pages = mmap.mmap(-1, math.prod(shape) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    if is_large and hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype).reshape(shape)


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """JAX copies an argument that does not start on a cache line."""
    spare = np.empty(math.prod(shape) + 64, dtype)
    skip = -spare.__array_interface__["data"][0] % 64 // spare.itemsize
    return spare[skip : skip - 64].reshape(shape)


def owned_zeros(like: jax.ShapeDtypeStruct) -> jax.Array:
    """An array for a kernel to write in."""
    with own_configuration():
        return jax.device_put(np.zeros(like.shape, like.dtype), cpu(), may_alias=False)


class Kernel:
    """A function of arrays. If it `has_workspace`, its first argument is a tuple of arrays that it
    overwrites and returns first; the caller must keep only the returned one."""

    # By all kernels, in this process.
    seconds_compiling = 0.0

    def __init__(self, function: Callable[..., Any], has_workspace: bool = False) -> None:
        donated = (0,) if has_workspace else ()
        self._plain = jax.jit(function, donate_argnums=donated)
        self._marked = jax.jit(_as_one_loop_nest(function), donate_argnums=donated)
        self._executables: dict[tuple[Any, ...], Any] = {}
        self._compiling = threading.Lock()

    def __call__(self, *arrays: Any) -> Any:
        with own_configuration():
            return self._executable(arrays)(*arrays)

    def start_compiling(self, *shapes: Any) -> None:
        """Have XLA compile on another thread, since it needs no GIL. A call waits for it."""
        if _key(shapes) not in self._executables:
            # JAX keeps the result. Tracing holds the GIL, so beside other work it would end later.
            _lower(self._marked, shapes)
            threading.Thread(target=self._executable, args=(shapes,)).start()

    def _executable(self, arrays: tuple[Any, ...]) -> Any:
        key = _key(arrays)
        if key not in self._executables:
            with self._compiling, own_configuration():
                if key not in self._executables:
                    started = time.monotonic()
                    self._executables[key] = self._compile(arrays)
                    Kernel.seconds_compiling += time.monotonic() - started
        return self._executables[key]

    def _compile(self, arrays: tuple[Any, ...]) -> Any:
        try:
            return _lower(self._marked, arrays).compile(_OPTIONS)
        except jax.errors.JaxRuntimeError:
            # The mark and the options are XLA's own, and may go. Results do not depend on them.
            return _lower(self._plain, arrays).compile()


def _key(arrays: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(array.shape for array in jax.tree.leaves(arrays))


def _as_one_loop_nest(function: Callable[..., Any]) -> Callable[..., Any]:
    """XLA interprets a loop step by step, at about 100 ns each, unless it sits in a call with this
    mark, which it gives only to tiny loops by itself."""

    def marked(*arguments: Any) -> Any:
        (first, *rest), structure = jax.tree.flatten(jax.jit(function)(*arguments))
        first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(structure, [first, *rest])

    return marked


def _lower(jitted: Any, arrays: tuple[Any, ...]) -> Any:
    with (
        own_configuration(),
        jax.default_device(cpu()),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        shapes = jax.tree.map(lambda each: jax.ShapeDtypeStruct(each.shape, each.dtype), arrays)
        return jitted.lower(*shapes)
