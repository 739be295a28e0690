import numpy as np
import pandas as pd
from sklearn.base import clone


def test_a_frame_in_and_frames_out(model, X, y):
    table = pd.DataFrame(X).astype({"area": "Float64", "town": "category"})
    refitted = clone(model).fit(table, pd.Series(y))
    np.testing.assert_allclose(refitted.predict(table), model.predict(X))
    np.testing.assert_allclose(refitted.explain(table)["prediction"], model.predict(X))
    assert len(refitted.leaf_table()) == model.get_n_leaves()
