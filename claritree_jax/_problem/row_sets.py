"""Sets of training rows, one bit a row. Boxes that hold the same rows are one subproblem."""

import numpy as np
from jaxtyping import Bool, Int, UInt64

RowSets = UInt64[np.ndarray, "sets words"]


def pack(members: Bool[np.ndarray, "sets rows"]) -> RowSets:
    n_sets, n_rows = members.shape
    packed = np.zeros((n_sets, -(-n_rows // 64) * 8), np.uint8)
    packed[:, : -(-n_rows // 8)] = np.packbits(members, axis=1, bitorder="little")
    return packed.view(np.uint64)


def rows_of(row_set: UInt64[np.ndarray, " words"]) -> Int[np.ndarray, " members"]:
    return np.flatnonzero(np.unpackbits(row_set.view(np.uint8), bitorder="little").view(bool))


def sizes(row_sets: RowSets) -> Int[np.ndarray, " sets"]:
    return np.bitwise_count(row_sets).sum(axis=-1, dtype=np.int32)


def keys(row_sets: RowSets) -> list[bytes]:
    return np.ascontiguousarray(row_sets).view(f"V{8 * row_sets.shape[1]}").ravel().tolist()
