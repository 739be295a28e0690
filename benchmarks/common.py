"""The paper's data sets and recorded results, and small tools that the benchmarks share."""

import argparse
import functools
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

LARGE = ("california_housing", "seoul_bike", "temperature_max", "temperature_min", "walmart")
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


def resume(
    log: Path, jobs: Iterable[dict[str, Any]], run: Callable[..., dict[str, Any]]
) -> pd.DataFrame:
    """Run the jobs that the log lacks, adding a line for each; return every job with its results."""
    done = {json.dumps(entry["job"]): entry["results"] for entry in _entries(log)}
    rows = []
    log.parent.mkdir(parents=True, exist_ok=True)
    for job in jobs:
        if (key := json.dumps(job)) not in done:
            done[key] = run(**job)
            with log.open("a") as file:
                file.write("\n" + json.dumps({"job": job, "results": done[key]}))
        rows.append(job | done[key])
    return pd.DataFrame(rows)


def _entries(log: Path) -> Iterator[dict[str, Any]]:
    for line in log.read_text().splitlines() if log.exists() else ():
        try:
            yield json.loads(line)
        except json.JSONDecodeError:
            continue  # The run was killed while it wrote this line.


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))
