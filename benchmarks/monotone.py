"""What monotone constraints cost in test R², on Ames and diamonds.

python benchmarks/monotone.py
"""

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
    common.print_header("Table", "Never falls with", "Curves", "Compact")
    for name, (X, y) in real_tables.load(list(RISING)).items():
        X = X.assign(**{k: pd.Categorical(X[k], v, True) for k, v in GRADES.items() if k in X})
        splits = [real_tables.split(X, y, seed) for seed in real_tables.SEEDS]
        for columns in RISING[name]:
            signs, cells = dict.fromkeys(columns, 1), []
            for kind in (ct.CurveTreeRegressor, ct.CompactTreeRegressor):
                model = kind(monotonic_cst=signs)
                scores = [model.fit(s.X, s.y).score(s.X_test, s.y_test) for s in splits]
                cells.append(f"{np.mean(scores):.3f}")
            common.print_row(name, ", ".join(columns), *cells)


if __name__ == "__main__":
    main()
