"""The processor time of `claritree-jax predict` on a big CSV, beside pandas reading the same file.

Each runs in a new process, so both include start-up, and ours includes writing the predictions.
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import claritree_jax as ct
from common import print_header, print_row

COMMAND = "import sys; from claritree_jax._cli import main; sys.exit(main())"
PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1], sep=sys.argv[2], decimal=sys.argv[3])"
GRADES = ["Fair", "Good", "Very Good", "Premium", "Ideal"]
TRAINING_ROWS = 2000


def tables(n_rows: int) -> dict[str, tuple[pd.DataFrame, dict]]:
    """Each with the arguments of `to_csv`."""
    rng = np.random.default_rng(0)
    exact = pd.DataFrame(rng.normal(5, 1, (n_rows, 9))).add_prefix("n")
    text = pd.DataFrame(rng.choice(GRADES, (n_rows, 9))).add_prefix("c")
    mixed = exact.iloc[:, :6].round(2).join(text.iloc[:, :3]).mask(rng.random((n_rows, 9)) < 0.05)
    seconds = pd.to_timedelta(rng.integers(10**8, size=n_rows), unit="s")
    return {
        "9 rounded numbers": (exact.round(2), {}),
        "9 numbers in full precision": (exact, {}),
        "3 numbers, 9 of text": (exact.iloc[:, :3].round(2).join(text), {}),
        "6 numbers, 3 of text, gaps": (mixed, {}),
        "the same, every cell quoted": (
            mixed,
            {"quoting": csv.QUOTE_ALL, "lineterminator": "\r\n"},
        ),
        "the same, decimal commas": (mixed, {"sep": ";", "decimal": ","}),
        "the same and a timestamp": (mixed.assign(at=pd.Timestamp(2021, 1, 1) + seconds), {}),
    }


def cpu_seconds(code: str, *words: object) -> float:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    subprocess.run([sys.executable, "-c", code, *map(str, words)], check=True)
    return spent() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print_header(f"{arguments.rows:,} rows", "pandas reads (s)", "we predict (s)", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        data, model, output = (Path(folder, name) for name in ("x.csv", "model.json", "y.csv"))
        for name, (table, options) in tables(arguments.rows).items():
            table.to_csv(data, index=False, **options)
            X = table[:TRAINING_ROWS]
            estimator = ct.CompactTreeRegressor if "at" in X else ct.CLARITreeRegressor
            estimator(max_depth=3).fit(X, (X.n0 * X.n1 + X.n2).fillna(0)).save(model)
            spelling = options.get("sep", ","), options.get("decimal", ".")
            seconds = [
                (
                    cpu_seconds(PANDAS, data, *spelling),
                    cpu_seconds(COMMAND, "predict", model, data, "--output", output),
                )
                for _ in range(arguments.repeats)
            ]
            theirs, ours = np.median(seconds, axis=0)
            print_row(name, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.1f}")


if __name__ == "__main__":
    main()
