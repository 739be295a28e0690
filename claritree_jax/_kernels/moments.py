"""Ridge losses on both sides of every split of many row sets, from histograms of moments."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt

from claritree_jax._kernels import histograms, sides
from claritree_jax._kernels.loops import read
from claritree_jax._kernels.routes import Job, Workspace, find_histogram


class Sizes(NamedTuple):
    """The whole numbers of a call, which travel as one array."""

    first_job: Any
    n_jobs: Any
    # Whether the workspace's histogram is of the same table and bins.
    is_resumed: Any
    width: Any
    n_inputs: Any
    n_chunks: Any
    n_bins: Any
    bins_per_row: Any
    n_vectors: Any
    least_rows: Any
    # A call returns once it has moved this many rows, counting `moves_per_job` for each job's rest.
    most_moves: Any
    moves_per_job: Any


class _State(NamedTuple):
    job: Int[Array, ""]
    moves_allowed: Int[Array, ""]
    workspace: Workspace
    counting: histograms.Scratch
    scoring: sides.Scratch
    report: sides.Report


def score_splits(
    workspace: Workspace,
    design: Float[Array, "capacity*columns"],
    factors: Int[Array, "2 moments"],
    ridge: Float[Array, " columns"],
    row_bins: UInt[Array, "capacity*steps"],
    bins: Int[Array, "2 bins"],
    words: histograms.Words,
    jobs: Int[Array, "jobs 4"],
    numbers: Int[Array, " sizes"],
    closeness: Float[Array, " 2"],
) -> tuple[Workspace, Float[Array, "splits 4"], Int[Array, " 2"]]:
    """Return the workspace, rows of `sides.Found`, and their number with the first unfinished job.

    `histograms.Rows` and `sides.Rules` describe the arguments, which are few because each takes
    time to pass.
    """
    sizes = Sizes(*numbers)
    most_chunks, _, chunk_size = workspace.histogram.shape
    rows = histograms.Rows(
        design=design,
        factors=factors,
        bins=row_bins,
        width=sizes.width,
        n_chunks=sizes.n_chunks if most_chunks > 1 else 1,
        n_bins=sizes.n_bins,
        bins_per_row=sizes.bins_per_row,
        n_vectors=sizes.n_vectors,
    )
    (labels, starts_run), (factor, margin) = bins, closeness
    rules = sides.Rules(labels, starts_run, ridge, sizes.n_inputs, sizes.least_rows, factor, margin)

    def do_job(state: _State) -> _State:
        job = Job(*(read(jobs, (state.job, field)) for field in range(len(Job._fields))))
        has_held = (state.job > sizes.first_job) | (sizes.is_resumed > 0)
        workspace, counting, allowed = find_histogram(
            rows, words, job, state.workspace, state.counting, has_held, state.moves_allowed
        )
        is_ready = allowed >= 0
        scoring, report = sides.report_splits(
            rows, rules, workspace.histogram, is_ready, state.job, state.scoring, state.report
        )
        allowed -= sizes.moves_per_job
        return _State(state.job + is_ready, allowed, workspace, counting, scoring, report)

    def goes_on(state: _State) -> Array:
        has_room = state.report.length + sizes.n_bins < sides.MOST_SPLITS
        return (state.job < sizes.n_jobs) & (state.moves_allowed > 0) & has_room

    first = _State(
        sizes.first_job,
        sizes.most_moves,
        workspace,
        histograms.empty_scratch(len(ridge), chunk_size),
        sides.empty_scratch(len(ridge), most_chunks, chunk_size),
        sides.empty_report(),
    )
    last = lax.while_loop(goes_on, do_job, first)
    return last.workspace, last.report.found, jnp.stack([last.report.length, last.job])
