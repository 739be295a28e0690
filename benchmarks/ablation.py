"""What rank-one updates save: the same search, with each side of each split refitted instead.

    python benchmarks/ablation.py [--rows 500 2000 8000] [--lookahead 0] [--depth 3]

Every midpoint is a threshold, as in the paper's ablation. The refits use numpy's BLAS and LAPACK.
"""

import argparse
from unittest.mock import patch

import numpy as np

import claritree_jax as ct
import common
from claritree_jax._engines.scan import ScanEngine


def refitted_losses(engine: ScanEngine, rows, origin, direction, length, checkpoint) -> np.ndarray:
    """Stands in for the engine's rotations, and shares all the rest."""
    problem = engine._problem
    ordered, ridge = problem.design.rows[rows], np.diag(problem.ridge)
    starts = np.where(direction > 0, origin, origin + 1 - length)
    sides = (ordered[start : start + n] for start, n in zip(starts, length, strict=True))
    grams = np.array([side.T @ side + ridge for side in sides]).reshape(-1, *ridge.shape)
    return np.linalg.cholesky(grams)[:, -1, -1] ** 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[500, 2000, 8000, 32_000])
    parser.add_argument("--lookahead", type=int, default=0)
    parser.add_argument("--depth", type=int, default=3)
    arguments = parser.parse_args()
    settings = {"max_depth": arguments.depth, "lookahead": arguments.lookahead}
    settings |= {"n_thresholds": None, "solver": "scan", "n_jobs": 1}
    common.print_header("Features", *(f"{each:,} rows" for each in arguments.rows))
    for n_features in (1, 2, 4, 8):
        ratios = []
        for n_rows in arguments.rows:
            X, y = common.regimes(n_rows, n_features)
            rotated = common.median_seconds(ct.fit, X, y, **settings)
            with patch.object(ScanEngine, "_prefix_losses", refitted_losses):
                refitted, tree = common.timed(ct.fit, X, y, **settings)
            np.testing.assert_allclose(tree.objective, ct.fit(X, y, **settings).objective)
            ratios.append(f"{refitted / rotated:.1f}×")
        common.print_row(n_features, *ratios)


if __name__ == "__main__":
    main()
