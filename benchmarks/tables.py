"""Reproduce the paper's accuracy tables, beside the authors' figures.

    python benchmarks/tables.py --data DIR --results DIR [--tables 5 20 all constant] [--validate]

As in the paper, each data set and method takes one setting of the two penalties: that with the best
3-fold score, averaged over the five splits. The figure is that setting's mean test R².

By default the 3-fold scores are the authors' (`cv_r2` in claritree.csv), and we fit and test every
split at the setting that they pick. With --validate we find the 3-fold scores too, on our own
shuffled folds, which takes about 100 times as long. A stopped run resumes from --log.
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
N_SPLITS = 5


def held_out_score(
    train: common.Dataset, test: common.Dataset, parameters: dict[str, Any]
) -> float:
    return common.r_squared(test[1], ct.predict(ct.fit(*train, **parameters), test[0]))


def kind_of(table: str) -> tuple[str, str]:
    """The leaf model and the thresholds, as the authors' files name them."""
    return ("constant", "20") if table == "constant" else ("linear", table)


def recorded_setting(results: Path, table: str, name: str, lookahead: int) -> dict[str, float]:
    records = pd.read_csv(results / "claritree.csv", dtype={"n_thresholds": str})
    groups = records.groupby(["leaf_model", "n_thresholds", "dataset", "lookahead"])
    own = groups.get_group((*kind_of(table), name, lookahead)).fillna({"ridge_penalty": 0})
    penalties = ["leaf_penalty", "ridge_penalty"]
    return dict(zip(penalties, own.groupby(penalties).cv_r2.mean().idxmax(), strict=True))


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
        jobs = [job | {"split": each, "setting": setting} for each in range(N_SPLITS)]
        return arguments.log.run(jobs, run).score.mean()

    if not arguments.validate:
        return mean_score(test, recorded_setting(arguments.results, table, name, lookahead))
    pairs = itertools.product(LEAF_PENALTIES, (0,) if table == "constant" else RIDGE_PENALTIES)
    settings = [{"leaf_penalty": leaf, "ridge_penalty": ridge} for leaf, ridge in pairs]
    return mean_score(test, max(settings, key=lambda each: mean_score(validate, each)))


def authors_figures(results: Path, table: str) -> pd.DataFrame:
    methods = pd.read_csv(results / "methods.csv", dtype={"n_thresholds": str})
    leaf_model, thresholds = kind_of(table)
    chosen = methods[(methods.leaf_model == leaf_model) & (methods.n_thresholds == thresholds)]
    figures = chosen.pivot(index="dataset", columns="method", values="test_r2_at_best_cv")
    return figures.add_suffix(" (authors')")


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--validate", action="store_true", help="choose the settings ourselves")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--log", type=common.Log, default="build/tables.jsonl")
    arguments = parser.parse_args()
    for table in arguments.tables:
        figures = authors_figures(arguments.results, table)
        figures = figures.loc[figures.index.intersection(common.dataset_names(arguments))]
        for label, lookahead in (("ours, greedy", 0), ("ours", 1)):
            scores = [our_scores(arguments, table, name, lookahead) for name in figures.index]
            figures.insert(0, label, scores)
        common.print_table(f"Table: {table}", figures)


if __name__ == "__main__":
    main()
