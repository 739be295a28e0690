"""scikit-learn's own checks. CI also runs this file on the oldest supported scikit-learn."""

import pytest
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import claritree_jax as ct

ESTIMATORS = [ct.CLARITreeRegressor(), ct.CLARITreeRegressor(leaf_model="constant")]


@parametrize_with_checks(
    [*ESTIMATORS, ct.CLARITreeRegressorCV(cv=3, max_depth=2), ct.CompactTreeRegressor()]
)
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_column_names_follow_scikit_learn(estimator):
    check_dataframe_column_names_consistency("CLARITreeRegressor", estimator)
