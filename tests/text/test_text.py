"""The printed tree, read back by a parser that knows only what a person sees."""

import ast
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import claritree_jax as ct
from random_models import predict_by_hand, random_encoded_rows, random_model
from reading_models import (
    ODD_NAMES,
    Readable,
    fitted_penguins,
    model_with_splits,
    odd_model,
    renamed,
)

NAME = r"`(?:[^`\\]|\\.)*`|\w+"


def plain_name(printed):
    if not printed.startswith("`"):
        return printed
    escapes = {"n": "\n"}
    return re.sub(r"\\(.)", lambda match: escapes.get(match[1], match[1]), printed[1:-1])


def holds(condition, row, means):
    name, test, or_missing = re.fullmatch(rf"({NAME}) (.*?)( or missing)?", condition).groups()
    x = row[plain_name(name)]
    if test.startswith("is "):
        return test == ("is missing" if x is None else "is present")
    operator, operand = test.split(" ", 1)
    if x is None:
        if plain_name(name) not in means:
            return bool(or_missing)
        x = means[plain_name(name)]
    value = ast.literal_eval(operand)
    if operator in ("=", "!="):
        return (x == value) == (operator == "=")
    return (x <= value) == (operator == "<=")


def evaluate(text, row, *, splits_use_means=False):
    """The leaf and the predictions for `row`, a dict in which None is missing."""
    _, body, *notes = text.split("\n\n")
    listed = re.findall(rf"({NAME}) = ([-+.\de]+)", " ".join(notes))
    means = {plain_name(name): float(number) for name, number in listed}
    depth, reached = 0, []
    for line in body.splitlines():
        guides, words = re.fullmatch(r"((?:\|   )*)(.*)", line).groups()
        if reached and len(guides) < 4 * depth:
            break
        if len(guides) != 4 * depth:
            continue
        if words.startswith("if "):
            depth += holds(words[3:-1], row, means if splits_use_means else {})
        else:
            reached.append(words)

    def value_of(match):
        name = plain_name(match[1])
        return f"({means[name] if row[name] is None else float(row[name])!r})"

    predictions = []
    for equation in "\n".join(reached[1:]).replace("\n    ", " ").splitlines():
        formula, clip = re.fullmatch(rf"(?:{NAME}) = (.*?)(?: clipped to (.*))?", equation).groups()
        result = eval(re.sub(rf"(?:(?<=\* )|(?<=\* \())({NAME})", value_of, formula))
        predictions.append(np.clip(result, *ast.literal_eval(clip)) if clip else result)
    return int(re.match(r"leaf (\d+)", reached[0])[1]), predictions


def as_people_see_them(model, X):
    def decoded(x, feature):
        if np.isnan(x):
            return None
        return x if feature.kind != "text" else [*feature.levels, "unseen"][int(x)]

    return [{f.name: decoded(x, f) for x, f in zip(row, model.features, strict=True)} for row in X]


def predictions_from_text(model, X, **options):
    text = Readable(model).export_text(**options)
    results = np.array([evaluate(text, row)[1] for row in as_people_see_them(model, X)])
    return results[:, 0] if model.flat_target else results


@pytest.mark.parametrize("seed", range(12))
def test_exact_text_reproduces_predict(seed):
    model = random_model(seed, depth=4, n_targets=1 + seed % 2, text=True, clip=seed % 3 == 0)
    X = random_encoded_rows(model, seed, 60)
    by_text = predictions_from_text(model, X, exact=True)
    np.testing.assert_allclose(by_text, predict_by_hand(model, X), rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("seed", range(6))
def test_rounded_text_is_close_to_predict(seed):
    model = random_model(seed, text=True, clip=seed % 2 == 0)
    features = tuple(replace(feature, has_missing=True) for feature in model.features)
    model = replace(model, features=features)
    X = random_encoded_rows(model, seed, 60)
    np.testing.assert_allclose(
        predictions_from_text(model, X), predict_by_hand(model, X), atol=0.01
    )


def test_odd_names_and_levels_can_be_read_back():
    model = odd_model()
    X = random_encoded_rows(model, 0, 60)
    by_text = predictions_from_text(model, X, exact=True)
    np.testing.assert_allclose(by_text, predict_by_hand(model, X), atol=1e-12)
    assert '= "<b>ü</b>":' in Readable(model).export_text()


@pytest.mark.parametrize("name", [*ODD_NAMES, "", "missing", "1e3", "back\\n"])
def test_any_name_stays_one_word_on_one_line(name):
    X = np.arange(20.0)[:, None]
    model = renamed(model_with_splits(X, np.abs(X - 9.5), (0, 9.5, None, None)), [name])
    assert evaluate(Readable(model).export_text(), {name: 12}) == (1, [2.5])


def test_a_small_tree_reads_like_this():
    age = np.tile(np.arange(20.0, 60.0), 2)
    smoker = np.repeat([0.0, 1.0], 40)
    cost = np.where(smoker, 3000 - 12.5 * age, 100 + 2 * age) + np.tile([1, -1, -1, 1], 20)
    model = model_with_splits(np.c_[age, smoker], cost, (1, 0.5, None, None))
    assert Readable(renamed(model, ["age (years)", "smoker"], ("cost",))).export_text() == (
        "Tree for cost: 2 leaves, depth 1, 80 training rows\n"
        "\n"
        "if smoker = 0:\n"
        "|   leaf 0: 40 rows, RMSE 1\n"
        "|   cost = 100 + 2 * `age (years)`\n"
        "if smoker = 1:\n"
        "|   leaf 1: 40 rows, RMSE 1\n"
        "|   cost = 3000 - 12.5 * `age (years)`\n"
        "\n"
        "A missing value counts as the training mean:\n"
        "    `age (years)` = 39.5, smoker = 0.5"
    )


def test_the_note_settles_gaps_that_training_never_saw():
    X = np.arange(30.0)[:, None]
    model = model_with_splits(X, X**2, (0, 9.5, None, (0, 19.5, None, None)))
    text = Readable(model).export_text()
    leaf, predictions = evaluate(text, {"x0": None}, splits_use_means=True)
    assert "or missing" not in text
    assert leaf == 1
    assert predictions == pytest.approx(predict_by_hand(model, [[np.nan]]), rel=1e-4)


@pytest.mark.parametrize(
    ("low", "high", "threshold", "printed"),
    [
        (0, 1e-6, 3e-7, "3e-7"),
        (0, 1, 0.30000001192092896, "0.3"),
        (0, 1, 0.1 + 0.2, "0.3"),
        (0, 1, 0.54516712345, "0.545168"),
        (-1, 0, -0.54516789, "-0.545167"),
        (0, 1e9, 99999999.5, "99999999.5"),
        (-1e9, 1e9, -2.00000001, "-2.00000001"),
        (1.7e9, 1.7e9 + 600, 1700000123.25, "1700000123.25"),
        (1000, 1000.001, 1000.0004321, "1000.0004321"),
    ],
)
def test_thresholds_are_faithful(low, high, threshold, printed):
    X = np.linspace(low, high, 50)[:, None]
    model = model_with_splits(X, threshold < X, (0, threshold, None, None))
    assert f"if x0 <= {printed}:" in Readable(model).export_text()


def test_close_thresholds_are_told_apart():
    X = np.r_[np.linspace(0, 9, 40), 4.50000002, 4.50000003][:, None]
    model = model_with_splits(X, X, (0, 4.50000001, None, (0, 4.50000004, None, None)))
    assert "if x0 <= 4.50000001:" in Readable(model).export_text(digits=1)
    assert "4.50000001 < x0 <= 4.50000004" in Readable(model).leaf_table()["rule"].tolist()


@pytest.mark.parametrize(
    ("offset", "spread", "target_offset", "target_scale"),
    [(1.7e9, 3e3, 0, 1), (1.7e18, 1e12, 0, 1), (2000, 9, 0, 1), (0, 1, 1e9, 1), (-5e4, 1, 0, 1e-9)],
)
@pytest.mark.parametrize("linear", [True, False])
def test_rounding_never_ruins_an_equation(offset, spread, target_offset, target_scale, linear):
    Z = np.random.default_rng(0).normal(size=(100, 2))
    X = offset + spread * Z
    y = target_offset + target_scale * (np.abs(Z[:, 0]) * np.pi + Z[:, 1] / 3)
    model = model_with_splits(X, y, (0, offset + 0.0, None, None), linear=linear)
    error = predictions_from_text(model, X) - predict_by_hand(model, X)
    assert np.abs(error).max() < 0.01 * y.std()


def test_a_timestamp_is_measured_from_a_round_origin():
    X = 1.7e9 + np.linspace(-5000, 5020, 51)[:, None]
    text = Readable(model_with_splits(X, 7 + (X - 1.7e9) / 4, None)).export_text()
    assert "y = 7 + 0.25 * (x0 - 1700000000)\n" in text


def test_rounding_noise_is_left_out_unless_exact():
    X = np.random.default_rng(0).normal(size=(50, 2))
    model = model_with_splits(X, 2 * X[:, 0] + 1, None)
    model = replace(model, root=replace(model.root, slopes=np.array([[2, 1e-17]])))
    assert "y = 1 + 2 * x0\n" in Readable(model).export_text()
    assert "+ 1e-17 * (x1" in Readable(model).export_text(exact=True)


def test_a_constant_target_prints_its_value():
    model = model_with_splits(np.arange(9.0)[:, None], np.full(9, 1234.5678), None, linear=False)
    assert Readable(model).export_text().endswith("y = 1234.5678")


def test_an_early_stop_is_told():
    model = random_model(0)
    assert "stopped early" not in Readable(model).export_text()
    assert "stopped early" in Readable(replace(model, stopped_early=True)).export_text()


@pytest.mark.parametrize("digits", [0, 18, 2.5, None, True, "3"])
def test_bad_digits_are_refused(digits):
    with pytest.raises(ValueError, match=r"digits must be .*exact=True"):
        Readable(random_model(0)).export_text(digits=digits)


def test_text_and_html_need_only_numpy():
    script = f"""
import sys
sys.path = {sys.path!r}
sys.modules.update(dict.fromkeys(["pandas", "matplotlib", "jax", "sklearn"]))
from reading_models import Readable, odd_model
tree = Readable(odd_model())
assert "leaf 7" in tree.export_text() and "leaf 7" in tree.to_html()
for method in (tree.leaf_table, tree.plot):
    try:
        method()
    except ImportError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "'pandas' extra" in done.stdout
    assert "'plot' extra" in done.stdout


def test_the_text_of_a_real_fit_reproduces_predict():
    estimator, X = fitted_penguins()
    rows = X.astype(object).where(X.notna(), None).to_dict("records")
    for options, tolerance in (({"exact": True}, 1e-9), ({}, 2.0)):
        text = estimator.export_text(**options)
        numbers, predictions = zip(*(evaluate(text, row) for row in rows), strict=True)
        assert list(numbers) == estimator.apply(X).tolist()
        assert np.ravel(predictions) == pytest.approx(estimator.predict(X), abs=tolerance)


def test_a_fitted_break_at_3e_7_is_printed_faithfully():
    X = np.repeat([2e-7, 4e-7], 20)[:, None]
    tree = ct.fit(X, X[:, 0] > 3e-7, max_depth=1, leaf_model="constant")
    assert "if x0 <= 3e-7:" in tree.export_text()
