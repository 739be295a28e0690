"""scikit-learn's own checks. CI also runs this file on the oldest supported scikit-learn."""

import numpy as np
import pytest
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import claritree_jax as ct

ESTIMATORS = [ct.CLARITreeRegressor(), ct.CLARITreeRegressor(leaf_model="constant")]


@parametrize_with_checks(
    [
        *ESTIMATORS,
        ct.CLARITreeRegressorCV(cv=3, max_depth=2),
        ct.CompactTreeRegressor(),
        ct.CurveTreeRegressor(20, max_depth=1, cv=2),
    ]
)
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_column_names_follow_scikit_learn(estimator):
    check_dataframe_column_names_consistency("CLARITreeRegressor", estimator)


def test_a_curve_tree_flattens_a_column_of_targets(tmp_path):
    X = np.random.default_rng(0).normal(size=(60, 2))
    with pytest.warns(DataConversionWarning, match="column-vector") as caught:
        model = ct.CurveTreeRegressor(max_depth=0, cv=2).fit(X, X[:, :1])
    assert caught[0].filename == __file__
    model.save(tmp_path / "model.json")
    for each in (model, ct.load(tmp_path / "model.json")):
        assert each.predict(X).shape == (60,)
        assert each.predict_interval(X).shape == (60, 2)
    assert model.score(X, X[:, :1]) == model.score(X, X[:, 0])
