import contextlib
import json
import pickle
import random
import subprocess
import sys
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from claritree_export import ModelFileError, load
from claritree_export._model import MAX_DEPTH, leaves
from claritree_export._storage.format import MAX_BYTES, read_model, write_model
from claritree_export._storage.schema import to_document
from compact_models import random_compact_model
from curve_models import OUTCOMES, outcome_model, random_curve_model, varied_curve_model
from exported import assert_agree, open_session, python_module, run_onnx, run_python, varied_model
from random_models import random_model

SAVED = Path(__file__).parents[1] / "released" / "saved"


def bits(value):
    """A model as nested lists that are equal only if every float is the same."""
    if is_dataclass(value):
        return [bits(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, tuple | np.ndarray):
        return [bits(item) for item in value]
    return value.hex() if isinstance(value, float) else value


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "model.json"
    write_model(random_model(3, depth=2, n_targets=2, text=True, clip=True, full=True), path)
    return path


def unsigned(path):
    document = json.loads(path.read_text())
    del document["checksum"]
    return document


def put(document, place, value):
    for key in place[:-1]:
        document = document[key]
    document[place[-1]] = value


@pytest.mark.parametrize("seed", range(12))
def test_a_model_comes_back_bit_for_bit(seed, path):
    write_model(varied_model(seed), path)
    assert bits(read_model(path)) == bits(varied_model(seed))


@pytest.mark.parametrize("seed", range(8))
def test_a_compact_model_comes_back_bit_for_bit(seed, path):
    model = random_compact_model(seed, depth=seed % 4, n_targets=1 + seed % 3)
    zoned = [
        replace(each, source=replace(each.source, time_zone="Asia/Tokyo"))
        if each.name.startswith("sold")
        else replace(each, monotone=-int(each.is_whole))
        for each in model.features
    ]
    model = replace(model, features=tuple(zoned))
    write_model(model, path)
    assert unsigned(path)["version"] == 2
    assert bits(read_model(path)) == bits(model)


def test_a_compact_model_may_lack_intervals_and_tuning(path):
    model = random_compact_model(0, depth=0)
    model = replace(model, root=replace(model.root, margins=None), confidences=(), tuning=None)
    write_model(model, path)
    assert bits(read_model(path)) == bits(model)


def test_extreme_numbers_survive_in_standard_json(path):
    model = random_model(0, depth=0)
    overflowed = replace(
        model.root.summary, total_squares=np.array([np.inf]), squared_error=np.array([np.nan])
    )
    leaf = replace(model.root, value=np.array([-0.0]), summary=overflowed)
    leaf.slopes[0, 0] = 5e-324
    model = replace(model, root=leaf, objective=np.inf)
    write_model(model, path)
    json.loads(path.read_text("ascii"), parse_constant=pytest.fail)
    assert bits(read_model(path)) == bits(model)


def test_the_deepest_tree_is_saved(path):
    write_model(random_model(0, depth=MAX_DEPTH, n_features=1, full=True), path)
    assert len(leaves(read_model(path).root)) == 2**MAX_DEPTH


def test_a_model_that_could_not_be_loaded_is_not_written(path):
    before, model = path.read_bytes(), random_model(0, depth=0)
    model.root.value[0] = np.nan
    with pytest.raises(ModelFileError, match=r"Cannot save .*value\[0\] must be a finite"):
        write_model(model, path)
    assert path.read_bytes() == before


def test_a_version_1_file_still_predicts_the_same():
    table = pd.read_csv(SAVED / "version1.csv")
    expected = table[["y0", "y1"]].to_numpy(), table["leaf"].to_numpy()
    model, table = load(SAVED / "version1.json"), table.drop(columns=["y0", "y1", "leaf"])
    assert_agree(run_python(model, table), expected)
    assert_agree(run_onnx(model, table), expected)


def test_a_model_that_version_1_holds_is_written_as_it_was_released(path):
    write_model(read_model(SAVED / "version1.json"), path)
    assert path.read_bytes() == (SAVED / "version1.json").read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_reformatted_file_loads(path, encoding):
    before = bits(read_model(path))
    # As JavaScript would, write 1.0 as 1.
    document = json.loads(
        path.read_text(), parse_float=lambda s: int(s[:-2]) if s.endswith(".0") else float(s)
    )
    path.write_text(json.dumps(document, indent=1, sort_keys=True), encoding, newline="\r\n")
    assert bits(read_model(path)) == before


def test_whole_numbers_may_have_a_point(path):
    before = bits(read_model(path))
    path.write_text(json.dumps(json.loads(path.read_text(), parse_int=float)))
    assert bits(read_model(path)) == before


def test_a_changed_digit_is_noticed_unless_the_checksum_is_removed(path):
    document = json.loads(path.read_text())
    document["nodes"][2]["value"][0] += 1e-9
    path.write_text(json.dumps(document))
    with pytest.raises(ModelFileError, match="changed since it was saved"):
        load(path)
    path.write_text(json.dumps(unsigned(path)))
    assert leaves(read_model(path).root)[0].value[0] == document["nodes"][2]["value"][0]


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["version"], 4, "version 4, newer .* Upgrade"),
        (["version"], 2, "lacks the field 'confidences'"),
        (["version"], True, '"version" must be a whole number'),
        (["format"], "other", "not a CLARITree model"),
        (["extra"], 1, "unknown field, 'extra'"),
        (["nodes"], [], "nodes must be a list of length 1 to 8191"),
        (["nodes", 1, "left"], 0, r"nodes\[1\].left .* cycle"),
        (["nodes", 1, "right"], 2, "share a child"),
        (["nodes", 0, "right"], 5, "no split leads to node 4"),
        (["nodes", 0, "left"], 7, "from 0 to 6, not 7"),
        (["nodes", 0, "feature"], -1, "from 0 to 4, not -1"),
        (["nodes", 0, "threshold"], float("nan"), "threshold must be a finite number"),
        (["nodes", 0, "threshold"], 10**400, "threshold must be a finite number"),
        (["nodes", 2, "slopes", 0], [1.0], "must be a list of length 5"),
        (["nodes", 2, "slopes", 0, 4], 1.0, "0 for every category"),
        (["nodes", 2, "lower", 0], 1e9, 'at most "upper"'),
        (["nodes", 2, "summary"], {}, "lacks the field 'n_rows'"),
        (["features", 1, "name"], "x0", "same name"),
        (["features", 4, "levels"], ["b", "a", "c"], "sorted and distinct"),
        (["features", 0, "deviation"], "nan", "deviation must be a finite number"),
        (["flat_target"], True, "false for several targets"),
        (["parameters", "clip"], json.loads("[" * 50 + "]" * 50), "nested less deeply"),
    ],
)
def test_a_wrong_field_is_named(path, place, value, message):
    document = unsigned(path)
    put(document, place, value)
    path.write_text(json.dumps(document))
    with pytest.raises(ModelFileError, match=f"model.json.*{message}"):
        load(path)


@pytest.fixture
def compact_path(path):
    """Its root is a split on a set of towns, with two leaves."""
    model = random_compact_model(0, depth=1, n_targets=2)
    root = replace(model.root, feature=4, test="in", threshold=0.0, levels=(1.0, 3.0))
    write_model(replace(model, root=root), path)
    return path


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (["confidences", 1], 0.6),
        (["tuning", "scores", 2], 0.9),
        (["features", 4, "effects", 1, 0], 0.25),
        (["features", 11, "source", "part"], "days"),
        (["nodes", 0, "levels", 0], 2),
        (["nodes", 1, "input_bounds", 0, 0], 0),
        (["nodes", 1, "margins", 0, 1, 4], 99),
    ],
)
def test_the_checksum_covers_the_compact_fields(compact_path, place, value):
    document = json.loads(compact_path.read_text())
    put(document, place, value)
    compact_path.write_text(json.dumps(document))
    with pytest.raises(ModelFileError, match="changed since it was saved"):
        load(compact_path)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["version"], 1, "unknown field, 'confidences'"),
        (["confidences"], [], 'margins must be null without "confidences"'),
        (["confidences", 0], 0.1, "run from 0 to at most 1"),
        (["confidences", 2], 0.1, "sorted and distinct"),
        (["tuning", "chosen"], 4, "from 0 to 3"),
        (["tuning", "scores"], [0.5], "list of length 4"),
        (["features", 0, "effects"], [[], []], "list of length 0"),
        (["features", 4, "effects", 1], [0.5], "list of length 6"),
        (["features", 4, "effects"], [], "0 for every category without effects"),
        (["features", 5, "order"], [0, 0, 1, 2], "each level once"),
        (["features", 0, "monotone"], 2, "from -1 to 1"),
        (["features", 7, "source", "part"], "month", "'date' or 'seconds'"),
        (["features", 7, "source", "column"], "area", "the name of its feature"),
        (["features", 7, "source", "part"], "days", "the same dates as the feature before"),
        (["features", 9, "source", "time_zone"], "UTC", "the same dates as the feature before"),
        (["nodes", 0, "levels"], [], "length 1 or more"),
        (["nodes", 0, "levels", 1], 6, "the position of one of its feature's levels"),
        (["nodes", 0, "threshold"], 1, '0 for the test "in"'),
        (["nodes", 0, "test"], "equals", 'empty for the test "equals"'),
        (["nodes", 0, "feature"], 0, "'at_most' or 'present'"),
        (["nodes", 1, "feature_mean", 0, 0], "nan", "a finite number"),
        (["nodes", 1, "input_bounds"], None, "list of length 2"),
        (
            ["nodes", 1, "input_bounds"],
            [[1] * 12, [0] * 12],
            r"at most nodes\[1\].input_bounds\[1\]",
        ),
        (["nodes", 1, "input_bounds", 0, 4], 0, "infinite for every category"),
        (["nodes", 1, "margins"], None, "list of length 2"),
        (["nodes", 1, "margins", 0, 0, 1], 99, "no greater for the lower end"),
    ],
)
def test_a_wrong_compact_field_is_named(compact_path, place, value, message):
    test_a_wrong_field_is_named(compact_path, place, value, message)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param(b"", "empty", id="empty"),
        pytest.param(pickle.dumps({}), "not a CLARITree model", id="pickle"),
        pytest.param(b'{"learner": 1}', "not a CLARITree model", id="other JSON"),
        pytest.param(b'{"format": "clari', "cut short", id="truncated"),
        pytest.param(b'{"format": "\xe4"}', "not Unicode", id="code page"),
        pytest.param(b'{"a": 1, "a": 2}', "'a' twice", id="repeated field"),
        pytest.param(b'{"a":' * 200_000, "nested too deeply", id="deep"),
    ],
)
def test_other_files_are_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ModelFileError, match=message):
        load(path)


def test_an_oversized_file_is_refused(path):
    with path.open("r+b") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ModelFileError, match="larger than 256 MiB"):
        load(path)


def test_a_chain_past_the_depth_limit_is_refused(path):
    document = unsigned(path)
    split, leaf = document["nodes"][0], document["nodes"][2]
    pairs = [[split | {"left": k + 1, "right": k + 2}, leaf] for k in range(0, 4000, 2)]
    document["nodes"] = [node for pair in pairs for node in pair] + [leaf]
    path.write_text(json.dumps(document))
    with pytest.raises(ModelFileError, match="deeper than 12"):
        load(path)


def test_damaged_bytes_are_refused_or_leave_the_tree_as_it_was(path):
    original, before, rng = path.read_bytes(), unsigned(path), random.Random(0)
    for _ in range(1000):
        at = rng.randrange(len(original))
        patch = rng.choice([b"", rng.randbytes(1), b"7", b"-", b"e999", original[at - 9 : at]])
        path.write_bytes(original[:at] + patch + original[at + rng.choice([0, 1, 9, 10**6]) :])
        with contextlib.suppress(ModelFileError):
            loaded = to_document(read_model(path))
            assert (loaded["nodes"], loaded["features"]) == (before["nodes"], before["features"])


def places(value, place=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*place, key)
            yield from places(value[key], (*place, key))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_whatever_loads_after_a_mutation_can_be_printed_and_exported(path):
    text, rng, n_loaded = json.dumps(unsigned(path)), random.Random(0), 0
    everywhere = list(places(json.loads(text)))
    values = [None, True, 0, 1, -1, 3, 0.5, 1.7e308, -1.7e308, 5e-324, 2**70, [], {}, [[]], [0]]
    values += ["", "inf", "-inf", "nan", "text", "present", "equals", "\0", "\ud800", "X"]
    for _ in range(600):
        document = json.loads(text)
        put(document, rng.choice(everywhere), rng.choice(values))
        path.write_text(json.dumps(document))
        try:
            model = load(path)
        except ModelFileError:
            continue
        n_loaded += 1
        assert model.export_text().encode()
        assert len(model.leaf_table()) == 8
        assert open_session(model.to_onnx()).get_outputs()[0].shape == ["rows", 2]
        assert len(python_module(model).COLUMNS) == 5
        model.save(path)
    assert 100 < n_loaded < 400


def test_loading_and_exporting_import_neither_jax_nor_scikit_learn(path):
    script = (
        "import sys, claritree_export; model = claritree_export.load(sys.argv[1]);"
        "model.to_onnx(), model.to_python(), model.export_text(), model.save(sys.argv[1]);"
        "print(model, {'jax', 'sklearn'} & sys.modules.keys())"
    )
    output = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert output == "SavedModel(leaves=4, features=5, targets=2) set()\n"


@pytest.mark.parametrize("seed", range(12))
def test_a_curve_model_comes_back_bit_for_bit_from_version_3(path, seed):
    model = varied_curve_model(seed)
    write_model(model, path)
    assert unsigned(path)["version"] == 3
    assert bits(read_model(path)) == bits(model)


@pytest.fixture
def curves_path(path):
    """Its terms are of "area" (0 and 1), "plot", "rooms", "lift" (4) and "shop" (5), and so on."""
    write_model(random_curve_model(2, depth=1, share=1), path)
    return path


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["version"], 2, "unknown field, 'link'"),
        (["link"], "probit", "link must be 'identity' or 'log' or 'logit'"),
        (["target_names"], ["a", "b"], "one name in a curve model"),
        (["features", 0, "effects"], [], "unknown field, 'effects'"),
        (["terms"], [], r"slopes\[0\] must be a list of length 0"),
        (["terms", 0, "feature"], 13, "from 0 to 12, not 13"),
        (["terms", 0, "minus"], 0, "another number, date or duration"),
        (["terms", 0, "minus"], 7, "in the same unit"),
        (["terms", 5, "minus"], 8, "another number, date or duration"),
        (["terms", 0, "table"], None, "table must be an object"),
        (["terms", 0, "table", "kind"], "groups", r"terms\[0\].table.kind must be 'curve'"),
        (["terms", 0, "table", "knots"], [], "length 1 or more"),
        (["terms", 0, "table", "knots", 0], 1e9, "sorted and distinct"),
        (["terms", 0, "table", "effects"], [], "effects must be a list of length"),
        (["terms", 0, "table", "missing"], "nan", "missing must be a finite number"),
        (["terms", 0, "table", "quantiles"], [2, 1], "quantiles must be sorted"),
        (["terms", 4, "table", "knots"], [0, 5e-324], "finite width and rate"),
        (["terms", 4, "table", "knots"], [0, 2], "0 and 1 for a yes/no"),
        (["terms", 5, "table", "shares"], [0, 0, 0, 0], "0 for a level with no share"),
        (["terms", 5, "table", "shares", 0], -1, "0 or more"),
        (["nodes", 1, "slopes", 0, 2], -1, "0 or more in a curve model"),
        (["nodes", 1, "slopes", 0, slice(2)], [1, 1], "all but one of the terms of a feature"),
        (["nodes", 1, "lower"], [-99], 'must share "lower" and "upper"'),
    ],
)
def test_a_wrong_field_of_version_3_is_named(curves_path, place, value, message):
    document = unsigned(curves_path)
    put(document, place, value)
    curves_path.write_text(json.dumps(document))
    with pytest.raises(ModelFileError, match=message):
        read_model(curves_path)


@pytest.mark.parametrize(
    ("place", "value"), [(["link"], "log"), (["terms", 0, "table", "missing"], 7.0)]
)
def test_the_checksum_covers_the_terms_and_the_link(curves_path, place, value):
    document = json.loads(curves_path.read_text())
    put(document, place, value)
    curves_path.write_text(json.dumps(document))
    with pytest.raises(ModelFileError, match="changed since it was saved"):
        read_model(curves_path)


@pytest.mark.parametrize("seed", range(len(OUTCOMES)))
def test_losses_exposures_classes_and_bands_come_back_bit_for_bit(seed, path):
    write_model(model := outcome_model(seed), path)
    assert bits(read_model(path)) == bits(model)


def test_fields_at_their_defaults_are_left_out(path):
    write_model(read_model(SAVED / "version3.json"), path)
    assert path.read_bytes() == (SAVED / "version3.json").read_bytes()


@pytest.mark.parametrize(
    "classes", [("0", "1"), (False, True), (0, 2**62 + 1), (0.0, 1.0), tuple(np.array([3, 4]))]
)
def test_labels_keep_their_type_through_a_rewrite_of_the_numbers(classes, path):
    write_model(random_curve_model(0, depth=0, share=0, classes=classes), path)
    path.write_text(path.read_text().replace("[0.0, 1.0]", "[0, 1]"))
    assert repr(load(path).classes_.tolist()) == repr([np.array(each).item() for each in classes])


COUNTS, CLASSIFIER = 1, 6


@pytest.mark.parametrize(
    ("seed", "place", "value", "message"),
    [
        (COUNTS, ["loss"], "huber", "loss must be 'squared_error' or"),
        (COUNTS, ["power"], 1.5, "power must be 1 under the loss 'poisson'"),
        (COUNTS, ["exposure"], 99, "exposure must be a whole number from 0 to 16"),
        (COUNTS, ["exposure"], 0, "that no term or split uses"),
        (COUNTS, ["link"], "logit", "must go together"),
        (COUNTS, ["band", "predictions"], [2, 1], "sorted and distinct"),
        (
            COUNTS,
            ["band", "stretches", 0, 1],
            [1],
            r"stretches\[0\]\[1\] must be a list of length 5",
        ),
        (COUNTS, ["band", "stretches", 0, 1, 2], -1, "0 or more"),
        (COUNTS, ["band", "floor"], "inf", "floor must be a finite number or '-inf'"),
        (0, ["band", "ceiling"], -9, "ceiling must be -2.0 or more"),
        (COUNTS, ["band", "horizon", "feature"], 0, 'the part "date" of a column'),
        (COUNTS, ["band", "horizon", "stretches", 0], 2, "starts with 1"),
        (CLASSIFIER, ["link"], "log", "must go together"),
        (CLASSIFIER, ["classes"], ["no", "yes"], "classes must be an object"),
        (CLASSIFIER, ["classes", "type"], "date", "type must be 'str' or"),
        (CLASSIFIER, ["classes", "labels"], ["yes", "no"], "sorted and distinct"),
        (CLASSIFIER, ["classes", "labels"], ["a", "b", "c"], "a list of length 2,"),
        (CLASSIFIER, ["classes", "labels", 0], 0, "must be a string"),
        (CLASSIFIER, ["band"], {}, 'null without "confidences"'),
    ],
)
def test_a_wrong_loss_exposure_class_or_band_is_named(path, seed, place, value, message):
    write_model(outcome_model(seed), path)
    document = unsigned(path)
    put(document, place, value)
    path.write_text(json.dumps(document))
    with pytest.raises(ModelFileError, match=message):
        read_model(path)


def test_a_classifier_predicts_nothing_but_probabilities(path):
    model = random_curve_model(0, depth=0, link="logit")
    with pytest.raises(ModelFileError, match='"lower" 0 and "upper" 1'):
        write_model(replace(model, root=replace(model.root, upper=np.array([0.5]))), path)
    with pytest.raises(ModelFileError, match='no "exposure"'):
        write_model(random_curve_model(0, link="logit", exposure=True), path)


@pytest.mark.parametrize(
    ("seed", "place", "value"),
    [
        (COUNTS, ["exposure"], None),
        (COUNTS, ["band", "is_whole"], False),
        (CLASSIFIER, ["classes", "labels", 0], "No"),
    ],
)
def test_the_checksum_covers_the_optional_fields(path, seed, place, value):
    write_model(outcome_model(seed), path)
    document = json.loads(path.read_text())
    put(document, place, value)
    path.write_text(json.dumps(document))
    with pytest.raises(ModelFileError, match="changed since it was saved"):
        read_model(path)
