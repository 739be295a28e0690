"""What each smoother, size rule and repair of the sparse engine is worth, by switching it off.

    python benchmarks/stages.py [--curves] [--only NAME ...] [--data DIR] [--stages NAME ...]

It fits the real tables, and with --data the first split of the paper's data sets too. Seconds are
the processor's, on one thread.
"""

import argparse
import contextlib
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import claritree_jax as ct
import common
import real_tables
from claritree_jax._sparse import constants
from claritree_jax._sparse.splits import rounds

_refine_splits = rounds.refine_splits
WITHOUT = {
    "nothing": contextlib.nullcontext(),
    "teacher's targets": patch.object(constants, "TEACHER_RESIDUAL_SHARE", 1.0),
    "average of folds": patch.object(constants, "FEWEST_AVERAGED", 10**6),
    "later rounds": patch.object(constants, "MOST_ROUNDS", 1),
    "refined thresholds": patch.object(rounds, "refine_splits", lambda t, _: (t.tree, [])),
    "known thresholds": patch.object(
        rounds, "refine_splits", lambda *a: (_refine_splits(*a)[0], [])
    ),
    "raised subtrees": patch.object(rounds, "raise_subtrees", lambda teacher: teacher.tree),
    "category preference": patch.object(rounds, "prefer_categories", lambda _, tree: tree),
    "least worth": patch.multiple(
        constants,
        LEAST_WORTH=0.0,
        COMPACT=constants.COMPACT._replace(least_worth=0.0),
        CURVES=constants.CURVES._replace(least_worth=0.0),
    ),
    "final loss": patch.object(constants, "FINAL_LOSS_RATIO", float("inf")),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", action="store_true")
    parser.add_argument("--only", nargs="+", metavar="NAME", choices=real_tables.TABLES)
    parser.add_argument("--data", type=Path, help="the folder of the paper's data sets")
    parser.add_argument("--stages", nargs="+", choices=WITHOUT, default=list(WITHOUT))
    parser.add_argument("--log", type=common.Log, default="build/stages.jsonl")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    kind = ct.CurveTreeRegressor if arguments.curves else ct.CompactTreeRegressor
    splits = {
        ("real", f"{name} {seed}"): real_tables.split(*table, seed)
        for name, table in real_tables.load(arguments.only).items()
        for seed in real_tables.SEEDS
    }
    for folder in sorted(arguments.data.glob("*/splits")) if arguments.data else ():
        parts = (common.load(arguments.data, folder.parent.name, 0, p) for p in ("train", "test"))
        splits["paper", folder.parent.name] = real_tables.Split(*next(parts), *next(parts))

    def measure(source: str, table: str, without: str, **_: str) -> dict[str, float]:
        split, started = splits[source, table], time.process_time()
        with WITHOUT[without]:
            model = kind(n_jobs=1).fit(split.X, split.y)
        figures = {"size": model.size_, "leaves": model.get_n_leaves()}
        figures["seconds"] = time.process_time() - started
        return {"r2": model.score(split.X_test, split.y_test)} | figures

    kind(n_jobs=1).fit(*next(iter(splits.values()))[:2])  # Compiling is not timed.
    jobs = [
        {"source": source, "table": table, "without": stage, "kind": kind.__name__}
        for source, table in splits
        for stage in arguments.stages
    ]
    results = arguments.log.run(jobs, measure)
    common.print_header("Tables", "Without", "Test R²", "Size", "Leaves", "Seconds")
    means = results.groupby(["source", "without"], sort=False).mean(numeric_only=True)
    for names, row in means.iterrows():
        common.print_row(*names, f"{row.r2:.4f}", *(f"{each:.1f}" for each in row.iloc[1:]))


if __name__ == "__main__":
    main()
