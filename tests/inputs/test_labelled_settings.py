import inspect

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct

X = pd.DataFrame(np.random.default_rng(0).integers(0, 5, (60, 3)), columns=["c", "a", "b"])
Y = X.sum(axis=1)


def chosen(setting, X=X):
    tree = ct.fit(X, Y, max_depth=0, linear_features=setting)
    return np.flatnonzero(tree.slopes[0, 0]).tolist()


@pytest.mark.parametrize(
    "setting",
    [
        pd.Series({"a": False, "b": False, "c": True}),
        pd.Series({"a": 0, "b": 0, "c": 1}),
        pd.Series({"b": False, "c": True}, dtype="boolean"),
        pd.Series([True, False, False]),
        pd.Series(["c"], index=["a"]),
        pd.Series([0], index=[7]),
    ],
)
def test_a_series_chooses_columns_by_its_labels(setting):
    assert chosen(setting) == [0]


def test_labels_that_are_numbers():
    assert chosen(pd.Series([True, False, False]), X.set_axis([2, 0, 1], axis=1)) == [1]
    assert chosen(pd.Series([True, False, False], [2, 0, 1]), X.to_numpy()) == [2]


@pytest.mark.parametrize(
    "setting",
    [
        pd.Series({"a": True, "b": False, "d": True}),
        pd.Series({"a": 2, "b": 0}),
        pd.Series({"a": True, "b": None}, dtype="boolean"),
        pd.Series([True, False, True], ["a", "a", "b"]),
        pd.Series([True, False, False], [2, 0, 1]),
    ],
)
def test_labels_that_do_not_say_which_columns_are_refused(setting):
    with pytest.raises(ValueError, match="linear_features"):
        chosen(setting)


@pytest.mark.parametrize(
    "kind", [ct.CLARITreeRegressor, ct.CLARITreeRegressorCV, ct.CompactTreeRegressor]
)
def test_every_estimator_takes_a_labelled_mask_and_saves_it(kind, tmp_path):
    mask = pd.Series({"a": False, "b": False, "c": True})
    kind(max_depth=0, categorical_features=mask).fit(X, Y).save(tmp_path / "model.json")
    features = ct.load(tmp_path / "model.json")._as_model().features
    assert [each.name for each in features if each.levels] == ["c"]


@pytest.mark.parametrize("kind", [ct.CLARITreeRegressorCV, ct.CurveTreeRegressor])
def test_fit_names_the_estimator_that_has_a_parameter(kind):
    for name in {"groups", *inspect.signature(kind).parameters} - {
        *ct.CLARITreeRegressor().get_params()
    }:
        with pytest.raises(TypeError, match=f"{name}.*{kind.__name__}"):
            ct.fit(X, Y, **{name: 1})


def test_monotone_signs_are_matched_by_label():
    signs = pd.Series({"a": 0, "b": 0, "c": -1})
    model = ct.CompactTreeRegressor(max_depth=0, monotonic_cst=signs).fit(X, Y)
    assert "never rises as c rises" in model.export_text()
