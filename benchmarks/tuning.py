"""Test R² and size of the self-tuning estimators on the paper's data, with their defaults.

    python benchmarks/tuning.py --data DIR [--methods tuned compact ...]

They see only the training files. A stopped run resumes from --log.
"""

import claritree_jax as ct
import common
from claritree_export._analysis.size import model_size

METHODS = {
    "tuned": ct.CLARITreeRegressorCV,
    "compact": ct.CompactTreeRegressor,
    "compact, no bound": lambda: ct.CompactTreeRegressor(max_size=None),
}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--log", type=common.Log, default="build/tuning.jsonl")
    arguments = parser.parse_args()

    def run(name: str, split: int, method: str) -> dict[str, float]:
        train, test = (common.load(arguments.data, name, split, each) for each in ("train", "test"))
        model = METHODS[method]().fit(*train)
        return {"r2": model.score(*test), "size": model_size(model._as_model())}

    jobs = [
        {"name": name, "split": split, "method": method}
        for name in common.dataset_names(arguments)
        for split in range(5)
        for method in arguments.methods
    ]
    runs = arguments.log.run(jobs, run)
    common.print_table("Test R²", runs.pivot_table("r2", "name", "method", sort=False), decimals=4)
    common.print_table("Size", runs.pivot_table("size", "name", "method", sort=False), decimals=0)


if __name__ == "__main__":
    main()
