"""The warnings at prediction, which every predictor gives alike."""

import warnings
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_export import _evaluate
from claritree_export._saved import SavedModel
from compact_models import random_compact_model, random_table
from exported import python_module

ONE_LEAF = random_compact_model(0, depth=0)
ONE_LEAF.root.slopes[:] = [feature.name != "agent" for feature in ONE_LEAF.features]
MODEL = replace(ONE_LEAF)
TABLE = random_table(MODEL, 0, n_rows=30)


def with_towns(levels):
    features = [replace(f, levels=levels) if f.name == "town" else f for f in MODEL.features]
    return replace(MODEL, features=tuple(features))


def said(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    return [str(each.message) for each in caught]


def in_partitions(table):
    return SavedModel(MODEL).predict(dd.from_pandas(table, npartitions=3, sort=False)).compute()


PREDICTORS = [
    ct.CLARITreeRegressor()._adopt(MODEL).predict,
    ct.Tree._from_model(MODEL).apply,
    ct.Tree._from_model(MODEL).encode,
    SavedModel(MODEL).explain,
    SavedModel(MODEL).predict_interval,
    python_module(SavedModel(MODEL)).predict,
    in_partitions,
]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"town": ["york", "Ely"] * 15}, "'town' has 'york', which differs from .* 'York'"),
        ({"town": ["St\xa0Ives"] * 30}, "'town' has .* differs from .* 'St Ives'"),
        ({"town": ["Ely"] * 29 + ["Ely "]}, "'town' has 'Ely '"),
        ({"town": ["Bath", None, "Leeds"] * 10}, "No value in X column 'town' was seen"),
        ({"shop": 99}, "No value in X column 'shop' was seen in training: it has 99"),
        ({"town": 0}, "'town' has the number 0, but held text"),
        ({"town": None}, "'town' is empty in all 30 rows"),
        ({"area": np.nan}, "'area' is empty in all 30 rows"),
        ({"sold": None}, "'sold' is empty in all 30 rows"),
    ],
)
def test_a_doubtful_column_is_named_once(change, message):
    for predict in PREDICTORS:
        with pytest.warns(UserWarning, match=message) as caught:
            predict(TABLE.assign(**change))
        assert len(caught) == 1
        assert predict is in_partitions or caught[0].filename == __file__


@pytest.mark.parametrize(
    "table",
    [
        pytest.param(TABLE, id="some new levels and gaps"),
        pytest.param(TABLE[:1].assign(town="Bath", shop=99, rooms=np.nan), id="one row"),
        pytest.param(TABLE.dropna()[:5].assign(area=np.nan), id="gaps as in training"),
        pytest.param(TABLE.assign(agent="Di"), id="unused and unseen"),
        pytest.param(TABLE.assign(agent=None), id="unused and empty"),
        pytest.param(TABLE.assign(town=["Bath"] * 10 + [None] * 10 + ["Ely"] * 10), id="sorted"),
        pytest.param(TABLE[:0], id="no rows"),
    ],
)
def test_ordinary_rows_stay_quiet(table):
    assert [said(predict, table) for predict in PREDICTORS] == [[]] * len(PREDICTORS)


def test_a_table_of_many_blocks_is_judged_as_a_whole():
    predict = python_module(SavedModel(MODEL)).predict
    long = pd.concat([TABLE] * 700, ignore_index=True).assign(town="Bath", area=np.nan)
    assert len(said(predict, long)) == 2
    long.loc[len(long) - 1, ["town", "area"]] = "Ely", 1.0
    assert said(predict, long) == []


@pytest.mark.parametrize(
    ("level", "given"), [("2", "2.0"), ("007", "7"), ("1000", "1,000"), ("1.5", "1,5")]
)
def test_text_that_spells_a_levels_number_otherwise_is_unseen_and_remarked(level, given):
    model = with_towns((level, *"abcde"))
    with pytest.warns(UserWarning, match=f"has '{given}', which differs .* '{level}'"):
        assert (_evaluate.encode(model, TABLE.assign(town=given))[:, 4] == -1).all()


@pytest.mark.parametrize(
    ("level", "given"),
    [
        ("2.0", 2),
        ("007", 7),
        ("0.1", np.float32(0.1)),
        ("True", True),
        ("(0, 1]", pd.Interval(0, 1.0)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_value_without_a_spelling_is_the_level_that_has_it(level, given):
    model = with_towns((level, *"abcde"))
    assert (_evaluate.encode(model, TABLE.assign(town=given))[:, 4] == 0).all()


def test_codes_that_passed_through_float32_are_remarked():
    features = list(MODEL.features)
    features[3] = replace(features[3], levels=(0.1, 0.5, 2.0, 3.0))
    table = TABLE.assign(shop=np.float32([0.5, 0.1] * 15))
    with pytest.warns(UserWarning, match=r"'shop' has 0\.100000001\d+, which differs"):
        SavedModel(replace(MODEL, features=tuple(features))).predict(table)


def test_the_command_can_ask_about_every_new_level():
    table = TABLE[:2].assign(town=["Bath", "Ely"], grade="good", agent="Ann", shop=[2, 99])
    table = table.assign(area=1, rooms=1, lift=1, sold="2024-01-01", wait="1 day")
    assert said(_evaluate.encode, MODEL, table, True) == [
        "X column 'town' has a level not seen in training in 1 of 2 rows, such as 'Bath'.",
        "X column 'shop' has a level not seen in training in 1 of 2 rows, such as 99.",
    ]


def test_a_probe_with_a_row_of_zeros_gets_an_answer():
    estimator = ct.CLARITreeRegressor()._adopt(MODEL)
    with pytest.warns(UserWarning, match="has the number 0|is read as|feature names"):
        assert np.isfinite(estimator.predict(np.zeros((1, estimator.n_features_in_))))
