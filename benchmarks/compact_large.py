"""The curve and compact estimators on large tables of 30 mixed columns.

    python benchmarks/compact_large.py memory [--rows 1000000] [--classes]
    python benchmarks/compact_large.py dask [--rows N ...] [--workers 1] [--worker-memory 700MB]

`memory` times a fit beside tuned LightGBM's, each in a new process. `dask` writes Parquet files and
fits them on worker processes, from a new client process for each size.
"""

import argparse
import multiprocessing
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import common
from real_tables import Split

_PARTITION_ROWS = 50_000
_TEST_ROWS, _TEST_SEED = 50_000, 10**6


def mixed_table(n_rows: int, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """20 numbers, two with gaps; 4 flags; 5 categories of 4 to 500 levels; and a date."""
    rng, truth = np.random.default_rng(seed), np.random.default_rng(0)
    X = pd.DataFrame({f"n{k}": rng.normal(size=n_rows) for k in range(20)})
    y = X.iloc[:, :8] @ truth.normal(0, 0.5, 8) + np.abs(X["n8"]) + X["n9"] * (X["n10"] > 0.4)
    for k in range(4):
        X[f"flag{k}"] = rng.random(n_rows) < 0.3
        y += truth.normal(0, 0.5) * X[f"flag{k}"]
    for n_levels in (4, 12, 30, 100, 500):
        codes, names = rng.integers(n_levels, size=n_rows), [f"v{k}" for k in range(n_levels)]
        X[f"of {n_levels}"] = pd.Categorical.from_codes(codes, names)
        y += truth.normal(0, 0.4, n_levels)[codes]
    X["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1500, size=n_rows), "D")
    y += 0.5 * (X["day"].dt.day_of_week > 4) + rng.normal(size=n_rows)
    for name in ("n0", "n11"):
        X[name] = X[name].mask(rng.random(n_rows) < 0.05)
    return X, y.rename("y")


def in_memory(method: str, n_rows: int, has_classes: bool) -> tuple[float, ...]:
    split = Split(*mixed_table(n_rows, 1), *mixed_table(_TEST_ROWS, _TEST_SEED))
    if has_classes:
        split = split._replace(y=(split.y > 1) * 1.0, y_test=(split.y_test > 1) * 1.0)
    if method == "lightgbm":
        import black_boxes

        prepared, objective = black_boxes.prepared(split), "binary" if has_classes else "regression"
        seconds, (predicted, size) = common.timed(black_boxes.lightgbm, prepared, objective)
    else:
        import claritree_jax as ct

        kind = ct.CurveTreeRegressor if method == "curves" else ct.CompactTreeRegressor
        model = ct.CurveTreeClassifier() if has_classes else kind()
        seconds, size = common.timed(model.fit, split.X, split.y)[0], model.size_
        test = split.X_test
        predicted = model.predict_proba(test)[:, 1] if has_classes else model.predict(test)
    r2 = common.r_squared(split.y_test.to_numpy(), predicted)
    return seconds, common.peak_mebibytes(), r2, size


def write_partition(folder: Path, index: int) -> None:
    X, y = mixed_table(_PARTITION_ROWS, 1 + index)
    X.assign(y=y).to_parquet(folder / f"{index:05}.parquet")


def on_cluster(files: list[Path], n_workers: int, worker_memory: str) -> tuple[float, ...]:
    import dask.dataframe as dd
    from distributed import Client

    import claritree_jax as ct

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=n_workers, threads_per_worker=1, memory_limit=worker_memory, **loopback):
        table = dd.read_parquet(files)
        seconds, model = common.timed(
            ct.CompactTreeRegressor().fit, table.drop(columns="y"), table["y"]
        )
    peak, n_rows = common.peak_mebibytes(), model.leaf_table()["rows"].sum()
    return n_rows, seconds, peak, model.score(*mixed_table(_TEST_ROWS, _TEST_SEED))


def in_new_process(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=("memory", "dask"))
    parser.add_argument("--rows", nargs="+", type=int)
    parser.add_argument("--methods", nargs="+", default=["curves", "compact", "lightgbm"])
    parser.add_argument("--classes", action="store_true", help="predict whether y is above 1")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--worker-memory", default="700MB")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.case == "memory":
        common.print_header("Rows", "Method", "Seconds", "Peak, MiB", "Test R²", "Size")
        for n_rows in arguments.rows or [1_000_000]:
            for method in arguments.methods:
                if arguments.classes and method == "compact":
                    continue
                seconds, peak, r2, size = in_new_process(
                    in_memory, method, n_rows, arguments.classes
                )
                figures = f"{seconds:.1f}", f"{peak:,.0f}", f"{r2:.4f}", f"{size:,}"
                common.print_row(f"{n_rows:,}", method, *figures)
        return
    common.print_header("Rows", "Parquet, MB", "Seconds", "Client's peak, MiB", "Test R²")
    counts = [each // _PARTITION_ROWS for each in arguments.rows or [1_000_000, 10_000_000]]
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor() as writers:
        list(writers.map(write_partition, [Path(name)] * max(counts), range(max(counts))))
        for count in counts:
            files = sorted(Path(name).iterdir())[:count]
            n_rows, seconds, peak, r2 = in_new_process(
                on_cluster, files, arguments.workers, arguments.worker_memory
            )
            size = sum(each.stat().st_size for each in files) / 1e6
            figures = f"{size:,.0f}", f"{seconds:.1f}", f"{peak:,.0f}", f"{r2:.4f}"
            common.print_row(f"{n_rows:,}", *figures)


if __name__ == "__main__":
    main()
