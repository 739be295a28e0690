import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import AdaBoostRegressor, BaggingRegressor, StackingRegressor, VotingRegressor
from sklearn.linear_model import RANSACRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import claritree_jax as ct
import curve_models
from exported import as_frame, open_session
from random_models import predict_by_hand, random_encoded_rows, random_model

# skl2onnx 1.20 cannot be imported beside scikit-learn 1.10.
skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)
to_onnx, DoubleTensorType = skl2onnx.to_onnx, skl2onnx.common.data_types.DoubleTensorType

each_precision = pytest.mark.parametrize(
    ("dtype", "tolerance"), [("float64", 1e-10), ("float32", 1e-4)]
)


def table_and_target(dtype):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(3, 2, (300, 2)).astype(dtype), columns=["a", "b"])
    table["color"] = rng.choice(["red", "green", "blue"], 300)
    return table, np.where(table["color"] == "red", table["a"], abs(table["b"] - 3))


def column_feeds(table):
    return {name: column.to_numpy()[:, None] for name, column in table.items()}


def assert_predicts(proto, feeds, expected, dtype, tolerance):
    (actual,) = open_session(proto).run(None, feeds)
    assert actual.dtype == dtype
    np.testing.assert_allclose(actual, expected.reshape(len(actual), -1), rtol=0, atol=tolerance)


@each_precision
@pytest.mark.parametrize("n_targets", [1, 2])
def test_after_a_scaler(dtype, tolerance, n_targets):
    table, y = table_and_target(dtype)
    X, y = table[["a", "b"]].to_numpy(), y if n_targets == 1 else np.column_stack([y, -y])
    pipeline = make_pipeline(StandardScaler(), ct.CLARITreeRegressor(max_depth=2)).fit(X, y)
    assert pipeline[-1].get_n_leaves() > 1
    assert_predicts(to_onnx(pipeline, X[:1]), {"X": X}, pipeline.predict(X), dtype, tolerance)


@each_precision
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_after_a_column_transformer(dtype, tolerance, output):
    table, y = table_and_target(dtype)
    columns = ColumnTransformer(
        [
            ("scale", StandardScaler(), ["b"]),
            ("code", OneHotEncoder(sparse_output=False), ["color"]),
        ],
        remainder="passthrough",
    ).set_output(transform=output)
    pipeline = make_pipeline(columns, ct.CLARITreeRegressor(max_depth=2)).fit(table, y)
    assert pipeline[-1].get_n_leaves() > 1
    proto = to_onnx(pipeline, table[:1])
    assert_predicts(proto, column_feeds(table), pipeline.predict(table), dtype, tolerance)


def test_alone_on_named_columns_in_another_order():
    model = random_model(7, depth=5, n_features=3, text=True, full=True)
    rows = random_encoded_rows(model, 0)
    table = as_frame(model, rows).fillna({"x2": ""})[["x2", "x0", "x1"]]
    proto = to_onnx(ct.CLARITreeRegressor._from_model(model), table[:1])
    assert_predicts(proto, column_feeds(table), predict_by_hand(model, rows), "float64", 1e-10)


def test_whole_numbers_are_read_as_float64():
    model, X = random_model(0), np.arange(50).reshape(10, 5)
    proto = to_onnx(ct.CLARITreeRegressor._from_model(model), X[:1])
    assert_predicts(proto, {"X": X}, predict_by_hand(model, X), "float64", 1e-8)


@pytest.mark.parametrize("whole", ["int32", "int64", "uint32"])
def test_whole_numbers_keep_their_digits_beside_float32(whole):
    table, _ = table_and_target("float32")
    table["time"] = (1_700_000_000 + np.arange(300)).astype(whole)
    model = ct.CLARITreeRegressor(max_depth=1).fit(table, abs(np.arange(300) - 99.5))
    proto = to_onnx(model, table[:1])
    assert_predicts(proto, column_feeds(table), model.predict(table), "float32", 1e-4)


ENSEMBLES = {
    "bagging": lambda tree: BaggingRegressor(tree, 2, max_features=2, random_state=0),
    "boosting": lambda tree: AdaBoostRegressor(tree, n_estimators=2, random_state=0),
    "voting": lambda tree: VotingRegressor([("tree", tree), ("ridge", Ridge())]),
    "ransac": lambda tree: RANSACRegressor(tree, min_samples=99, max_trials=2, random_state=0),
    "targets": MultiOutputRegressor,
    "stacking": lambda tree: StackingRegressor([("tree", tree)], tree, cv=2),
    "search": lambda tree: GridSearchCV(tree, {"max_depth": [0, 1]}, cv=2),
}


@pytest.mark.parametrize(
    ("kind", "dtype"),
    [(kind, dtype) for kind in ENSEMBLES for dtype in ("float32", "float64")]
    # skl2onnx cannot stack any regressor on whole numbers.
    + [(kind, "int64") for kind in ENSEMBLES if kind != "stacking"],
)
def test_inside_an_ensemble(kind, dtype):
    X = np.random.default_rng(0).normal(0, 10, (200, 3)).astype(dtype)
    y = abs(X[:, 0]) + X[:, 1] / 3
    model = ENSEMBLES[kind](ct.CLARITreeRegressor(max_depth=1))
    model.fit(X, np.column_stack([y, -y]) if kind == "targets" else y)
    (actual,) = open_session(to_onnx(model, X[:1])).run(None, {"X": X})
    np.testing.assert_allclose(actual.ravel(), model.predict(X).ravel(), rtol=0, atol=1e-4)


@pytest.mark.parametrize("first", ["import skl2onnx", "pass"])
def test_every_estimator_is_registered_in_either_order_of_imports(first):
    script = f"""
import sys
{first}
was_loaded = "skl2onnx" in sys.modules
import claritree_jax as ct
classes = [getattr(ct, name) for name in ct.__all__ if "Regressor" in name]
class Mine(ct.CLARITreeRegressor): pass
assert ("skl2onnx" in sys.modules) == was_loaded
import skl2onnx
print(*{{skl2onnx.get_model_alias(each) for each in [*classes, Mine]}})
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "CLARITree\n"


@pytest.mark.parametrize("opset", [13, 17, {"": 18, "ai.onnx.ml": 3}])
def test_a_chosen_opset(opset):
    model = random_model(0, clip=True)
    X = random_encoded_rows(model, 0)
    proto = to_onnx(ct.CLARITreeRegressor._from_model(model), X[:1], target_opset=opset)
    assert_predicts(proto, {"X": X}, predict_by_hand(model, X), "float64", 1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": np.zeros((1, 2))}, "3 features, but its input has 2"),
        ({"X": np.zeros((1, 3))}, "'x2' needs a string input"),
        ({"X": pd.DataFrame({"x0": [1.0], "x2": ["red"]})}, r"lack the columns \['x1'\]"),
        ({"initial_types": [("X", DoubleTensorType([None]))]}, "two axes"),
        ({"X": np.zeros((1, 3)), "target_opset": 12}, "at least target_opset"),
    ],
)
def test_a_wrong_request_is_explained(arguments, message):
    estimator = ct.CLARITreeRegressor._from_model(random_model(0, n_features=3, text=True))
    with pytest.raises(ValueError, match=message):
        to_onnx(estimator, **arguments)


@each_precision
def test_a_curve_model_in_a_pipeline(dtype, tolerance):
    model = curve_models.random_curve_model(1, link="log", text=False, dates=False)
    estimator = ct.CurveTreeRegressor._from_model(replace(model, has_feature_names=False))
    X = curve_models.random_table(model, 0).to_numpy(dtype)
    pipeline = make_pipeline(StandardScaler(with_mean=False, with_std=False).fit(X), estimator)
    assert_predicts(to_onnx(pipeline, X[:1]), {"X": X}, pipeline.predict(X), dtype, tolerance)


def random_classifier(classes, **options):
    model = curve_models.random_curve_model(6, classes=classes, dates=False, **options)
    return ct.CurveTreeClassifier._from_model(model), curve_models.random_table(model, 0, 40)


def named_outputs(proto, feeds):
    names = [each.name for each in proto.graph.output]
    return dict(zip(names, open_session(proto).run(None, feeds), strict=True))


@pytest.mark.parametrize("classes", curve_models.LABELS)
def test_a_classifier_has_a_zipmap_by_default(classes):
    model, table = random_classifier(classes)
    filled = table.fillna({"town": "", "grade": ""})
    found = named_outputs(to_onnx(model, filled[:1]), column_feeds(filled))
    assert list(found) == ["output_label", "output_probability"]
    assert found["output_label"].tolist() == model.predict(table).tolist()
    shares = [[row[label] for label in classes] for row in found["output_probability"]]
    np.testing.assert_allclose(shares, model.predict_proba(table), rtol=1e-6)


@each_precision
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"zipmap": False}, ["probabilities"]),
        ({"zipmap": "columns"}, ["sno", "syes"]),
        ({"zipmap": False, "raw_scores": True}, ["probabilities"]),
    ],
)
def test_a_classifiers_options_in_a_pipeline(options, names, dtype, tolerance):
    model, table = random_classifier(("no", "yes"), text=False)
    X = table.to_numpy(dtype)
    pipeline = make_pipeline(StandardScaler(with_mean=False, with_std=False).fit(X), model)
    found = named_outputs(to_onnx(pipeline, X[:1], options={id(model): options}), {"X": X})
    label, *others = found
    assert (found[label].tolist(), others) == (pipeline.predict(X).tolist(), names)
    expected = pipeline.predict_proba(X)
    if "raw_scores" in options:
        expected = pipeline.decision_function(X)[:, None] * [-1, 1]
    actual = np.column_stack([found[name] for name in names])
    np.testing.assert_allclose(actual, expected.astype(dtype), atol=tolerance, strict=True)


@pytest.mark.parametrize(
    ("wrap", "labels"),
    [
        (OneVsRestClassifier, ["a", "b", "c"]),
        (lambda tree: CalibratedClassifierCV(tree, cv=2, ensemble=False), [3, 7, 7]),
        (lambda tree: GridSearchCV(tree, {"max_size": [9]}, cv=2), ["no", "yes", "yes"]),
    ],
)
def test_a_classifier_inside_another(wrap, labels):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3)).astype("float32")
    y = np.take(labels, (2 * X + rng.gumbel(size=X.shape)).argmax(axis=1))
    model = wrap(ct.CurveTreeClassifier(max_depth=0, cv=2, n_jobs=1)).fit(X, y)
    found = named_outputs(to_onnx(model, X[:1]), {"X": X})
    assert found["output_label"].tolist() == model.predict(X).tolist()
    shares = [[row[label] for label in model.classes_] for row in found["output_probability"]]
    np.testing.assert_allclose(shares, model.predict_proba(X), atol=1e-5)
    X = X.astype(float)
    found = named_outputs(to_onnx(model, X[:1], options={"zipmap": False}), {"X": X})
    np.testing.assert_allclose(found["probabilities"], model.predict_proba(X), atol=1e-5)


def test_labels_that_are_fractions_can_be_given_only_by_position():
    model, table = random_classifier((0.5, 1.5), text=False)
    with pytest.raises(ValueError, match=r"only text and int64 for labels, not 0\.5, 1\.5"):
        to_onnx(model, table[:1], options={"zipmap": False})
    proto = to_onnx(model, table[:1], options={"zipmap": False, "nocl": True})
    positions = named_outputs(proto, column_feeds(table))["label"]
    assert model.classes_[positions].tolist() == model.predict(table).tolist()
