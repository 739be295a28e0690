"""`--groups` and `--latest` decide which rows a score is taken on."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_absolute_error, r2_score, root_mean_squared_error

import claritree_jax as ct
from claritree_jax._cli.arguments import parse_arguments
from claritree_jax._cli.datasets import read_training_file
from claritree_jax._cli.scoring import hold_out

FIT = ("fit", "data", "-t", "y", "-o", "model.json", "--max-depth", "0")


@pytest.fixture
def visits():
    """Ten patients, who each come on six days in a row. A new one begins every other day."""
    rng, row = np.random.default_rng(0), np.arange(60)
    day = pd.Timestamp("2024-01-20") + pd.to_timedelta(2 * (row // 6) + row % 6, "D")
    table = pd.DataFrame({"patient": [f"p{n}" for n in row // 6], "day": day, "x": row})
    table = table.assign(w=1 + row % 4, y=row + rng.normal(size=60)).sample(frac=1, random_state=0)
    table.to_csv("data", index=False)
    return table.set_axis(table.x.to_numpy())


def parts(visits, *flags):
    arguments = parse_arguments([*FIT, "--holdout", "0.2", *flags])
    training, held_out, _ = hold_out(read_training_file(arguments)[0], arguments)
    return visits.loc[training.X["x"]], visits.loc[held_out.X["x"]]


def test_held_out_rows_are_whole_groups(visits):
    chosen = set()
    for seed in "012":
        training, held_out = parts(visits, "--groups", "patient", "--seed", seed)
        assert (len(training), len(held_out)) == (48, 12)
        assert not set(training.patient) & set(held_out.patient)
        chosen.add(frozenset(held_out.patient))
    assert len(chosen) > 1


@pytest.mark.parametrize("form", ["ISO", "day first", "numbers", "Parquet", "Parquet category"])
def test_the_latest_rows_are_held_out_and_no_day_is_parted(form, visits):
    if form.startswith("Parquet"):
        visits.astype({"day": "category"} if "category" in form else {}).to_parquet("data")
    elif form != "ISO":
        visits.to_csv("data", index=False, date_format="%j" if form == "numbers" else "%d/%m/%Y")
    training, held_out = parts(visits, "--latest", "day")
    assert training.day.max() < held_out.day.min()
    assert (len(training), len(held_out)) == (48, 12)


def test_the_latest_groups_are_scored_by_a_tree_that_saw_only_their_past(visits):
    training, held_out = parts(visits, "--latest", "day", "--groups", "patient")
    assert sorted(held_out.patient) == ["p8"] * 6 + ["p9"] * 6
    assert set(training.x) == set(visits.x[visits.day < held_out.day.min()])


def test_a_score_says_which_rows_it_is_of_and_that_it_is_weighted(visits, run):
    flags = ("--weight", "w", "--features", "x", "--quiet")
    out = run(*FIT, *flags, "--holdout", "0.2", "--latest", "day").out
    assert "12 rows held out, the latest by 'day', weighted by 'w':" in out
    past, late = visits[visits.day < "2024-02-07"], visits[visits.day >= "2024-02-07"]
    model = ct.CLARITreeRegressor(max_depth=0).fit(past[["x"]], past.y, past.w)
    metrics = (r2_score, root_mean_squared_error, mean_absolute_error)
    expected = [m(late.y, model.predict(late[["x"]]), sample_weight=late.w) for m in metrics]
    np.testing.assert_allclose(list(map(float, re.findall(r"\d+\.\d+", out))), expected, rtol=1e-3)
    _, out, err = run(*FIT, *flags, "--test", "./data")
    assert "of ./data, weighted by 'w':" in out
    assert "the rows that were fitted" in err


@pytest.mark.parametrize(
    ("flag", "estimator"),
    [("--tune", ct.CLARITreeRegressorCV), ("--compact", ct.CompactTreeRegressor)],
)
def test_groups_make_the_folds_and_are_no_feature(flag, estimator, visits, run):
    code, _, err = run(*FIT, flag, "--cv", "2", "--groups", "patient", "--ignore", "day")
    assert code == 0, err
    model = estimator(max_depth=0, cv=2).fit(visits[["x", "w"]], visits.y, groups=visits.patient)
    assert ct.load("model.json").export_text(exact=True) == model.export_text(exact=True)


@pytest.mark.parametrize(
    ("flags", "code", "cause"),
    [
        ("--latest day", 2, "--latest needs --holdout"),
        ("--groups patient", 2, "--groups needs"),
        ("--holdout 0.2 --latest patient", 1, "is not a date"),
        ("--holdout 0.2 --groups gaps", 1, "row 2, column 'gaps'"),
        ("--holdout 0.2 --groups one", 1, "Every row has the same 'one'"),
        ("--holdout 0.2 --groups patient --latest one", 1, "begins at the same 'one'"),
        ("--tune --groups w", 1, "5 folds needs as many groups, but 'w' leaves 4"),
    ],
)
def test_a_split_that_cannot_be_made_is_refused(flags, code, cause, visits, run):
    visits.assign(one=1, gaps=[None, *visits.patient[1:]]).to_csv("data", index=False)
    outcome = run(*FIT, *flags.split())
    assert outcome.code == code
    assert cause in outcome.err
    assert not Path("model.json").exists()
