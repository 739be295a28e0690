"""Time our fit beside the reference's, in one run.

    python benchmarks/speed.py --data DIR [--only NAME ...] [--cases CASE ...]

Needs the reference: pip install claritree. It has one thread, and we use every core. Our times are
those once compiled; first_fit.py times a new process.
"""

from statistics import median
from typing import Any

import clari_tree

import claritree_jax as ct
import common

PENALTIES = {"leaf_penalty": 1e-3, "ridge_penalty": 1e-3}
# The parameters, and the data sets that a case is limited to.
CASES: dict[str, tuple[dict[str, Any], tuple[str, ...] | None]] = {
    "linear": ({}, None),
    "constant": ({"leaf_model": "constant", "max_depth": 5}, ("california_housing",)),
}


def reference_fit(X, y, case: str) -> float:
    shared = {"lambda_": PENALTIES["leaf_penalty"], "n_thresholds": 20, "verbose": False}
    if case == "constant":
        return clari_tree.CLARITreeConst(depth=5, **shared).fit(X, y)
    ridge = PENALTIES["ridge_penalty"]
    return clari_tree.CLARITree(depth=4, kappa=ridge, **shared).fit(X, y)


def time_in_turns(X, y, case: str) -> tuple[float, float, float]:
    """The reference's median seconds, ours, and our objective's excess.

    The sides take turns, at least three times, since a shared machine's speed drifts.
    """
    parameters = PENALTIES | CASES[case][0]
    objective = ct.fit(X, y, **parameters).objective

    def time_ours() -> list[float]:
        return [common.timed(ct.fit, X, y, **parameters)[0] for _ in range(3)]

    reference, ours = [], time_ours()
    while len(reference) < 3 or (len(reference) < 11 and sum(reference) < 4):
        elapsed, recorded = common.timed(reference_fit, X, y, case)
        reference.append(elapsed)
        ours += time_ours()
    return median(reference), median(ours), objective / recorded - 1


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    common.print_header("Data", "Case", "Reference, s", "Ours, s", "Ratio", "Objective")
    for name in common.dataset_names(arguments):
        X, y = common.load(arguments.data, name)
        for case in arguments.cases:
            _, names = CASES[case]
            if names and name not in names:
                continue
            reference, ours, excess = time_in_turns(X, y, case)
            common.print_row(
                *(name, case, f"{reference:.3g}", f"{ours:.3g}", f"{reference / ours:.3g}×"),
                "equal" if abs(excess) < 1e-7 else f"{excess:+.1%}",
            )


if __name__ == "__main__":
    main()
