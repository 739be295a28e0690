"""`fit --curves` on counts, costs and labels."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import d2_log_loss_score, d2_tweedie_score, roc_auc_score

import claritree_jax as ct
from claritree_jax._cli.arguments import parse_arguments
from claritree_jax._cli.datasets import read_training_file
from claritree_jax._cli.scoring import hold_out

FIT = ["fit", "data", "-t", "y", "-o", "model.json", "--curves", "--cv", "2", "--max-depth", "0"]
PARAMETERS = {"cv": 2, "max_depth": 0}


@pytest.fixture
def policies():
    rng, n_rows = np.random.default_rng(0), 300
    table = pd.DataFrame(
        {
            "age": rng.integers(18, 80, n_rows),
            "zone": rng.choice(["city", "land"], n_rows),
            "years": rng.uniform(0.1, 2, n_rows).round(2),
        }
    )
    rate = np.exp(1.5 - table.age / 40 + (table.zone == "city"))
    return table.assign(y=rng.poisson(table.years * rate))


def training(content, *flags):
    Path("data").write_text(content, encoding="utf-8")
    return read_training_file(parse_arguments([*FIT, *flags]))[0]


def with_target(cells):
    return "x,y\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells.split()))


def test_claims_with_an_exposure(policies, run):
    policies.to_csv("data", index=False)
    flags = "--loss tweedie --power 1.2 --exposure YEARS --features age,zone --holdout 0.3"
    code, out, err = run(*FIT, *flags.split())
    assert code == 0, err
    assert "2 features (categories: 'zone'; exposure: 'years')" in err
    model = ct.CurveTreeRegressor(loss="tweedie", power=1.2, exposure="years", **PARAMETERS)
    X, y = policies.drop(columns="y"), policies.y
    found = pd.read_csv(io.StringIO(run("predict", "model.json", "data").out))
    np.testing.assert_allclose(found.predicted_y, model.fit(X, y).predict(X))

    arguments = parse_arguments([*FIT, *flags.split()])
    _, held_out, _ = hold_out(read_training_file(arguments)[0], arguments)
    held = held_out.row_numbers - 2
    predicted, years = model.fit(X.drop(held), y.drop(held)).predict(X.loc[held]), X.years[held]
    score = d2_tweedie_score(y[held] / years, predicted / years, sample_weight=years, power=1.2)
    assert f"on 90 rows held out: D2 {score:.4f}, RMSE" in out

    X.drop(columns="years").to_csv("new.csv", index=False)
    assert "no column 'years' (the exposure" in run("predict", "model.json", "new.csv").err
    policies.assign(years=X.years.mask(X.index.isin([3, 5]))).to_csv("new.csv", index=False)
    for command in (["predict", "new.csv"], ["export", "--data", "new.csv", "-o", "r.html"]):
        err = run(command[0], "model.json", *command[1:]).err
        assert "new.csv, row 5, column 'years': an exposure must be a number above 0" in err
        assert err.endswith("Likewise in row 7.\n")


def test_a_mistyped_target_is_named_by_its_row_in_the_file(policies, run):
    y = (100 + policies.age + policies.years).round(2)
    y[3], y[40] = np.nan, 15_000
    policies.assign(y=y).to_csv("data", index=False)
    code, _, err = run(*FIT, "--ignore", "years")
    assert code == 0, err
    assert err.count("15,000") == 1
    assert "'y' is far beyond what the other rows allow: row 42 has 15,000 where about" in err
    assert "from 298 rows" in err
    assert run("export", "model.json", "-o", "report.html").code == 0
    assert "row 42" in Path("report.html").read_text(encoding="utf-8")
    assert "from 299 rows" in run(*FIT, "--keep-outliers").err


@pytest.mark.parametrize("labels", [("=1+1", "größe"), (False, True)])
def test_two_labels_fit_the_classifier(labels, policies, run):
    X, y = policies.drop(columns="y"), pd.Series(np.take(labels, policies.y > 1), name="y")
    X.assign(y=y).to_csv("data", index=False)
    X.assign(y=y)[:99].to_parquet("test")
    code, out, err = run(*FIT, "--test", "test")
    assert code == 0, err
    assert f"is a classifier: it gives the probability of {labels[1]!r}" in err
    model = ct.CurveTreeClassifier(**PARAMETERS).fit(X, y)
    assert model.export_text().strip() in out
    assert ct.load("model.json").classes_.tolist() == list(labels)
    shares = model.predict_proba(X)
    share, area = (score(y[:99], shares[:99, 1]) for score in (d2_log_loss_score, roc_auc_score))
    assert f"D2 {share:.4f}, AUC {area:.4f}, accuracy {model.score(X[:99], y[:99]):.4f}" in out

    for ending, read in {"parquet": pd.read_parquet, "xlsx": pd.read_excel}.items():
        assert run("predict", "model.json", "data", "-o", f"out.{ending}", "--explain").code == 0
        found = read(f"out.{ending}")
        assert found.predicted_y.tolist() == model.predict(X).tolist()
        np.testing.assert_allclose(found[[f"probability_{each}" for each in labels]], shares)
    written = pd.read_csv(io.StringIO(run("predict", "model.json", "data").out), dtype=str)
    assert set(written.predicted_y) == {str(each).replace("=", "'=") for each in labels}
    code, _, err = run("export", "model.json", "--data", "data", "-o", "r.html", "--threshold", 0.3)
    assert code == 0, err
    assert "probability is above 30%" in Path("r.html").read_text(encoding="utf-8")
    assert "is a classifier" in run("predict", "model.json", "data", "--interval").err


@pytest.mark.parametrize(
    ("cells", "flags", "classes", "y"),
    [
        ("yes no NA yes", "", ("no", "yes"), [1, 0, 1]),
        ("None Some None", "--keep-outliers", ("None", "Some"), [0, 1, 0]),
        ("é e\u0301 a", "", ("a", "é"), [1, 1, 0]),
        ("0 1+ 0", "", ("0", "1+"), [0, 1, 0]),
        ("yes no - no", "--missing -", ("no", "yes"), [1, 0, 0]),
        ("TRUE false True", "", (False, True), [1, 0, 1]),
        ("2 1.0 None 1", "", (1, 2), [1, 0, 0]),
        ("0.5 -1", "", (-1.0, 0.5), [1, 0]),
        ("2 1 2", "--loss poisson", (), [2, 1, 2]),
        ("0 1 1", "--link auto", (), [0, 1, 1]),
        ("0 1 2", "", (), [0, 1, 2]),
    ],
)
def test_which_targets_are_labels(cells, flags, classes, y):
    data = training(with_target(cells), *flags.split())
    assert (repr(data.classes), data.y["y"].tolist()) == (repr(classes), y)


def test_an_exposure_asks_for_a_regression():
    assert training("x,years,y\n1,1,0\n2,3,1\n", "--exposure", "years").classes == ()


@pytest.mark.parametrize("values", [pd.Categorical([5, 3, 5]), ["5", "3", "5"], ["b", "a", "b"]])
def test_parquets_labels(values):
    pd.DataFrame({"x": [1, 2, 3], "y": values}).to_parquet("data")
    data, _ = read_training_file(parse_arguments(FIT))
    assert [str(data.classes[int(each)]) for each in data.y["y"]] == list(map(str, values))


@pytest.mark.parametrize(
    ("cells", "flags", "code", "cause"),
    [
        ("no yes Yes no yes", "", 1, "row 4, column 'y': a curve tree tells only two labels apart"),
        ("no no", "", 1, "holds only the label 'no'"),
        ("1 2 3 n/k", "", 1, "row 5, column 'y': 'n/k' is not a number"),
        ("no yes", "--loss poisson", 1, "Leave out --loss to fit a classifier"),
        ("no yes", "--test other", 1, "other, row 3, column 'y': the model knows only the labels"),
        ("a a b b", "--holdout 0.5 --latest x", 1, "leaves rows of only one label"),
        ("1 NA -2 3", "--loss poisson", 1, "row 4, column 'y': --loss poisson allows no target"),
        ("1 -2 3", "--link log", 1, "row 3, column 'y': --link log allows no target below 0"),
        ("1 0 3", "--loss gamma", 1, "row 3, column 'y': --loss gamma needs targets above 0"),
        ("1 0 3", "--loss tweedie --power 2", 1, "with a --power below 2"),
        ("1 2 3", "--loss gamma --link identity", 1, "Use --link 'auto' or 'log'"),
        ("1 2 3", "--exposure y", 1, "both a target and the exposure"),
        ("1 2 3", "--exposure x --features x", 1, "a target, weight or exposure"),
        ("1 2 3", "--power 1.2", 2, "--power needs --loss tweedie"),
        ("1 2 3", "--loss tweedie --power 3", 2, "a number from 1 to 2"),
    ],
)
def test_a_mistake_names_the_files_row_or_the_flag(cells, flags, code, cause, run):
    Path("data").write_text(with_target(cells), encoding="utf-8")
    Path("other").write_text(with_target("no maybe"), encoding="utf-8")
    outcome = run(*FIT, *flags.split())
    assert outcome.code == code
    assert cause in outcome.err
    assert not Path("model.json").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "Only a curve tree predicts labels: pass --curves"),
        ("--loss gamma --keep-outliers", "--loss, --keep-outliers can be used only with --curves"),
        ("--compact --exposure x", "Pass it in place of --compact"),
    ],
)
def test_what_needs_curves_says_so(flags, cause, run):
    Path("data").write_text(with_target("no yes"), encoding="utf-8")
    assert cause in run(*FIT[:6], *flags.split()).err
