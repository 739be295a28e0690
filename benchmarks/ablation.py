"""What rank-one updates save: the same search, with each side of each split refitted instead.

    python benchmarks/ablation.py [--rows 500 2000 8000] [--lookahead 0] [--depth 3]

Every midpoint is a threshold, as in the paper's ablation. The refits use numpy's BLAS and LAPACK.
"""

import argparse
from unittest.mock import patch

import numpy as np

import claritree_jax as ct
import common
from claritree_jax._engines import scan
from claritree_jax._engines.walks import Sequences


def refitted_losses(sequences: Sequences, checkpoint) -> np.ndarray:
    """Stands in for the engine's rotations, and shares all the rest."""
    table, (starts, cuts, stops) = sequences.table, sequences.cuts
    width, ridge = len(table.ridge), np.diag(table.ridge)
    ordered = table.rows[: table.capacity * width].reshape(-1, width)[sequences.rows]
    sides = (ordered[a:b] for a, b in zip(np.r_[starts, cuts], np.r_[cuts, stops], strict=True))
    grams = np.array([side.T @ side + ridge for side in sides]).reshape(-1, width, width)
    return np.linalg.cholesky(grams)[:, -1, -1].reshape(2, -1).T ** 2 * table.loss_unit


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
            with patch.object(scan, "side_losses", refitted_losses):
                refitted, tree = common.timed(ct.fit, X, y, **settings)
            np.testing.assert_allclose(tree.objective, ct.fit(X, y, **settings).objective)
            ratios.append(f"{refitted / rotated:.1f}×")
        common.print_row(n_features, *ratios)


if __name__ == "__main__":
    main()
