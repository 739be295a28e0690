"""How the time of a fit grows, on synthetic regimes.

    python benchmarks/scaling.py [rows] [growth] [wide]

"wide" needs the reference: pip install claritree.
"""

import argparse

import claritree_jax as ct
import common


def rows() -> None:
    common.print_header("Rows × 8", "Seconds", "Peak so far, MiB")
    ct.fit(*common.regimes(1000, 8))  # Compiles.
    seconds = []
    for n_rows in (100_000, 1_000_000):
        seconds.append(common.timed(ct.fit, *common.regimes(n_rows, 8))[0])
        common.print_row(f"{n_rows:,}", f"{seconds[-1]:.3g}", f"{common.peak_mebibytes():.0f}")
    print(f"\nTen times the rows took {seconds[1] / seconds[0]:.1f} times as long.")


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
    for settings in ({"lookahead": 0}, {"lookahead": 1, "time_limit": 90}):
        seconds, tree = common.timed(ct.fit, X, y, **settings)
        label = ", ".join(f"{name}={value}" for name, value in settings.items())
        label += ", stopped early" * bool(tree.stopped_early)
        common.print_row(label, f"{seconds:.0f}", f"{tree.objective:.1f}")
    greedy = clari_tree.Greedy(depth=4, lambda_=1e-3, kappa=1e-4, n_thresholds=20, verbose=False)
    seconds, objective = common.timed(greedy.fit, X, y)
    common.print_row("the reference's Greedy", f"{seconds:.0f}", f"{objective:.1f}")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (rows, growth, wide)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    for part in parser.parse_args().parts or parts:
        parts.get(part, lambda: parser.error(f"choose among {', '.join(parts)}"))()
