"""The paper's data sets and recorded results, and small tools that the benchmarks share."""

import argparse
import contextlib
import functools
import json
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Dataset = tuple[np.ndarray, np.ndarray]


def parser(description: str | None) -> argparse.ArgumentParser:
    """`--data` and `--results` default to the folders inside CLARITREE_SHARED."""
    arguments = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    shared = os.environ.get("CLARITREE_SHARED")
    arguments.add_argument(
        "--data",
        type=Path,
        required=not shared,
        default=shared and Path(shared, "data"),
        help="the folder of NAME/splits/outer_K/{train,test}.csv",
    )
    arguments.add_argument(
        "--results",
        type=Path,
        default=Path(shared or ".", "results"),
        help="the folder of claritree.csv and methods.csv, where a benchmark reads them",
    )
    arguments.add_argument("--only", nargs="+", metavar="NAME", help="run only these data sets")
    return arguments


def dataset_names(arguments: argparse.Namespace) -> list[str]:
    return arguments.only or sorted(path.parent.name for path in arguments.data.glob("*/splits"))


@functools.lru_cache(maxsize=16)
def load(data: Path, name: str, split: int = 0, part: str = "train") -> Dataset:
    path = data / name / "splits" / f"outer_{split}" / f"{part}.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1, encoding="utf-8")
    return np.ascontiguousarray(table[:, :-1]), np.ascontiguousarray(table[:, -1])


def r_squared(y: np.ndarray, predicted: np.ndarray) -> float:
    return float(1 - ((y - predicted) ** 2).sum() / ((y - y.mean()) ** 2).sum())


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - start, result


def median_seconds(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> float:
    """Of at least three calls, and of up to fifteen if they are quick."""
    seconds: list[float] = []
    while len(seconds) < 3 or (len(seconds) < 15 and sum(seconds) < 2):
        seconds.append(timed(function, *arguments, **keywords)[0])
    return float(np.median(seconds))


def peak_mebibytes() -> float:
    """Of this process, on Linux. `getrusage` would include the parent's peak."""
    status = Path("/proc/self/status")
    peak = status.exists() and re.search(r"VmHWM:\s*(\d+)", status.read_text())
    return int(peak[1]) / 1024 if peak else float("nan")


def regimes(n_rows: int, n_features: int, n_regimes: int = 4) -> Dataset:
    """As in the paper: correlated features, with an equation for each range of the first."""
    rng, lags = np.random.default_rng(0), np.arange(n_features)
    mixing = np.linalg.cholesky(0.5 ** abs(lags - lags[:, None]))
    X = rng.normal(size=(n_rows, n_features)) @ mixing.T
    regime = np.argsort(np.argsort(X[:, 0])) * n_regimes // n_rows
    slopes = rng.normal(size=(n_regimes, n_features)) * np.exp(-2 * lags / max(n_features - 1, 1))
    slopes *= 1 + 0.5 * np.arange(n_regimes)[:, None]
    return X, (X * slopes[regime]).sum(axis=1) + rng.normal(size=n_rows)


class Log:
    """A line for each finished job, so that a stopped benchmark resumes."""

    def __init__(self, path: str) -> None:
        self._path = Path(path)
        self._done: dict[str, dict[str, Any]] = {}
        for line in self._path.read_text().splitlines() if self._path.exists() else ():
            # A run that is killed may leave half a line.
            with contextlib.suppress(json.JSONDecodeError):
                job, results = json.loads(line)
                self._done[json.dumps(job)] = results

    def run(self, jobs: list[dict[str, Any]], work: Callable[..., dict[str, Any]]) -> pd.DataFrame:
        """Do the jobs that are not yet done; return a row for each job, with its results."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        for job in jobs:
            if (key := json.dumps(job)) not in self._done:
                self._done[key] = work(**job)
                with self._path.open("a") as file:
                    file.write("\n" + json.dumps([job, self._done[key]]))
        return pd.DataFrame([job | self._done[json.dumps(job)] for job in jobs])


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def print_table(title: str, table: pd.DataFrame, decimals: int = 3) -> None:
    print_header(title, *table.columns)
    for name, row in [*table.iterrows(), ("mean", table.mean())]:
        print_row(name, *(f"{each:.{decimals}f}" for each in row))
