"""The first fit of a new process, with no cache, beside an earlier revision's first compact fit.

    python benchmarks/first_fit.py [--revision 21d10e4] [--only NAME ...] [--repeats 5]

The two take turns. "Fit" is the call of `fit`. "With imports" starts before this project, JAX and
scikit-learn are imported; pandas and the table are already loaded.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import common
import real_tables

CHECKOUT = Path(__file__).resolve().parents[1]
FIRST_FIT = """import sys, time, pandas
X, y = pandas.read_pickle("table.pickle")
start = time.perf_counter()
import claritree_jax
model = getattr(claritree_jax, sys.argv[1])()
imported = time.perf_counter()
model.fit(X, y)
end = time.perf_counter()
print(end - imported, end - start)"""


def first_fit(source: Path, estimator: str, folder: Path) -> list[float]:
    """Seconds without the imports, and with them."""
    environment = os.environ | {
        "PYTHONPATH": f"{source}{os.pathsep}{source / 'export'}",
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "JAX_ENABLE_COMPILATION_CACHE": "false",
    }
    command = [sys.executable, "-c", FIRST_FIT, estimator]
    return list(map(float, subprocess.check_output(command, env=environment, cwd=folder).split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--revision", default="21d10e4", help="whose compact fit to time")
    parser.add_argument("--only", nargs="+", choices=real_tables.TABLES, default=["concrete"])
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", arguments.revision], cwd=CHECKOUT)

    common.print_header("Table", "Seconds", f"Compact, {arguments.revision}", "Curves", "Ratio")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "earlier", filter="data")
        sides = (folder / "earlier", "CompactTreeRegressor"), (CHECKOUT, "CurveTreeRegressor")
        for name, table in real_tables.load(arguments.only).items():
            pd.to_pickle(real_tables.split(*table, seed=0)[:2], folder / "table.pickle")
            # The first turn writes Python's bytecode, as an installation would, and does not count.
            _, *turns = (
                [first_fit(*side, folder) for side in sides] for _ in range(1 + arguments.repeats)
            )
            medians = np.median(turns, axis=0).T
            for label, (earlier, now) in zip(("fit", "with imports"), medians, strict=True):
                common.print_row(name, label, *(f"{x:.2f}" for x in (earlier, now, now / earlier)))


if __name__ == "__main__":
    main()
