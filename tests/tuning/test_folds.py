import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn.model_selection import KFold, StratifiedKFold

from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._tuning.folds import make_folds

FRAME = pd.DataFrame({"a": np.arange(12.0), "b": np.arange(12) % 5})
Y, WEIGHT = pd.DataFrame({"y": np.arange(12) % 2}), np.arange(12) % 4


@pytest.mark.parametrize("convert", [dict, pa.table, lambda frame: frame.to_dict("list")])
@pytest.mark.parametrize(
    ("cv", "groups"), [(KFold(3), None), (StratifiedKFold(2), None), (3, np.arange(12) // 2)]
)
def test_any_container_is_split_by_its_rows(convert, cv, groups):
    def folds(X, y, weight):
        data = training_data(X, y, weight, Settings())
        made = make_folds(cv, data, X, y, weight, groups)
        return [(fold.train.tolist(), fold.held_out.tolist()) for fold in made]

    expected = folds(FRAME, Y["y"], WEIGHT)
    assert sorted(row for _, held_out in expected for row in held_out) == list(range(9))
    assert folds(convert(FRAME), convert(Y), pa.array(WEIGHT)) == expected
