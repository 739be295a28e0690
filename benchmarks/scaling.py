"""How the time of a fit grows, on synthetic regimes.

    python benchmarks/scaling.py [rows] [growth] [wide] [limit] [--baseline DIR]

"wide" needs the reference: pip install claritree. With --baseline, "rows" also times the checkout
of this project in DIR.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import claritree_jax as ct
import common

# The first fit compiles for this many rows.
ONE_FIT = """import sys, claritree_jax as ct, common
X, y = common.regimes(int(sys.argv[1]), 8)
ct.fit(X, y, max_depth=2, split_features=[0], n_thresholds=3)
seconds, tree = common.timed(ct.fit, X, y)
print(seconds, common.peak_mebibytes(), float(tree.objective))"""
BENCHMARKS = Path(__file__).resolve().parent


def rows(baseline: Path | None) -> None:
    common.print_header("Rows × 8", "Code", "Seconds", "Peak, MiB", "Objective")
    checkouts = {"this": BENCHMARKS.parent} | ({"baseline": baseline.resolve()} if baseline else {})
    for n_rows in (100_000, 1_000_000):
        for label, checkout in checkouts.items():
            environment = os.environ | {
                "PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'export'}"
            }
            command = [sys.executable, "-c", ONE_FIT, str(n_rows)]
            output = subprocess.check_output(command, env=environment, cwd=BENCHMARKS)
            seconds, peak, objective = map(float, output.split())
            common.print_row(
                f"{n_rows:,}", label, f"{seconds:.3g}", f"{peak:.0f}", f"{objective:.1f}"
            )


def growth() -> None:
    base = {"rows": 10_000, "features": 8, "n_thresholds": 20, "max_depth": 4}
    varied = {
        "rows": (1_000, 10_000, 100_000),
        "features": (4, 8, 16),
        "n_thresholds": (5, 20, 80),
        "max_depth": (2, 3, 4, 5),
    }
    common.print_header("Varied", "Values", "Seconds")
    for name, values in varied.items():
        seconds = []
        for value in values:
            settings = base | {name: value}
            X, y = common.regimes(settings.pop("rows"), settings.pop("features"))
            seconds.append(f"{common.median_seconds(ct.fit, X, y, **settings):.2g}")
        common.print_row(name, " / ".join(f"{value:,}" for value in values), " / ".join(seconds))


def wide() -> None:
    import clari_tree

    X, y = common.regimes(50_000, 80)
    common.print_header("50,000 × 80", "Seconds", "Objective")
    ct.fit(X[:2000], y[:2000], lookahead=0)  # Compiles.
    ours, tree = common.timed(ct.fit, X, y, lookahead=0)
    common.print_row("lookahead=0", f"{ours:.3g}", f"{tree.objective:.1f}")
    greedy = clari_tree.Greedy(depth=4, lambda_=1e-3, kappa=1e-4, n_thresholds=20, verbose=False)
    seconds, objective = common.timed(greedy.fit, X, y)
    common.print_row("the reference's Greedy", f"{seconds:.3g}", f"{objective:.1f}")
    print(f"\nThe reference took {seconds / ours:.1f} times as long.")


def limit() -> None:
    common.print_header("50,000 × 80, time_limit=30", "Seconds", "Objective")
    seconds, tree = common.timed(ct.fit, *common.regimes(50_000, 80), time_limit=30)
    label = "stopped early" if tree.stopped_early else "finished"
    common.print_row(label, f"{seconds:.3g}", f"{tree.objective:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument("--baseline", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    parts = {
        "rows": lambda: rows(arguments.baseline),
        "growth": growth,
        "wide": wide,
        "limit": limit,
    }
    for part in arguments.parts or parts:
        parts.get(part, lambda: parser.error(f"choose among {', '.join(parts)}"))()


if __name__ == "__main__":
    main()
