"""How the time of a fit grows, on synthetic regimes.

    python benchmarks/scaling.py [rows] [growth] [wide]

"wide" needs the reference: pip install claritree.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import claritree_jax as ct
import common


def seconds_and_peak(n_rows: int) -> tuple[float, float]:
    X, y = common.regimes(n_rows, 8)
    ct.fit(X, y, max_depth=2, split_features=[0], n_thresholds=3)  # Compiles for this many rows.
    return common.timed(ct.fit, X, y)[0], common.peak_mebibytes()


def rows() -> None:
    common.print_header("Rows × 8", "Seconds", "Peak, MiB")
    for n_rows in (100_000, 1_000_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            seconds, peak = process.submit(seconds_and_peak, n_rows).result()
        common.print_row(f"{n_rows:,}", f"{seconds:.3g}", f"{peak:.0f}")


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    arguments = parser.parse_args()
    parts = {"rows": rows, "growth": growth, "wide": wide}
    for part in arguments.parts or parts:
        parts.get(part, lambda: parser.error(f"choose among {', '.join(parts)}"))()


if __name__ == "__main__":
    main()
