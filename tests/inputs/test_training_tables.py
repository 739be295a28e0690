import datetime
from decimal import Decimal

import dask.dataframe as dd
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data

NAN = np.nan
Y = [1.0, 2.0, 3.0, 4.0]
NUMBERS = np.array([[1.0, 5.0], [2.0, 6.0], [3.0, 7.0], [4.0, 8.0]])
MIXED = {
    "size": [1.5, None, 3.0, 4.0],
    "count": [1, 2, None, 4],
    "flag": [True, False, None, True],
    "colour": ["red", "blue", None, "red"],
}
MIXED_ROWS = [list(row) for row in zip(*MIXED.values(), strict=True)]
MIXED_ENCODED = [[1.5, 1, 1, 1], [NAN, 2, 0, 0], [3, NAN, NAN, NAN], [4, 4, 1, 1]]


def read(X, y=Y, sample_weight=None, **parameters):
    return training_data(X, y, sample_weight, Settings(**parameters))


def with_cell(value):
    X = NUMBERS.astype(object)
    X[2, 1] = value
    return X


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        jnp.asarray,
        lambda X: jnp.asarray(X, jnp.bfloat16),
        lambda X: X.astype(np.uint8),
        lambda X: X.astype(object),
        lambda X: X.astype(str),
        lambda X: X.astype(np.longdouble),
        lambda X: [[Decimal(cell) for cell in row] for row in X],
        pd.DataFrame,
        lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float)),
    ],
)
def test_numbers_in_any_container(convert):
    data = read(convert(NUMBERS))
    assert data.X.dtype == np.float64
    assert np.array_equal(data.X, NUMBERS)
    assert [(each.name, each.levels) for each in data.columns] == [("x0", None), ("x1", None)]
    assert not data.has_feature_names


MIXED_TABLES = {
    "pandas": lambda: pd.DataFrame(MIXED, index=[7, 3, 3, 1]),
    "pandas objects": lambda: pd.DataFrame(MIXED, dtype=object),
    "pandas nullable": lambda: pd.DataFrame(MIXED).convert_dtypes(),
    "pandas arrow": lambda: pd.DataFrame(MIXED).convert_dtypes(dtype_backend="pyarrow"),
    "pandas category": lambda: pd.DataFrame(MIXED).astype(
        {"colour": pd.CategoricalDtype(["red", "unused", "blue"])}
    ),
    "polars": lambda: pl.DataFrame(MIXED),
    "polars category": lambda: pl.DataFrame(MIXED).cast({"colour": pl.Categorical}),
    "polars enum": lambda: pl.DataFrame(MIXED).cast({"colour": pl.Enum(["red", "blue"])}),
    "polars decimal": lambda: pl.DataFrame(MIXED).cast({"size": pl.Decimal(5, 2)}),
    "arrow": lambda: pa.table(MIXED),
    "arrow dictionary": lambda: pa.table(
        MIXED | {"colour": pa.array(MIXED["colour"]).dictionary_encode()}
    ),
    "arrow views": lambda: pa.table(MIXED | {"colour": pa.array(MIXED["colour"], "string_view")}),
    "dict": lambda: MIXED,
    "records": lambda: pd.DataFrame(MIXED).to_records(index=False),
    "unnamed lists": lambda: MIXED_ROWS,
    "unnamed objects with pd.NA": lambda: pd.DataFrame(MIXED).convert_dtypes().to_numpy(),
}


@pytest.mark.parametrize("kind", MIXED_TABLES)
def test_mixed_columns_with_gaps_in_any_container(kind):
    data = read(MIXED_TABLES[kind]())
    np.testing.assert_array_equal(data.X, MIXED_ENCODED)
    assert [column.levels for column in data.columns] == [None, None, None, ("blue", "red")]
    if not kind.startswith("unnamed"):
        assert [column.name for column in data.columns] == list(MIXED)


def test_masked_cells_and_empty_columns_are_missing():
    assert np.isnan(read(np.ma.masked_equal(NUMBERS.astype(int), 7)).X[2, 1])
    for empty in (
        pl.DataFrame({"a": [None] * 4}),
        pd.DataFrame({"a": [None] * 4}, dtype="string"),
        pd.DataFrame({"a": [None] * 4}, dtype="category"),
    ):
        data = read(empty)
        assert np.isnan(data.X).all()
        assert data.columns[0].levels is None


def test_numeric_categories_keep_their_values():
    frame = pd.DataFrame({"a": pd.Categorical([30, 10, None, 10]), "b": [0.5, -0.0, 0.0, 0.5]})
    data = read(frame, categorical_features=["b"])
    assert [column.levels for column in data.columns] == [(10.0, 30.0), (0.0, 0.5)]
    np.testing.assert_array_equal(data.X[:, 0], [30, 10, NAN, 10])


def test_other_categories_become_text():
    frame = pd.DataFrame({"bin": pd.cut(Y, [0, 2, 4]), "room": [12, "12", "attic", 3.5]})
    data = read(frame, categorical_features=["room"])
    assert [each.levels for each in data.columns] == [("(0, 2]", "(2, 4]"), ("12", "3.5", "attic")]
    assert data.X[:, 1].tolist() == [0, 0, 2, 1]


def test_distinct_identifiers_stay_distinct():
    strings = np.array([["01"], ["1"], ["2"], ["1"]])
    assert read(strings, categorical_features=[0]).columns[0].levels == ("01", "1", "2")
    long = [[10**17 + 1], [10**17 + 2], ["none"], ["none"]]
    assert len(read(long, categorical_features=[0]).columns[0].levels) == 3


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.Table.from_pandas])
def test_long_integers_are_numbers_or_exact_levels(convert):
    frame = convert(pd.DataFrame({"id": [2**60 + step for step in range(4)]}))
    assert read(frame).X.ravel().tolist() == [2.0**60] * 4
    data = read(frame, categorical_features="id")
    assert data.columns[0].levels == tuple(str(2**60 + step) for step in range(4))


def test_intervals_are_levels_even_in_an_array_of_objects():
    frame = pd.DataFrame({"a": Y, "bin": pd.cut(Y, [0, 2, 4])})
    assert read(frame.to_numpy()).columns[1].levels == ("(0, 2]", "(2, 4]")


GRADES = ["poor", "unused", "fair", "good"]
ORDERED = pd.Categorical(["good", "poor", None, "fair"], GRADES, ordered=True)


@pytest.mark.parametrize(
    ("column", "order"),
    [
        (ORDERED, (2, 0, 1)),
        (pa.array(ORDERED), (2, 0, 1)),
        (pa.chunked_array([pa.array(ORDERED)[:1], pa.array(ORDERED)[1:]]), (2, 0, 1)),
        (pd.arrays.ArrowExtensionArray(pa.array(ORDERED)), (2, 0, 1)),
        (pl.Series(["good", "poor", None, "fair"], dtype=pl.Enum(GRADES)), (2, 0, 1)),
        (pd.Categorical([1, 3, 2, 1], [3, 1, 2], ordered=True), (2, 0, 1)),
        (pd.cut([1, 7, 20, 7], [0, 5, 10, 50]), (0, 2, 1)),
        (ORDERED.as_unordered(), ()),
    ],
)
def test_a_compact_model_keeps_the_order_of_a_category(column, order):
    assert training_data({"a": column}, Y, None, Settings(), compact=True).columns[0].order == order
    assert read({"a": column}).columns[0].order == ()


def test_integers_select_by_position_unless_they_can_only_be_labels():
    frame = pd.DataFrame(NUMBERS, columns=[400, 402])
    assert read(frame, split_features=[402]).may_split.tolist() == [False, True]
    with pytest.warns(UserWarning, match="labelled 2. For the column labelled 1, write '1'"):
        data = read(frame.set_axis([1, 2], axis=1), split_features=[1])
    assert data.may_split.tolist() == [False, True]


def test_labels_that_are_not_strings():
    frame = pd.DataFrame(NUMBERS, columns=pd.MultiIndex.from_tuples([("a", "min"), ("a", "max")]))
    assert [column.name for column in read(frame).columns] == ["('a', 'min')", "('a', 'max')"]
    assert [each.name for each in read(frame.set_axis([1, 0], axis=1)).columns] == ["1", "0"]


def test_rows_of_weight_zero_leave_no_trace():
    data = read({"a": ["p", "q", "r", "p"], "b": Y}, sample_weight=[2, 0, 1, 1])
    assert data.columns[0].levels == ("p", "r")
    assert data.X.tolist() == [[0, 1], [1, 3], [0, 4]]
    assert (data.y[:, 0].tolist(), data.weight.tolist()) == ([1, 3, 4], [2, 1, 1])


@pytest.mark.parametrize(
    ("y", "names", "is_flat"),
    [
        (Y, ("y",), True),
        (pd.Series(Y, name="price", dtype="Float64"), ("price",), True),
        (pl.Series("price", Y), ("price",), True),
        (pl.Series(Y), ("y",), True),
        (pa.array(Y), ("y",), True),
        (dd.from_pandas(pd.Series(Y), npartitions=2), ("y",), True),
        (np.c_[Y], ("y",), False),
        (np.c_[Y, Y], ("y0", "y1"), False),
        (pd.DataFrame({"a": Y, "b": Y}), ("a", "b"), False),
    ],
)
def test_targets(y, names, is_flat):
    data = read(NUMBERS, y)
    assert (data.target_names, data.flat_target, data.y[:, -1].tolist()) == (names, is_flat, Y)


@pytest.mark.parametrize(
    "chosen", [["b"], "b", [1], [-1], np.array([1]), ("b",), [False, True], pd.Index(["b"])]
)
def test_selections(chosen):
    frame = pd.DataFrame(NUMBERS, columns=["a", "b"])
    data = read(frame, split_features=chosen, linear_features=chosen)
    assert data.may_split.tolist() == data.may_regress.tolist() == [False, True]


def test_empty_and_absent_selections():
    assert read(NUMBERS).may_regress is None
    assert not read(NUMBERS, linear_features=[]).may_regress.any()


def test_a_clean_array_is_not_copied_and_cannot_be_changed():
    X = NUMBERS.copy()
    data = read(X)
    assert np.shares_memory(data.X, X)
    assert X.flags.writeable
    assert not data.X.flags.writeable


DAYS = [datetime.date(2024, 1, day) for day in range(1, 5)]
BAD_FEATURES = [
    (with_cell(np.inf).astype(float), "X column 1 has an infinite value .* row 2"),
    (pd.DataFrame({"a": [1, 2, -np.inf, 4]}), "X column 'a' has an infinite value .* row 2"),
    (with_cell("n/a"), "X column 1 has 'n/a' in row 2.*categorical_features"),
    (with_cell([1]), "X column 1 has type list in row 2"),
    (with_cell(np.timedelta64(3, "D")), "X column 1 .* row 2, and dates"),
    (with_cell(10**400), "X column 1 .*too large"),
    (pd.DataFrame({"day": pd.to_datetime(DAYS)}), "X column 'day' .*Convert them to numbers"),
    (pd.DataFrame({"day": DAYS}), "X column 'day' .*Convert them to numbers"),
    (pd.DataFrame({"day": pd.PeriodIndex(DAYS, freq="D")}), "'day' .*Convert them to numbers"),
    (pl.DataFrame({"day": DAYS}), "X column 'day' .*Convert them to numbers"),
    (np.array(DAYS, "datetime64[D]")[:, None], "X column 0 .*Convert them to numbers"),
    (pl.DataFrame({"tags": [[1], [2], [3], []]}), "X column 'tags' has type list"),
    (NUMBERS * 1j, "Complex data not supported: X column 0"),
    (pd.DataFrame({"z": NUMBERS[:, 0] * 1j}), "Complex data not supported: X column 'z'"),
    (scipy.sparse.csr_array(NUMBERS), r"X is sparse.*X\.toarray\(\).*sparse_output=False"),
    (pl.LazyFrame({"a": Y}), r"X\.collect\(\)"),
    (pd.DataFrame(NUMBERS, columns=["a", "a"]), "X has duplicate column names: 'a'"),
    (pd.DataFrame(NUMBERS, columns=[1, "1"]), "X has duplicate column names: '1'"),
    (pa.table([Y, Y], names=["a", "a"]), "X has duplicate column names: 'a'"),
    (NUMBERS[:, 0], r"X must have shape \(rows, features\)"),
    (pd.Series(Y), r"X\.to_frame\(\)"),
    (NUMBERS[None], r"X has shape \(1, 4, 2\)"),
    (NUMBERS[:0], "X has 0 row"),
    (pd.DataFrame(index=range(4)), "X has 0 feature"),
    ([[1, 2], [3], [4], [5]], "X is not rectangular"),
    ({"a": Y, "b": Y[:3]}, r"X column 'b' has shape \(3,\)"),
    ({"a": 1.5, "b": "red"}, r"X is one row.*\[X\]"),
    ("data.csv", "X must be an array, a list or a DataFrame, not str"),
    (None, "X must be an array"),
]


@pytest.mark.parametrize(("X", "message"), BAD_FEATURES)
def test_bad_features(X, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": [1, NAN, 3, NAN]}, r"y has a missing value \(NaN\) in row 1, and 2 in all"),
        ({"y": pd.DataFrame({"a": Y, "b": [1, 2, None, 4]})}, "y column 'b' has a missing"),
        ({"y": [1, 2, np.inf, 4]}, "y has an infinite value .* row 2"),
        ({"y": ["a", "b", "a", "b"]}, "y has 'a' in row 0, which is not a number"),
        ({"y": Y[:3]}, r"y has shape \(3,\), but X has 4 rows"),
        ({"y": np.empty((4, 0))}, r"y has shape \(4, 0\)"),
        ({"y": None}, "y is None"),
        ({"y": "price"}, r"table\['price'\]"),
        ({"sample_weight": [1, 1, -1, 1]}, "sample_weight is negative in row 2"),
        ({"sample_weight": [1, NAN, 1, 1]}, "sample_weight has a missing value"),
        ({"sample_weight": [1, np.inf, 1, 1]}, "sample_weight has an infinite value"),
        ({"sample_weight": np.zeros(4)}, "sample_weight is zero in every row"),
        ({"sample_weight": np.ones((4, 2))}, r"sample_weight has shape \(4, 2\)"),
        ({"split_features": ["color"]}, "split_features names 'color'.*Did you mean 'colour'"),
        ({"linear_features": [4]}, "linear_features holds 4.* 0 to 3"),
        ({"linear_features": ["colour"]}, "linear_features includes 'colour'"),
        ({"categorical_features": [0.5]}, "categorical_features holds 0.5"),
        ({"split_features": [True]}, "split_features is a mask of length 1"),
        ({"split_features": {"size"}}, "split_features must be a list"),
    ],
)
def test_other_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(MIXED, **arguments)


def test_fitting_under_a_trace_is_refused():
    with pytest.raises(TypeError, match="Fit outside jit"):
        jax.jit(read)(NUMBERS)
