"""Fit a tree, print it, export it to ONNX, and serve it with onnxruntime alone."""

import json
import tempfile
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from sklearn.datasets import load_diabetes

import claritree_jax as ct

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X = X[["age", "bmi", "bp", "s5"]]
model = ct.CLARITreeRegressor(max_depth=2, min_samples_leaf=60).fit(X, y)
print(model.export_text(), end="\n\n")

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "diabetes.onnx"
    onnx.save(model.to_onnx(leaf_index=True), path)
    print(f"{model.get_n_leaves()} leaves in {path.stat().st_size} bytes")

    # From here on, only the file and onnxruntime are needed.
    session = onnxruntime.InferenceSession(path)

columns = json.loads(session.get_modelmeta().custom_metadata_map["feature_names"])
patients = X.head(5).copy()
patients.loc[0, "bmi"] = np.nan  # A gap needs no imputing.
predictions, leaves = session.run(None, {"X": patients[columns].to_numpy(np.float64)})

for leaf, served, fitted in zip(leaves, predictions, model.predict(patients), strict=True):
    print(f"leaf {leaf}: onnxruntime {served:.6f}, estimator {fitted:.6f}")
np.testing.assert_allclose(predictions, model.predict(patients), rtol=1e-10)
