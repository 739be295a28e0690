"""Test R² of `CLARITreeRegressorCV()` with its defaults, which sees only the training files.

    python benchmarks/tuning.py --data DIR

The defaults were chosen on splits 0 and 1. A stopped run resumes from --log.
"""

import pandas as pd

import claritree_jax as ct
import common


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--log", type=common.Log, default="build/tuning.jsonl")
    arguments = parser.parse_args()

    def run(name: str, split: int) -> dict[str, float]:
        train, test = (common.load(arguments.data, name, split, each) for each in ("train", "test"))
        plain = ct.CLARITreeRegressor().fit(*train)
        one_fit, _ = common.timed(plain.fit, *train)
        seconds, tuned = common.timed(ct.CLARITreeRegressorCV().fit, *train)
        scores = {"untuned": plain.score(*test), "tuned": tuned.score(*test)}
        return scores | {"leaves": tuned.get_n_leaves(), "cost": seconds / one_fit}

    names = common.dataset_names(arguments)
    runs = arguments.log.run([{"name": n, "split": s} for n in names for s in range(5)], run)
    by_name, is_unseen = runs.groupby("name"), runs.split >= 2
    table = {
        "untuned": by_name.untuned.mean(),
        "tuned": by_name.tuned.mean(),
        "splits 0–1": runs[~is_unseen].groupby("name").tuned.mean(),
        "splits 2–4": runs[is_unseen].groupby("name").tuned.mean(),
        "leaves": by_name.leaves.mean(),
        "cost in single fits": by_name.cost.median(),
    }
    common.print_table("Data", pd.DataFrame(table), decimals=4)


if __name__ == "__main__":
    main()
