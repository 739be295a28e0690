"""What monotone constraints cost in test R², on Ames and diamonds.

python benchmarks/monotone.py [--tables tables.json]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import claritree_jax as ct
import common
import real_tables

GRADES = {
    "cut": ["Fair", "Good", "Very Good", "Premium", "Ideal"],
    "color": list("JIHGFED"),
    "clarity": ["I1", "SI2", "SI1", "VS2", "VS1", "VVS2", "VVS1", "IF"],
}
RISING = {
    "ames": [[], ["Gr_Liv_Area"], ["Gr_Liv_Area", "Total_Bsmt_SF", "Lot_Area", "Year_Built"]],
    "diamonds": [[], ["carat"], ["carat", *GRADES]],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=Path, default=real_tables.default_listing())
    common.print_header("Table", "Never falls with", "Test R²")
    for name, (X, y) in real_tables.load(parser.parse_args().tables, list(RISING)).items():
        X = X.assign(**{k: pd.Categorical(X[k], v, True) for k, v in GRADES.items() if k in X})
        splits = [real_tables.split(X, y, seed) for seed in real_tables.SEEDS]
        for columns in RISING[name]:
            model = ct.CompactTreeRegressor(monotonic_cst=dict.fromkeys(columns, 1))
            scores = [model.fit(each.X, each.y).score(each.X_test, each.y_test) for each in splits]
            common.print_row(name, ", ".join(columns), f"{np.mean(scores):.3f}")


if __name__ == "__main__":
    main()
