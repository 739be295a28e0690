"""Graphs of curve models with losses, exposures, bands and classes, against the oracle."""

import json
from dataclasses import replace

import numpy as np
import pytest

from claritree_export._model import Band, leaves
from claritree_export._saved import as_saved
from curve_models import (
    assert_monotone,
    by_hand,
    monotone_case,
    outcome_model,
    random_curve_model,
    random_table,
)
from exported import onnx_feeds, open_session


def outputs(model, table, *arguments, **options):
    proto = as_saved(model).to_onnx(*arguments, **options)
    results = open_session(proto).run(None, onnx_feeds(proto, table))
    return dict(zip([each.name for each in proto.graph.output], results, strict=True))


@pytest.mark.parametrize("seed", [*range(6), *range(10, 16), *range(20, 26)])
def test_predictions_and_intervals(seed):
    model = outcome_model(seed)
    table = random_table(model, seed, n_rows=80)
    found = outputs(model, table, leaf_index=True, confidence=0.9)
    for actual, expected in zip(found.values(), by_hand(model, table), strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-12, atol=1e-12, strict=True)
    assert not np.signbit(found["interval"][found["interval"] == 0]).any()


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_an_exposure_that_is_missing_or_not_positive_gives_nan(seed):
    model = outcome_model(seed)
    table = random_table(model, seed)[:4].assign(years=[np.nan, 0, -1, 1])
    found = outputs(model, table, confidence=0.9)
    assert np.isnan(np.column_stack([*found.values()])).sum(axis=1).tolist() == [3, 3, 3, 0]


def test_whole_ends_beyond_int64():
    model = replace(outcome_model(3), band=Band((1.0,), np.ones((1, 2, 5)), is_whole=True))
    table = random_table(model, 0, n_rows=5).assign(years=1e20)
    found = outputs(model, table, confidence=0.9)["interval"]
    np.testing.assert_allclose(found, by_hand(model, table)[2], rtol=1e-12)


@pytest.mark.parametrize(
    ("classes", "label_type"),
    [
        (("", "größe\0 🏠"), object),
        ((False, True), np.int64),
        ((-1, 2**62 + 1), np.int64),
        ((2**63, 2**64 - 1), np.uint64),
        ((0.0, 1.0), np.int64),
        ((0.1, 1e300), np.float64),
    ],
)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_labels_and_probabilities(classes, label_type, dtype):
    model = random_curve_model(6, classes=classes, calendar=True)
    table = random_table(model, 0, n_rows=40)
    table[["area", "plot"]] = table[["area", "plot"]].astype(dtype).astype(float)
    second, numbers, _ = by_hand(model, table)
    found = outputs(model, table, dtype, leaf_index=True)
    assert list(found) == ["label", "probabilities", "leaf_index"]
    assert (found["label"].dtype, found["probabilities"].dtype) == (label_type, dtype)
    assert found["label"].tolist() == [classes[int(each > 0.5)] for each in second]
    assert len(set(found["label"])) == 2
    expected = np.column_stack([1 - second, second])
    np.testing.assert_allclose(found["probabilities"], expected, atol=20 * np.finfo(dtype).eps)
    np.testing.assert_array_equal(found["leaf_index"], numbers)


@pytest.mark.parametrize("log_odds", [-1e300, -800, -50, 0, 1e-9, 50, 800, 1e300])
def test_any_log_odds_in_float32(log_odds):
    model = random_curve_model(0, link="logit", depth=0, share=0, dates=False)
    leaves(model.root)[0].value[:] = log_odds
    found = outputs(model, random_table(model, 0, n_rows=1), "float32")
    assert found["label"].tolist() == ["yes" if log_odds > 0 else "no"]
    expected = np.exp(-np.logaddexp(0, [[log_odds, -log_odds]]))
    np.testing.assert_allclose(found["probabilities"], expected, rtol=1e-6)


def test_a_monotone_classifier_is_exactly_monotone():
    model, table = monotone_case("logit", 1)
    assert_monotone(outputs(model, table)["probabilities"] * [-1, 1], 1)


def test_the_metadata_and_a_column_called_label():
    model = outcome_model(9)
    features = (replace(model.features[0], name="label"), *model.features[1:])
    session = open_session(as_saved(replace(model, features=features)).to_onnx())
    assert session.get_inputs()[0].name == "label_"
    assert session.get_modelmeta().custom_metadata_map["classes"] == "[0.0, 1.0]"
    metadata = open_session(as_saved(outcome_model(3)).to_onnx()).get_modelmeta()
    assert json.loads(metadata.custom_metadata_map["exposure"]) == "years"


def test_what_a_classifiers_graph_cannot_give():
    model = outcome_model(8)
    with pytest.raises(ValueError, match="classifier has no prediction intervals"):
        as_saved(model).to_onnx(confidence=0.9)
    with pytest.raises(ValueError, match=r"cannot hold the label '\\ud800'"):
        as_saved(replace(model, classes=("a", "\ud800"))).to_onnx()
