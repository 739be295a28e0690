"""Every predictor gives the same leaf and the same value, on random models."""

from dataclasses import replace

import numpy as np
import pytest

import claritree_jax as ct
from claritree_export._model import leaves
from claritree_export._saved import SavedModel
from exported import (
    as_frame,
    assert_agree,
    assert_exports_agree,
    by_hand,
    probing_rows,
    run_jitted,
    run_onnx,
    run_python,
    varied_model,
)
from random_models import random_encoded_rows, random_model

each_export = pytest.mark.parametrize("run", [run_onnx, run_python])


@pytest.mark.parametrize("seed", range(48))
def test_exports_agree_at_and_next_to_every_threshold(seed):
    model = varied_model(seed)
    rows = probing_rows(model, seed)
    assert_exports_agree(model, rows)
    # Rows without gaps take a shorter path.
    assert_exports_agree(model, np.nan_to_num(rows))


@pytest.mark.parametrize("seed", range(100, 124))
@pytest.mark.filterwarnings("ignore:X has feature names")
def test_the_estimator_and_jitted_predict_agree_with_the_exports(seed):
    model = varied_model(seed)
    estimator = ct.CLARITreeRegressor._from_model(model)
    rows = probing_rows(model, seed)
    table = as_frame(model, rows)
    expected = estimator.predict(table), estimator.apply(table)
    assert_agree(expected, by_hand(model, rows))
    assert_agree(run_onnx(estimator, table), expected)
    assert_agree(run_python(estimator, table), expected)
    assert_agree(run_jitted(estimator.tree_, table), expected)


@pytest.mark.parametrize("depth", [0, 3])
def test_constant_leaves(depth):
    model = random_model(0, depth=depth, n_targets=2)
    for leaf in leaves(model.root):
        leaf.slopes[:] = 0
    assert_exports_agree(model, probing_rows(model))


def test_one_target_given_as_a_column_keeps_its_axis():
    model = replace(random_model(0), flat_target=False)
    assert_exports_agree(model, probing_rows(model))


@pytest.mark.parametrize(("depth", "n_features"), [(12, 2), (2, 300)])
def test_deep_and_wide_trees(depth, n_features):
    model = random_model(0, depth=depth, n_features=n_features, full=True)
    assert_exports_agree(model, random_encoded_rows(model, 0))


@each_export
@pytest.mark.parametrize("n_rows", [0, 1, 8192, 8193, 20_000])
def test_any_number_of_rows(run, n_rows):
    model = random_model(0, n_targets=1, text=True)
    rows, picks = random_encoded_rows(model, 0), np.arange(n_rows) % 200
    predictions, numbers = run(SavedModel(model), as_frame(model, rows[picks]))
    expected = by_hand(model, rows)
    np.testing.assert_allclose(predictions, expected[0][picks], atol=1e-10, strict=True)
    np.testing.assert_array_equal(numbers, expected[1][picks])


@each_export
@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf])
@pytest.mark.filterwarnings("error")
def test_a_column_that_the_leaf_does_not_use_cannot_spoil_it(run, poison):
    model = random_model(0, depth=1, n_features=3, n_targets=2, full=True)
    root = replace(model.root, feature=0, test="at_most", threshold=0.0)
    root.left.slopes[:], root.right.slopes[:] = [1, 0, 2], [1, 3, 2]
    features = tuple(replace(f, kind="continuous", levels=()) for f in model.features)
    model = replace(model, root=root, features=features)
    clean = np.array([[-1.0, 5.0, 2.0], [1.0, 5.0, 2.0]])
    spoiled = clean.copy()
    spoiled[0, 1] = poison
    assert_agree(run(SavedModel(model), spoiled), by_hand(model, clean))


def test_names_that_clash_with_the_exports_own_stay_text():
    names = ["", "prediction", "prediction_", "leaf_index", "claritree/0", "X", "a\0b", "a?b"]
    names += ['"""\nraise SystemExit\n"""', "# The model ends here.\n", "np.inf\\"]
    model = random_model(2, depth=6, n_features=len(names), text=True, full=True)
    features = [replace(f, name=name) for f, name in zip(model.features, names, strict=True)]
    features[-1] = replace(features[-1], levels=("'); raise SystemExit #", "inf", "\u2028{0}%s"))
    model = replace(model, features=tuple(features), target_names=(names[-3],))
    assert_exports_agree(model, random_encoded_rows(model, 0))
