"""Compare our fits with those that the authors recorded.

    python benchmarks/records.py --data DIR --results DIR [--per-group 10]

The sample is seeded, and covers every data set, leaf model, lookahead and threshold setting. A fit
that differs from its record counts as a tie only if breaking our ties in some other way gives both
the recorded objective and the recorded test R²; or, where the ways are too many to list, the
objective and a range of R² that holds the record. The exit status is 1 if anything else differs.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import claritree_jax as ct
import common
from tied_trees import tied_results

GROUPS = ["dataset", "leaf_model", "lookahead", "n_thresholds"]
OBJECTIVE_TOLERANCE = 1e-7
R2_TOLERANCE = 1e-6


def sample_records(results: Path, names: list[str], per_group: int) -> pd.DataFrame:
    records = pd.read_csv(results / "claritree.csv", dtype={"n_thresholds": str})
    groups = records[records.dataset.isin(names)].groupby(GROUPS)
    return groups.sample(per_group, random_state=0)


def parameters_of(record: Any) -> dict[str, Any]:
    return {
        "max_depth": record.max_depth,
        "leaf_model": record.leaf_model,
        "lookahead": record.lookahead,
        "n_thresholds": None if record.n_thresholds == "all" else int(record.n_thresholds),
        "leaf_penalty": record.leaf_penalty,
        "ridge_penalty": np.nan_to_num(record.ridge_penalty),
    }


def compare(data: Path, record: Any) -> tuple[str, float]:
    """The verdict, and our objective's relative difference."""
    split, parameters = int(record.split.removeprefix("outer_")), parameters_of(record)
    train, test = (common.load(data, record.dataset, split, part) for part in ("train", "test"))
    model = ct.CLARITreeRegressor(**parameters).fit(*train)
    difference = model.objective_ / record.objective - 1
    if difference > OBJECTIVE_TOLERANCE:
        return "WORSE", difference
    is_equal = difference >= -OBJECTIVE_TOLERANCE
    if is_equal and abs(model.score(*test) - record.test_r2) <= R2_TOLERANCE:
        return "equal", difference
    # An interpolated threshold can equal a test value, and then its last bit picks the row's side.
    is_new = np.transpose(
        [~np.isin(*columns) for columns in zip(test[0].T, train[0].T, strict=True)]
    )
    for nudge in (-1e-13, 1e-13):
        score = model.score(test[0] * (1 + nudge * is_new), test[1])
        if is_equal and abs(score - record.test_r2) <= R2_TOLERANCE:
            return "equal objective, other test R²: a test row lies on a threshold", difference
    slack = record.objective * (1 + OBJECTIVE_TOLERANCE) - model.objective_
    objectives, *errors = tied_results(train, test, slack, **parameters).T
    highest, lowest = 1 - np.array(errors) / (len(test[1]) * test[1].var())
    is_reached = abs(objectives / record.objective - 1) <= OBJECTIVE_TOLERANCE
    is_reached &= abs(np.clip(record.test_r2, lowest, highest) - record.test_r2) <= R2_TOLERANCE
    kind = "equal objective, other test R²" if is_equal else "better"
    if not is_reached.any():
        return f"UNEXPLAINED {kind}", difference
    is_exact = (highest - lowest)[is_reached].min() <= R2_TOLERANCE
    return f"{kind}: {'a tie gives the record' if is_exact else 'ties span the record'}", difference


def is_failure(verdict: str) -> bool:
    return verdict.startswith(("WORSE", "UNEXPLAINED"))


def main() -> int:
    parser = common.parser(__doc__)
    parser.add_argument("--per-group", type=int, default=10, help="118 groups in all")
    arguments = parser.parse_args()
    names = common.dataset_names(arguments)
    verdicts = []
    for record in sample_records(arguments.results, names, arguments.per_group).itertuples():
        verdict, difference = compare(arguments.data, record)
        verdicts.append(verdict)
        if verdict != "equal":
            settings = " ".join(map(str, parameters_of(record).values()))
            print(f"{record.dataset} {record.split} {settings}: {verdict} ({difference:+.1e})")
    common.print_header("Verdict", "Fits")
    for verdict, count in pd.Series(verdicts).value_counts().items():
        common.print_row(verdict, count)
    return int(any(map(is_failure, verdicts)))


if __name__ == "__main__":
    sys.exit(main())
