"""The peers on the real tables. Each returns its test predictions and its count of numbers.

They get text as categories, and a date as its days, month and weekday.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeCV, TweedieRegressor
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from real_tables import Split

Outcome = tuple[np.ndarray, int]


def prepared(split: Split) -> Split:
    """With plain names, dates in parts, and categories whose levels are plain too."""
    table, columns = pd.concat([split.X, split.X_test], ignore_index=True), []
    for _, column in table.items():
        if column.dtype.kind == "M":
            columns.append((column - pd.Timestamp(0)).dt.days.astype(float))
            columns += [_category(column.dt.month), _category(column.dt.day_of_week)]
        else:
            columns.append(
                column.astype(float) if column.dtype.kind in "fiub" else _category(column)
            )
    table = pd.concat(columns, axis=1, ignore_index=True).add_prefix("x")
    return Split(table[: len(split.X)], split.y.to_numpy(), table[len(split.X) :], split.y_test)


def _category(column: pd.Series) -> pd.Series:
    codes, levels = pd.factorize(column)
    return pd.Series(pd.Categorical.from_codes(codes, [f"l{k}" for k in range(len(levels))]))


def _one_hot() -> Any:
    return make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), make_column_selector(dtype_include="category")),
        remainder=make_pipeline(SimpleImputer(), StandardScaler()),
        sparse_threshold=0,
    )


def glm(split: Split, power: float | None, weight: np.ndarray) -> Outcome:
    """Ridge-penalized, and tuned on 3 folds. With no power, it is a logistic regression."""
    encode, penalties = _one_hot().fit(split.X), np.logspace(-5, 0, 6)
    folds = KFold(3, shuffle=True, random_state=0)
    if power is None:
        grid = {"C": 1 / (penalties * len(weight))}
        search = GridSearchCV(
            LogisticRegression(max_iter=500), grid, scoring="neg_log_loss", cv=folds
        )
    else:
        regressor = TweedieRegressor(power=power, link="log", solver="newton-cholesky")
        search = GridSearchCV(regressor, {"alpha": penalties}, cv=folds)
    # The penalties suit a target of mean 1.
    unit = 1.0 if power is None else np.average(split.y, weights=weight)
    search.fit(encode.transform(split.X), split.y / unit, sample_weight=weight)
    model = search.best_estimator_
    X = encode.transform(split.X_test)
    return model.predict_proba(X)[:, 1] if power is None else unit * model.predict(
        X
    ), model.coef_.size


def ridge(split: Split) -> Outcome:
    model = make_pipeline(_one_hot(), RidgeCV(np.logspace(-3, 4, 15))).fit(split.X, split.y)
    return model.predict(split.X_test), len(model[-1].coef_)


def cubist(split: Split) -> Outcome:
    from cubist import Cubist

    def filled(table: pd.DataFrame) -> pd.DataFrame:
        table = table.loc[:, split.X.nunique() > 1].fillna(split.X.mean(numeric_only=True))
        for name, column in table.select_dtypes("category").items():
            # It refuses a level that training lacked.
            is_known = column.isin(split.X[name].dropna())
            table[name] = column.where(is_known, split.X[name].mode()[0]).astype(str)
        return table

    model = Cubist(n_rules=16).fit(filled(split.X), split.y)
    coefficients = model.coeffs_.drop(columns=["committee", "rule"])
    return model.predict(filled(split.X_test)), int(coefficients.notna().sum().sum())


def ebm(split: Split) -> Outcome:
    from interpret.glassbox import ExplainableBoostingRegressor

    model = ExplainableBoostingRegressor(
        outer_bags=1,
        interactions=10,
        learning_rate=0.08,
        max_rounds=3000,
        smoothing_rounds=100,
        interaction_smoothing_rounds=30,
        n_jobs=1,
    ).fit(split.X, split.y)
    return model.predict(split.X_test), sum(each.size for each in model.term_scores_)


def lightgbm(split: Split, objective: str = "regression", weight: Any = None) -> Outcome:
    """Its rounds are chosen by early stopping on 3 folds; then it is refitted with a tenth more."""
    import lightgbm as lgb

    settings = {
        "objective": objective,
        "learning_rate": 0.05,
        "num_leaves": 24,
        "min_data_in_leaf": 10,
        "min_data_per_group": 10,
        "feature_fraction": 0.7,
        "bagging_fraction": 0.8,
        "bagging_freq": 1,
        "verbose": -1,
    }
    data = lgb.Dataset(split.X, split.y, weight=weight, params=settings, free_raw_data=False)
    folds = list(KFold(3, shuffle=True, random_state=0).split(split.X))
    stop = lgb.early_stopping(40, verbose=False)
    curve, _ = lgb.cv(settings, data, 1500, folds=folds, callbacks=[stop]).values()
    model = lgb.train(settings, data, int(1.1 * len(curve)))
    return model.predict(split.X_test), 24 * model.num_trees()
