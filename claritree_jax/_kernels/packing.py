"""How a row's moments are packed: its count, then the upper triangle of products, row by row.

Kernels are compiled for a greatest width, and work in chunks of moments, so that one compilation
serves every narrower design.
"""

from typing import Any

import numpy as np
from jaxtyping import Int

COUNT = 0
_CONSTANT_WIDTH = 2
USUAL_WIDTH = 24
# The shortest loop that LLVM vectorises rather than unrolls.
_CHUNK = 32


def width_capacity(width: int) -> int:
    """The width to compile for. Constant leaves have too few moments to fill a chunk."""
    return width if width == _CONSTANT_WIDTH else max(USUAL_WIDTH, width + -width % 8)


def chunk_size(width: int) -> int:
    return _n_moments(width) if width == _CONSTANT_WIDTH else _CHUNK


def n_chunks(width: int) -> int:
    return -(-_n_moments(width) // chunk_size(width))


def diagonal(column: Any, width: Any) -> Any:
    """Where a column's square lies in a packed triangle. Its products with later columns follow."""
    return column * width - (column * (column - 1) >> 1)


def place(first: Any, second: Any, width: Any) -> Any:
    """Of the product of two columns, where `first <= second`."""
    return COUNT + 1 + diagonal(first, width) + second - first


def factors(width: int) -> Int[np.ndarray, "2 moments"]:
    """The two columns whose product each moment is. Column `width` stands for 1."""
    columns = np.full((2, n_chunks(width_capacity(width)) * chunk_size(width)), width, np.int32)
    columns[:, COUNT + 1 : _n_moments(width)] = np.triu_indices(width)
    return columns


def _n_moments(width: int) -> int:
    return 1 + width * (width + 1) // 2
