"""Test R² of `CLARITreeRegressorCV` on the paper's data, with its defaults.

    python benchmarks/tuning.py --data DIR

It sees only the training files. A stopped run resumes from --log.
"""

import claritree_jax as ct
import common


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--log", type=common.Log, default="build/tuned.jsonl")
    arguments = parser.parse_args()

    def run(name: str, split: int) -> dict[str, float]:
        train, test = (common.load(arguments.data, name, split, each) for each in ("train", "test"))
        return {"Test R²": ct.CLARITreeRegressorCV().fit(*train).score(*test)}

    names = common.dataset_names(arguments)
    jobs = [{"name": name, "split": split} for name in names for split in range(5)]
    runs = arguments.log.run(jobs, run)
    common.print_table("Data", runs.pivot_table("Test R²", "name"), decimals=4)


if __name__ == "__main__":
    main()
