"""Optimal linear trees: their time beside STreeD's, and how far lookahead is from them.

    python benchmarks/optimal.py --data DIR

Needs pystreed. It builds its own thresholds and scales its penalties its own way, so the two
searches are of the same size, but not of the same objective.
"""

from pystreed import STreeDPiecewiseLinearRegressor

import claritree_jax as ct
import common

TIME_LIMIT = 120


def streed(X, max_depth: int, time_limit: float = 600) -> STreeDPiecewiseLinearRegressor:
    """With ridge leaves, our default penalties, and 20 quantile thresholds."""
    n_regressors = sum(not set(column) <= {0, 1} for column in X.T)
    return STreeDPiecewiseLinearRegressor(
        simple=False,
        max_depth=max_depth,
        n_thresholds=20,
        cost_complexity=1e-3,
        lasso_penalty=0,
        ridge_penalty=1e-4,
        min_leaf_node_size=5 * n_regressors,
        time_limit=time_limit,
    )


def main() -> None:
    arguments = common.parser(__doc__).parse_args()
    X, y = common.load(arguments.data, "airfoil")
    ours = common.median_seconds(ct.fit, X, y, max_depth=3, lookahead=2)
    theirs, _ = common.timed(streed(X, 3).fit, X, y)
    print(f"Airfoil, depth 3: {ours:.3f} s against STreeD's {theirs:.1f} s, {theirs / ours:.0f}×")

    common.print_header("Depth 4", "Seconds", "Optimal", "Lookahead 2", "Lookahead 1", "Greedy")
    for name in common.dataset_names(arguments):
        if name not in common.LARGE:
            X, y = common.load(arguments.data, name)
            others = [ct.fit(X, y, lookahead=each).objective for each in (2, 1, 0)]
            seconds, best = common.timed(ct.fit, X, y, lookahead=3, time_limit=TIME_LIMIT)
            gaps = (f"{max(each / best.objective - 1, 0):+.1%}" for each in others)
            common.print_row(name, f"{seconds:.2g}", "yes" if best.is_optimal else "no", *gaps)


if __name__ == "__main__":
    main()
