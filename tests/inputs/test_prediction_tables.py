import tracemalloc
from collections import namedtuple
from dataclasses import replace

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import claritree_jax as ct
from claritree_export._runtime import predictor
from random_models import LEVELS, predict_by_hand, random_encoded_rows, random_model

MODEL = random_model(0, depth=5, n_features=3, text=True, full=True)
TREE = ct.Tree._from_model(MODEL)
ENCODED = random_encoded_rows(MODEL, 0, n_rows=3000)
EXPECTED = predict_by_hand(MODEL, ENCODED)
FRAME = pd.DataFrame(ENCODED, columns=["x0", "x1", "x2"])
FRAME["x2"] = FRAME["x2"].map(dict(enumerate(LEVELS)) | {-1: "never seen"})


def estimator(model=MODEL):
    return ct.CLARITreeRegressor._from_model(model)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(predictor, "_BLOCK_CELLS", 1)


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame.convert_dtypes,
        lambda frame: frame.set_axis(frame.index[::-1]),
        lambda frame: frame.astype({"x2": pd.CategoricalDtype(["never seen", *LEVELS[::-1]])}),
        pl.from_pandas,
        pa.Table.from_pandas,
    ],
)
def test_frames_with_gaps_and_unseen_levels(convert):
    np.testing.assert_array_equal(TREE.encode(convert(FRAME)), ENCODED)
    np.testing.assert_allclose(estimator().predict(convert(FRAME)), EXPECTED, atol=1e-12)


def test_a_tree_finds_its_columns_by_name():
    shuffled = FRAME.assign(when=pd.Timestamp("2024"))[["x2", "when", "x1", "x0"]]
    np.testing.assert_allclose(ct.predict(TREE, shuffled), EXPECTED, atol=1e-12)
    with pytest.raises(ValueError, match=r"lacks the column\(s\) 'x1'"):
        ct.predict(TREE, shuffled.drop(columns="x1"))


class ArrowStream:
    """A table of some other library."""

    def __init__(self, frame):
        self.table = pa.Table.from_pandas(frame)

    def __arrow_c_stream__(self, requested_schema=None):
        return self.table.__arrow_c_stream__(requested_schema)


@pytest.mark.parametrize(
    "convert",
    [
        pa.RecordBatch.from_pandas,
        lambda frame: pa.Table.from_pandas(frame).to_reader(),
        ArrowStream,
        nw.from_native,
        lambda frame: frame.to_records(index=False),
        lambda frame: frame.to_dict("records"),
        lambda frame: [row for _, row in frame.iterrows()],
        lambda frame: list(map(namedtuple("Row", frame.columns)._make, frame.to_numpy())),
    ],
)
def test_any_container_with_names_is_matched_by_name(convert):
    backwards = FRAME[["x2", "x1", "x0"]]
    np.testing.assert_allclose(TREE.predict(convert(backwards)), EXPECTED, atol=1e-12)
    with pytest.raises(ValueError, match="same order"):
        estimator().predict(convert(backwards))


def test_integer_labels_are_names_if_training_had_them_out_of_order():
    features = [replace(each, name=name) for each, name in zip(MODEL.features, "201", strict=True)]
    model = estimator(replace(MODEL, features=tuple(features)))
    X = FRAME.set_axis([2, 0, 1], axis=1)[[0, 1, 2]]
    np.testing.assert_allclose(model.tree_.predict(X), EXPECTED, atol=1e-12)
    with pytest.raises(ValueError, match="same order") as caught:
        model.predict(X)
    advice = str(caught.value).partition("Pass ")[2].partition(" to select")[0]
    np.testing.assert_allclose(model.predict(eval(advice)), EXPECTED, atol=1e-12)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (FRAME[["x1", "x0", "x2"]], "same order"),
        (FRAME.drop(columns="x1"), "now missing:\n- x1"),
        (FRAME.assign(extra=1), "unseen at fit time:\n- extra"),
        (FRAME.set_axis([2, 1, 0], axis=1), "unseen at fit time"),
        (ENCODED[:, :2], "X has 2 features, but CLARITreeRegressor is expecting 3"),
    ],
)
def test_the_estimator_wants_the_training_columns(X, message):
    for method in (estimator().predict, estimator().apply, estimator().explain):
        with pytest.raises(ValueError, match=message):
            method(X)


def test_names_on_one_side_only_are_remarked():
    with pytest.warns(UserWarning, match="does not have valid feature names") as caught:
        np.testing.assert_allclose(estimator().predict(FRAME.to_numpy()), EXPECTED, atol=1e-12)
    assert caught[0].filename == __file__
    unnamed = estimator(replace(MODEL, has_feature_names=False))
    with pytest.warns(UserWarning, match="fitted without feature names") as caught:
        unnamed.predict(FRAME.set_axis(["a", "b", "c"], axis=1))
    assert caught[0].filename == __file__


def test_numbered_columns_are_put_back_in_order():
    unnamed = estimator(replace(MODEL, has_feature_names=False))
    for shuffled in (FRAME.set_axis(range(3), axis=1)[[1, 2, 0]], FRAME[["x1", "x2", "x0"]]):
        np.testing.assert_allclose(unnamed.predict(shuffled), EXPECTED, atol=1e-12)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("x0", np.inf, "X column 'x0' has an infinite value .* row 2500"),
        ("x0", "high", "X column 'x0' has 'high' in row 2500, which is not a number"),
    ],
)
def test_a_bad_cell_is_reported_with_its_row(column, value, message):
    frame = FRAME.astype(object)
    frame.loc[2500, column] = value
    with pytest.raises(ValueError, match=message):
        ct.predict(TREE, frame)


@pytest.mark.filterwarnings("ignore:.*is empty in all")
def test_a_text_column_that_a_reader_took_for_numbers():
    text = replace(MODEL.features[2], levels=("1", "2", "2b"))
    tree = ct.Tree._from_model(replace(MODEL, features=(*MODEL.features[:2], text)))
    encoded = tree.encode(FRAME[:3].assign(x2=[2.0, np.nan, 1.0]))
    np.testing.assert_array_equal(encoded[:, 2], [1, np.nan, 0])
    assert np.isnan(tree.encode(FRAME[:3].assign(x2=np.nan))[:, 2]).all()
    assert tree.encode(np.array([[0.5, 2, "1"], [0.5, 3, "7"]])).tolist() == [
        [0.5, 2, 0],
        [0.5, 3, -1],
    ]


def test_a_column_that_was_empty_in_training_may_hold_anything():
    training = pd.DataFrame({"x": np.arange(30.0), "pool": None})
    model = ct.CLARITreeRegressor(max_depth=0, n_jobs=1).fit(training, training["x"])
    for value in ("large", pd.Timestamp("2024"), 3):
        assert np.array_equal(model.predict(training.assign(pool=value)), model.predict(training))


def test_no_rows_give_no_predictions():
    assert estimator().predict(FRAME[:0]).shape == (0,)


def test_a_frame_is_never_copied_whole(monkeypatch):
    monkeypatch.setattr(predictor, "_BLOCK_CELLS", 2**15)
    frame = pd.concat([FRAME] * 60)
    tracemalloc.start()
    predictions = ct.predict(TREE, frame)
    extra = tracemalloc.get_traced_memory()[1] - predictions.nbytes
    tracemalloc.stop()
    assert extra < frame.size * 8 / 2
