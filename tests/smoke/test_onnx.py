import numpy as np
import onnx
import onnxruntime
import pytest
import sklearn
from onnx.reference import ReferenceEvaluator
from packaging.version import Version
from sklearn.base import clone
from sklearn.ensemble import VotingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler


def test_a_graph(model, X):
    proto = model.to_onnx()
    onnx.checker.check_model(proto, full_check=True)
    feeds = {name: column[:, None] for name, column in X.items()}
    if "sold" in feeds:
        feeds["sold"] = (feeds["sold"] - np.datetime64("1970")) / np.timedelta64(1, "s")
    for runtime in (
        onnxruntime.InferenceSession(proto.SerializeToString()),
        ReferenceEvaluator(proto),
    ):
        np.testing.assert_allclose(runtime.run(None, feeds)[0], model.predict(X))


def test_a_pipeline_with_an_ensemble(model, X, y):
    if Version(sklearn.__version__).release >= (1, 10):
        pytest.importorskip("skl2onnx", exc_type=ImportError)  # 1.20 cannot be imported there.
    import skl2onnx

    matrix = np.nan_to_num(X["area"])[:, None]
    pipeline = make_pipeline(StandardScaler(), VotingRegressor([("tree", clone(model))]))
    proto = skl2onnx.to_onnx(pipeline.fit(matrix, y), matrix[:1])
    (actual,) = onnxruntime.InferenceSession(proto.SerializeToString()).run(None, {"X": matrix})
    np.testing.assert_allclose(actual[:, 0], pipeline.predict(matrix))
