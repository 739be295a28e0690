"""Reproduce the paper's accuracy tables, beside the authors' figures.

    python benchmarks/tables.py --data DIR --results DIR [--quick] [--tables 5 20 all constant]

As in the paper, each data set takes the setting with the best 3-fold score, averaged over its five
splits, and the figure is that setting's mean test R². A stopped run resumes from --log. --quick
takes three small data sets, two splits and six settings.
"""

import itertools
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.model_selection import KFold

import claritree_jax as ct
import common

TABLES = {
    "5": {"n_thresholds": 5},
    "20": {"n_thresholds": 20},
    "all": {"n_thresholds": None},
    "constant": {"leaf_model": "constant", "max_depth": 5},
}
LEAF_PENALTIES = (1e-4, 5e-4, 1e-3, 3e-3, 5e-3, 8e-3, 0.01, 0.03, 0.05, 0.08, 0.1)
RIDGE_PENALTIES = (1e-5, 1e-4, 1e-3, 0.01, 0.1)
QUICK_DATA = ["auto_mpg", "servo", "yacht"]


def held_out_score(
    train: common.Dataset, test: common.Dataset, parameters: dict[str, Any]
) -> float:
    return common.r_squared(test[1], ct.predict(ct.fit(*train, **parameters), test[0]))


def our_scores(arguments: Any, table: str, name: str, lookahead: int) -> float:
    def parameters(setting: dict[str, Any]) -> dict[str, Any]:
        return TABLES[table] | {"lookahead": lookahead} | setting

    def validate(split: int, setting: dict[str, Any], **_: Any) -> dict[str, float]:
        X, y = common.load(arguments.data, name, split)
        scores = [
            held_out_score((X[kept], y[kept]), (X[out], y[out]), parameters(setting))
            for kept, out in KFold(3, shuffle=True, random_state=0).split(X)
        ]
        return {"score": sum(scores) / 3}

    def test(split: int, setting: dict[str, Any], **_: Any) -> dict[str, float]:
        parts = (common.load(arguments.data, name, split, part) for part in ("train", "test"))
        return {"score": held_out_score(*parts, parameters(setting))}

    def mean_score(run: Any, setting: dict[str, Any]) -> float:
        job = {"run": run.__name__, "table": table, "data": name, "lookahead": lookahead}
        jobs = [job | {"split": each, "setting": setting} for each in range(2 if quick else 5)]
        return log.run(jobs, run).score.mean()

    quick, log = arguments.quick, arguments.log
    leaf = LEAF_PENALTIES[2::4] if quick else LEAF_PENALTIES
    ridge = (0,) if table == "constant" else RIDGE_PENALTIES[1::2] if quick else RIDGE_PENALTIES
    settings = [{"leaf_penalty": a, "ridge_penalty": b} for a, b in itertools.product(leaf, ridge)]
    return mean_score(test, max(settings, key=lambda each: mean_score(validate, each)))


def authors_figures(results: Path, table: str) -> pd.DataFrame:
    methods = pd.read_csv(results / "methods.csv", dtype={"n_thresholds": str})
    leaf_model, thresholds = ("constant", "20") if table == "constant" else ("linear", table)
    chosen = methods[(methods.leaf_model == leaf_model) & (methods.n_thresholds == thresholds)]
    figures = chosen.pivot(index="dataset", columns="method", values="test_r2_at_best_cv")
    return figures.add_suffix(" (authors')")


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--log", type=common.Log, default="build/tables.jsonl")
    arguments = parser.parse_args()
    arguments.only = arguments.only or (QUICK_DATA if arguments.quick else None)
    if arguments.quick:
        print("A quick run: our figures are from two splits, and the authors' from five.")
    for table in arguments.tables:
        figures = authors_figures(arguments.results, table)
        figures = figures.loc[figures.index.intersection(common.dataset_names(arguments))]
        for label, lookahead in (("ours, greedy", 0), ("ours", 1)):
            scores = [our_scores(arguments, table, name, lookahead) for name in figures.index]
            figures.insert(0, label, scores)
        common.print_table(f"Table: {table}", figures)


if __name__ == "__main__":
    main()
