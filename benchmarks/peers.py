"""Test R² and time of trees of depth 4, with gradient boosting as the black-box ceiling.

    python benchmarks/peers.py --data DIR --results DIR [--splits 5]

Needs pystreed and lightgbm. Every method runs with one fixed setting. GUIDE, PILOT and M5 are not
run: theirs are the authors' figures, with tuned settings. A stopped run resumes from --log.
"""

import lightgbm
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.tree import DecisionTreeRegressor

import claritree_jax as ct
import common
from optimal import streed
from tables import authors_figures


def lightgbm_linear_tree(X, y):
    """LightGBM's first tree always has constant leaves, so it gets no weight; the second is it."""
    settings = {"linear_tree": True, "max_depth": 4, "num_leaves": 16, "verbose": -1}
    rates = lightgbm.reset_parameter(learning_rate=[1e-12, 1.0])
    return lightgbm.train(settings, lightgbm.Dataset(X, y), 2, callbacks=[rates])


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--streed-seconds", type=float, default=600, help="its time limit")
    parser.add_argument("--log", type=common.Log, default="build/peers.jsonl")
    arguments = parser.parse_args()
    methods = {
        "ours": ct.CLARITreeRegressor().fit,
        "STreeD, depth 3": lambda X, y: streed(X, 3, arguments.streed_seconds).fit(X, y),
        "LightGBM linear tree": lightgbm_linear_tree,
        "CART": DecisionTreeRegressor(max_depth=4, random_state=0).fit,
        "boosting": HistGradientBoostingRegressor(random_state=0).fit,
    }

    def run(name: str, split: int, method: str) -> dict[str, float]:
        train, test = (common.load(arguments.data, name, split, each) for each in ("train", "test"))
        if method == "ours":
            methods[method](*train)  # Compiles.
        seconds, model = common.timed(methods[method], *train)
        return {"r2": common.r_squared(test[1], model.predict(test[0])), "seconds": seconds}

    jobs = [
        {"name": name, "split": split, "method": method}
        for name in common.dataset_names(arguments)
        for split in range(arguments.splits)
        for method in methods
    ]
    runs = arguments.log.run(jobs, run)
    r2, seconds = (
        runs.pivot_table(each, "name", "method")[[*methods]] for each in ("r2", "seconds")
    )
    quoted = authors_figures(arguments.results, "20").filter(regex="guide|pilot|m5")
    common.print_table("Test R²", r2.join(quoted))
    common.print_table("Seconds", seconds)


if __name__ == "__main__":
    main()
