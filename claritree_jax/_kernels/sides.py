"""Add up a histogram's bins into the sides of its splits, and report the best splits' losses."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from claritree_jax._kernels import cholesky
from claritree_jax._kernels.cholesky import SPLITS_AT_ONCE
from claritree_jax._kernels.histograms import FIRST_BIN, TOTAL_BIN, WORDS, Histogram, Rows
from claritree_jax._kernels.loops import loop, read, times, update, write
from claritree_jax._kernels.packing import COUNT

MOST_SPLITS = 2**13


class Rules(NamedTuple):
    """The split at a bin puts on the left the rows of that bin and of the earlier ones of its run.
    An empty bin is not a new split."""

    # A negative label is reported with its bits inverted, and its split's sides swapped.
    labels: Int[Array, " bins"]
    starts_run: Int[Array, " bins"]
    ridge: Float[Array, " columns"]
    n_inputs: Int[Array, ""]
    least_rows: Int[Array, ""]
    # A split may go unreported if its loss is above the lowest times `factor`, plus `margin`.
    factor: Float[Array, ""]
    margin: Float[Array, ""]


class Found(NamedTuple):
    """A row of the report."""

    job: Any
    label: Any
    left_loss: Any
    right_loss: Any


class Report(NamedTuple):
    found: Float[Array, "splits 4"]
    length: Int[Array, ""]


class Queue(NamedTuple):
    """Splits wait here until they fill the lanes."""

    bin: Int[Array, ""]
    length: Int[Array, ""]
    # Of the run's rows before `bin`.
    n_left: Int[Array, ""]
    left: Int[Array, "chunks chunk"]
    lefts: Int[Array, "chunks splits chunk"]
    labels: Int[Array, " splits"]


class Scratch(NamedTuple):
    queue: Queue
    lower: cholesky.Lower


def empty_scratch(most_width: int, most_chunks: int, chunk: int) -> Scratch:
    queue = Queue(
        bin=jnp.int32(0),
        length=jnp.int32(0),
        n_left=jnp.int64(0),
        left=jnp.zeros((most_chunks, chunk), jnp.int64),
        lefts=jnp.zeros((most_chunks, SPLITS_AT_ONCE, chunk), jnp.int64),
        labels=jnp.zeros(SPLITS_AT_ONCE, jnp.int32),
    )
    return Scratch(queue, cholesky.empty_lower(most_width))


def empty_report() -> Report:
    return Report(jnp.zeros((MOST_SPLITS, len(Found._fields))), jnp.int32(0))


def report_splits(
    rows: Rows,
    rules: Rules,
    histogram: Histogram,
    is_ready: Array,
    job: Array,
    scratch: Scratch,
    report: Report,
) -> tuple[Scratch, Report]:
    total = histogram[:, TOTAL_BIN]
    # Each row's moments are rounded by up to a half.
    noise = lax.sqrt(64.0 * WORDS * rows.n_vectors)

    def score_some(state: tuple[Queue, cholesky.Lower, Array, Report]) -> tuple:
        queue, lower, lowest, report = state
        queue = _fill(rows, rules, histogram, total[0, COUNT], queue)
        width = times(queue.length > 0, rows.width)
        losses, lower = cholesky.ridge_losses(
            queue.lefts, total, rules.ridge, noise, lower, width, rules.n_inputs
        )
        sums = read(losses, 0) + read(losses, 1)
        least = jnp.where(jnp.arange(SPLITS_AT_ONCE) < queue.length, sums, jnp.inf).min()
        lowest = lax.min(lowest, least)
        limit = lowest * rules.factor + rules.margin

        def add(lane: Array, report: Report) -> Report:
            label, found = read(queue.labels, lane), report.found
            swap = (label < 0).astype(jnp.int32)
            left, right = read(losses, (swap, lane)), read(losses, (1 - swap, lane))
            for field, value in enumerate(Found(job, label ^ -swap, left, right)):
                found = write(found, (report.length, field), value.astype(jnp.float64))
            return Report(found, report.length + (read(sums, lane) <= limit))

        return queue, lower, lowest, loop(0, times(least <= limit, queue.length), add, report)

    def has_bins(state: tuple) -> Array:
        queue, *_ = state
        return queue.bin < rows.n_bins

    queue = scratch.queue._replace(bin=lax.select(is_ready, jnp.int32(FIRST_BIN), rows.n_bins))
    first = (queue, scratch.lower, jnp.float64(jnp.inf), report)
    queue, lower, _, report = lax.while_loop(has_bins, score_some, first)
    return Scratch(queue, lower), report


def _fill(rows: Rows, rules: Rules, histogram: Histogram, n_rows: Array, queue: Queue) -> Queue:
    """Empty the queue, and fill it with the next feasible splits."""

    def is_idle(bin_: Array) -> Array:
        is_empty = read(histogram, (0, bin_, COUNT)) == 0
        return is_empty & (read(rules.starts_run, bin_) == 0) & (bin_ < rows.n_bins - 1)

    def visit_bin(queue: Queue) -> Queue:
        # With many thresholds most bins are empty, and a loop that carries little is quicker.
        queue = queue._replace(bin=lax.while_loop(is_idle, lambda bin_: bin_ + 1, queue.bin))
        n_before = queue.n_left * (1 - read(rules.starts_run, queue.bin))
        n_new = read(histogram, (0, queue.bin, COUNT))
        n_left = n_before + n_new
        is_needed = (n_new > 0) & (n_rows - n_left >= rules.least_rows)
        is_split = is_needed & (n_left >= rules.least_rows)
        carried, queued = (-each.astype(jnp.int64) for each in (n_before > 0, is_split))

        def extend(chunk: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            left, lefts = state
            new = read(histogram, (chunk, queue.bin))
            left = update(left, chunk, lambda old: new + (old & carried))
            # Without its mask this would be a plain copy, which LLVM leaves scalar.
            return left, write(lefts, (chunk, queue.length), read(left, chunk) & queued)

        # What is queued for a bin that is no split is overwritten by the next.
        left, lefts = loop(0, times(is_needed, rows.n_chunks), extend, (queue.left, queue.lefts))
        labels = write(queue.labels, queue.length, read(rules.labels, queue.bin))
        return Queue(queue.bin + 1, queue.length + is_split, n_left, left, lefts, labels)

    def has_room(queue: Queue) -> Array:
        return (queue.bin < rows.n_bins) & (queue.length < SPLITS_AT_ONCE)

    return lax.while_loop(has_room, visit_bin, queue._replace(length=jnp.int32(0)))
