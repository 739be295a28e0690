"""Walk along sequences of rows, one to a lane, adding each row to a factor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._engines.scaled_rows import Table, padded
from claritree_jax._engines.splits import Checkpoint
from claritree_jax._kernels import rotations
from claritree_jax._kernels.compilation import Kernel
from claritree_jax._kernels.loops import LANES

SCAN_ROWS = Kernel(rotations.scan_rows)

_STEPS_PER_CALL = 1024
# Condensing must leave at most this share of the rows, to repay its own pass.
_CONDENSED_SHARE = 0.4
# A factor needs some ridge to start from; this is far below the rounding of any column.
_NO_RIDGE = 1e-60


class Cuts(NamedTuple):
    """For each split, the positions at which its sequence starts, is cut, and stops."""

    start: Int[np.ndarray, " splits"]
    cut: Int[np.ndarray, " splits"]
    stop: Int[np.ndarray, " splits"]


class Sequences(NamedTuple):
    table: Table
    # The sequences, end to end.
    rows: Int[np.ndarray, " positions"]
    cuts: Cuts


def side_losses(sequences: Sequences, checkpoint: Checkpoint) -> Float[np.ndarray, "splits 2"]:
    """Left sides are walked forwards from their start, and right sides back from their stop."""
    start, cut, stop = sequences.cuts
    origin, length = np.append(start, stop - 1), np.append(cut - start, stop - cut)
    direction = np.repeat([1, -1], len(cut))
    # Sides with the same origin and direction share a walk.
    _, leader, walk = np.unique(2 * origin + (direction < 0), True, True)
    reach = np.zeros(len(leader), np.intp)
    np.maximum.at(reach, walk, length)
    # Walks of like length go together, since a call lasts as long as its longest lane.
    ranked = np.argsort(-reach, kind="stable")
    group, lane = np.divmod(np.argsort(ranked)[walk], LANES)
    call, step = np.divmod(length - 1, _STEPS_PER_CALL)
    # The sides in the order in which the calls finish them.
    calls_before = np.append(0, np.cumsum(-(-reach[ranked[::LANES]] // _STEPS_PER_CALL)))
    call += calls_before[group]
    due = np.argsort(call, kind="stable")
    finished = iter(np.split(due, np.searchsorted(call[due], np.arange(1, calls_before[-1]))))

    losses = np.empty(len(length))
    for first in range(0, len(ranked), LANES):
        leaders = leader[ranked[first : first + LANES]]
        for running in _walk(sequences, origin[leaders], direction[leaders], reach[ranked[first]]):
            checkpoint()
            sides = next(finished)
            losses[sides] = running[step[sides], lane[sides]]
    return losses.reshape(2, -1).T * sequences.table.loss_unit


def condense(sequences: Sequences, checkpoint: Checkpoint) -> Sequences:
    """Replace the rows between cuts by those of their factors, where that shortens them.

    A few long walks leave most lanes idle; the pieces between cuts fill them all.
    """
    table, rows, cuts = sequences
    width, rows_per_piece = len(table.ridge), table.n_inputs + 1
    height = int(np.clip(len(rows) // LANES, 1, _STEPS_PER_CALL))
    edges = np.unique(np.concatenate([*cuts, np.arange(0, len(rows), height), [len(rows)]]))
    starts, lengths = edges[:-1], np.diff(edges)
    if len(starts) * rows_per_piece >= min(_CONDENSED_SHARE * len(rows), table.capacity):
        return sequences

    pieces = np.empty((len(starts), rows_per_piece, width))
    empty, ranked = rotations.empty_factor(np.full(width, _NO_RIDGE)), np.argsort(-lengths)
    for first in range(0, len(ranked), LANES):
        checkpoint()
        group = ranked[first : first + LANES]
        n_steps = -(-lengths[group[0]] // rotations.STEPS_PER_BLOCK) * rotations.STEPS_PER_BLOCK
        # The lanes end together. A shorter one starts with rows of zeros, which change nothing.
        offsets = np.arange(-n_steps, 0)[:, None] + lengths[group]
        order = np.where(
            offsets < 0, table.capacity - 1, rows.take(starts[group] + offsets, mode="clip")
        )
        running, factor = _scan(table, order, empty, np.zeros(LANES))
        as_rows = rotations.as_rows(factor, running[n_steps - 1], width, table.n_inputs)
        pieces[group] = as_rows[: len(group)]
    return Sequences(
        table._replace(rows=padded(pieces.reshape(-1, width), table.capacity)),
        np.arange(len(starts) * rows_per_piece),
        Cuts(*(np.searchsorted(edges, each) * rows_per_piece for each in cuts)),
    )


def _walk(
    sequences: Sequences,
    origin: Int[np.ndarray, " lanes"],
    direction: Int[np.ndarray, " lanes"],
    n_steps: int,
) -> Iterator[Float[np.ndarray, "steps lanes"]]:
    """Yield the running losses, call by call. A lane past its sequence is never read."""
    factor, so_far = rotations.empty_factor(sequences.table.ridge), np.zeros(LANES)
    for start in range(0, n_steps, _STEPS_PER_CALL):
        steps = np.arange(start, min(start + _STEPS_PER_CALL, n_steps))
        order = sequences.rows.take(origin + direction * steps[:, None], mode="clip")
        running, factor = _scan(sequences.table, order, factor, so_far)
        so_far = running[-1]
        yield running


def _scan(
    table: Table,
    order: Int[np.ndarray, "steps lanes"],
    factor: rotations.Factor,
    so_far: Float[np.ndarray, " lanes"],
) -> tuple[Float[np.ndarray, "steps lanes"], rotations.Factor]:
    n_steps, n_lanes = order.shape
    full = np.zeros((_STEPS_PER_CALL, LANES), np.int32)
    full[:n_steps, :n_lanes] = order
    sizes = -(-n_steps // rotations.STEPS_PER_BLOCK), len(table.ridge), table.n_inputs
    blocks = full.reshape(-1, rotations.STEPS_PER_BLOCK, LANES)
    running, factor = SCAN_ROWS(table.rows, blocks, np.array(sizes, np.int32), factor, so_far)
    return np.asarray(running).reshape(full.shape), np.asarray(factor)
