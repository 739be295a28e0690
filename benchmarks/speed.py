"""Time our fit beside the reference's, in one run.

    python benchmarks/speed.py --data DIR [--only NAME ...] [--cases CASE ...] [--brief]

Needs the reference: pip install claritree. It has one thread, so we are timed on every core and on
one. "First call" is a new process's first fit, with its imports of JAX and its compilation.
--brief leaves out one core and new processes.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import clari_tree

import claritree_jax as ct
import common

PENALTIES = {"leaf_penalty": 1e-3, "ridge_penalty": 1e-3}
CASES: dict[str, tuple[dict[str, Any], tuple[str, ...] | None]] = {
    "linear": ({}, None),
    "all": ({"n_thresholds": None}, ("insurance", "optical_net")),
    "constant": ({"leaf_model": "constant", "max_depth": 5}, ("california_housing",)),
    "scan": ({"solver": "scan"}, ("california_housing",)),
}


def reference_fit(X, y, case: str) -> float:
    shared = {"lambda_": PENALTIES["leaf_penalty"], "verbose": False}
    if case == "constant":
        return clari_tree.CLARITreeConst(depth=5, n_thresholds=20, **shared).fit(X, y)
    shared |= {"kappa": PENALTIES["ridge_penalty"], "n_thresholds": len(X) if case == "all" else 20}
    return clari_tree.CLARITree(depth=4, **shared).fit(X, y)


def time_in_turns(
    X, y, case: str, parameters: dict[str, Any], is_brief: bool
) -> tuple[float, list[float], float]:
    """Median seconds of the reference; of us on every core, and on one; and our objective's excess.

    The sides take turns, at least three times, since a shared machine's speed drifts.
    """
    objective = ct.fit(X, y, **parameters).objective
    reference: list[float] = []
    ours: dict[int, list[float]] = {n_jobs: [] for n_jobs in ((-1,) if is_brief else (-1, 1))}

    def time_ours() -> None:
        for n_jobs in [*ours] * (1 if case == "scan" else 3):
            ours[n_jobs].append(common.timed(ct.fit, X, y, n_jobs=n_jobs, **parameters)[0])

    time_ours()
    while len(reference) < 3 or (len(reference) < 11 and sum(reference) < 4):
        elapsed, recorded = common.timed(reference_fit, X, y, case)
        reference.append(elapsed)
        time_ours()
    return median(reference), list(map(median, ours.values())), objective / recorded - 1


def in_new_process(
    data: Path, name: str, parameters: dict[str, Any], cache: str
) -> dict[str, float]:
    settings = {
        "JAX_COMPILATION_CACHE_DIR": cache,
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    script = Path(__file__).with_name("first_fit.py")
    command = [sys.executable, str(script), str(data), name, json.dumps(parameters)]
    return json.loads(subprocess.check_output(command, env=os.environ | settings))


def first_fits(data: Path, name: str, parameters: dict[str, Any]) -> list[str]:
    with tempfile.TemporaryDirectory() as cache:
        first, second = (in_new_process(data, name, parameters, cache) for _ in range(2))
    seconds = first["fit"], first["compiling"], second["compiling"]
    return [*(f"{each:.2f}" for each in seconds), f"{first['peak_mebibytes']:.0f}"]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--brief", action="store_true")
    arguments = parser.parse_args()
    extras = ("One core", "First call, s", "Compiling, s", "From cache, s", "Peak, MiB")
    common.print_header(
        *("Data", "Case", "Reference, s", "Compiled, s", "Ratio"),
        *(() if arguments.brief else extras),
        "Objective",
    )
    for name in common.dataset_names(arguments):
        X, y = common.load(arguments.data, name)
        for case in arguments.cases:
            own_parameters, names = CASES[case]
            if names and name not in names:
                continue
            parameters = PENALTIES | own_parameters
            reference, ours, excess = time_in_turns(X, y, case, parameters, arguments.brief)
            common.print_row(
                *(name, case, f"{reference:.3g}", f"{ours[0]:.3g}"),
                *(f"{reference / each:.3g}×" for each in ours),
                *(() if arguments.brief else first_fits(arguments.data, name, parameters)),
                "equal" if abs(excess) < 1e-7 else f"{excess:+.1%}",
            )


if __name__ == "__main__":
    main()
