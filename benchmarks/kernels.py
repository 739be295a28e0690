"""Each kernel's cost on one core, beside this machine's arithmetic and cache limits.

    python benchmarks/kernels.py

The arithmetic limit is one thread's float64 matrix product. The cache limit is numpy adding one
int64 array to another, both within a histogram's size.
"""

import numpy as np
from threadpoolctl import threadpool_limits

import common
from claritree_jax._engines.splits import join
from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._kernels.packing import chunk_size, n_chunks
from claritree_jax._problem import row_sets
from claritree_jax._problem.problem import prepare
from claritree_jax._search.scorer import Scorer

N_ROWS, N_RUNS = 8192, 8


def best_nanoseconds(function, *arguments) -> float:
    return 1e9 * min(common.timed(function, *arguments)[0] for _ in range(9))


def score(engine, sets):
    parts = (engine.score(sets, part, lambda: None) for part in range(engine.n_parts))
    return join(splits for part in parts for splits in part)


def main() -> None:
    square, counts = np.ones((1000, 1000)), np.ones((2, 16384), np.int64)
    with threadpool_limits(1):
        per_fma = best_nanoseconds(np.matmul, square, square) / 1000**3
    per_add = best_nanoseconds(lambda: [np.add(*counts, out=counts[0]) for _ in range(100)])
    per_add /= 100 * counts.shape[1]
    print(f"A multiply-add takes {per_fma:.3f} ns, and an addition in cache {per_add:.3f} ns.")

    common.print_header("Regressors", "Kernel", "Per", "ns", "Limit, ns", "Times the limit")
    for n_regressors in (8, 21, 60):
        width, settings = n_regressors + 2, Settings(split_features=range(N_RUNS))
        data = training_data(*common.regimes(N_ROWS, n_regressors), None, settings)
        scorer = Scorer(prepare(data, settings))
        binned, scan = scorer.engine("binned"), scorer.engine("scan")
        halves = row_sets.pack(np.random.default_rng(0).random((16, N_ROWS)) < 0.5)
        # Repeating a set moves no rows, which leaves the factoring.
        repeats = halves[:1].repeat(65, axis=0)
        factoring = best_nanoseconds(score, binned, repeats)
        factoring = (factoring - best_nanoseconds(score, binned, halves[:1])) / 64
        n_sides = 2 * len(score(binned, halves[:1]).owner)
        adding = best_nanoseconds(score, binned, halves) / 16 - factoring
        rotating = best_nanoseconds(score, scan, halves) / 16
        for kernel, unit, measured, limit in [
            (
                "histogram",
                "row and feature",
                adding / (N_ROWS / 2 * N_RUNS),
                n_chunks(width) * chunk_size(width) * per_add,
            ),
            ("Cholesky", "side of a split", factoring / n_sides, width**3 / 6 * per_fma),
            (
                "rotations",
                "row, feature and direction",
                rotating / (N_ROWS * N_RUNS),
                1.5 * width**2 * per_fma,
            ),
        ]:
            figures = f"{measured:.0f}", f"{limit:.1f}", f"{measured / limit:.1f}"
            common.print_row(n_regressors, kernel, unit, *figures)


if __name__ == "__main__":
    main()
