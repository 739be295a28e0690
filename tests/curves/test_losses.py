import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.metrics import d2_tweedie_score
from sklearn.model_selection import KFold

import claritree_jax as ct
from claritree_jax._sparse import constants

POWERS = {"poisson": 1, "gamma": 2, "tweedie": 1.5}


def policies(n_rows, loss="poisson", seed=0, frequency=0.4):
    """The young claim more, but only in the city."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.uniform(18, 80, n_rows).round(),
            "area": rng.choice(["city", "town", "farm"], n_rows),
            "years": rng.uniform(0.1, 3, n_rows),
            "idle": rng.normal(size=n_rows),
        }
    )
    young = np.where(X["area"] == "city", 2.0, 0.0) * (80 - X["age"]) / 62
    mean = (frequency * X["years"] * np.exp(young - 0.7 * (X["area"] == "farm"))).to_numpy()
    if loss == "gamma":
        return X, rng.gamma(2 * X["years"], mean / (2 * X["years"])), mean
    counts = rng.poisson(mean)
    return X, counts if loss == "poisson" else rng.gamma(2 * counts + 1e-300, 0.5), mean


def rates(loss="poisson", **options):
    return ct.CurveTreeRegressor(loss=loss, exposure="years", cv=3, **options)


@pytest.mark.parametrize("loss", POWERS)
def test_it_finds_a_rating_table_whose_totals_balance(loss):
    X, y, _ = policies(3000, loss)
    model = rates(loss).fit(X, y)
    assert model.link_ == "log" and model.get_n_leaves() == 2
    assert model.predict(X).sum() == pytest.approx(y.sum(), rel=0.01)

    new, y, mean = policies(5000, loss, seed=1)
    years = new["years"]
    ours, best = (
        d2_tweedie_score(y / years, each / years, sample_weight=years, power=POWERS[loss])
        for each in (model.predict(new), mean)
    )
    assert ours > best - 0.01 and model.best_score_ == pytest.approx(ours, abs=0.05)
    np.testing.assert_allclose(model.predict(new.assign(years=3 * years)), 3 * model.predict(new))


def test_rare_claims_give_more_than_a_constant_and_a_level_without_any_a_finite_factor():
    X, y, mean = policies(8000, frequency=0.02)
    X.loc[(y == 0) & (X.index < 300), "area"] = "island"
    model = rates().fit(X, y)
    predictions = model.predict(X)
    assert np.corrcoef(predictions, mean)[0, 1] > 0.9
    assert predictions.sum() == pytest.approx(y.sum(), rel=0.01)
    rate = (predictions / X["years"]).groupby(X["area"]).mean()
    assert 0.01 * rate["town"] < rate["island"] < rate["town"]


@pytest.mark.parametrize("loss", POWERS)
def test_noise_gives_the_mean_rate(loss):
    X, _, _ = policies(600)
    rng = np.random.default_rng(1)
    y = rng.gamma(2 * X["years"]) if loss == "gamma" else rng.poisson(X["years"])
    model = rates(loss).fit(X, y)
    assert model.size_ == 1
    np.testing.assert_allclose(model.predict(X), X["years"] * y.sum() / X["years"].sum(), rtol=0.01)


@pytest.mark.parametrize("loss", POWERS)
def test_rates_that_span_many_orders_of_magnitude_converge(loss):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (1000, 2))
    mean = np.exp(5 + 4 * X[:, 0] + 2 * X[:, 1])
    y = rng.gamma(5, mean / 5) if loss == "gamma" else rng.poisson(mean)
    model = ct.CurveTreeRegressor(loss=loss, cv=2).fit(X, y)
    assert np.median(np.abs(np.log(model.predict(X) / mean))) < 0.1


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_targets_unit_changes_nothing(unit):
    X, y, _ = policies(500, "gamma")
    model = rates("gamma", max_depth=0).set_params(cv=KFold(3))
    plain, scaled = (clone(model).fit(X, y * each) for each in (1, unit))
    np.testing.assert_allclose(scaled.predict(X) / unit, plain.predict(X), rtol=1e-6)


def test_weights_set_the_rate_and_a_constraint_holds():
    X, y, _ = policies(1500)
    weight = np.where(y > 0, 3.0, 1.0)
    model = rates(monotonic_cst={"age": -1, "idle": 1}).fit(X, y, weight)
    assert weight @ model.predict(X) == pytest.approx(weight @ y, rel=0.01)
    sweeps = np.array([model.predict(X.assign(age=age)) for age in range(10, 100, 4)])
    assert (np.diff(sweeps, axis=0) <= 0).all() and (sweeps[0] > 2 * sweeps[-1]).any()


def test_a_dask_frame_beyond_the_sample_balances_and_is_checked_throughout(monkeypatch):
    monkeypatch.setattr(constants, "SAMPLE_ROWS", 1500)
    monkeypatch.setattr(constants, "FEWEST_SAMPLE_ROWS", 1500)
    X, y, mean = policies(9000)
    table = dd.from_pandas(X.assign(claims=y), npartitions=3)
    predictions = rates().fit(table[list(X)], table["claims"]).predict(X)
    assert predictions.sum() == pytest.approx(y.sum(), rel=0.005)
    assert np.corrcoef(predictions, mean)[0, 1] > 0.99

    X.loc[8998, "years"] = 0
    table = dd.from_pandas(X.assign(claims=y), npartitions=3)
    with pytest.raises(ValueError, match="'years' must be above 0, but it is 0 in a row of the"):
        rates(max_depth=0).fit(table[list(X)], table["claims"])


def test_a_saved_model_keeps_its_loss(tmp_path):
    X, y, _ = policies(300, "tweedie")
    model = rates("tweedie", power=np.float64(1.2), max_depth=0).fit(X, y)
    model.save(tmp_path / "model.json")
    loaded = ct.load(tmp_path / "model.json")
    assert loaded.get_params() == model.get_params()
    np.testing.assert_array_equal(clone(loaded).fit(X, y).predict(X), model.predict(X))


@pytest.mark.parametrize(
    ("loss", "target", "years", "message"),
    [
        ("poisson", -1, 1, r"0 or more, but it is -1 in row 4, and wrong in 1 more row: 9\. Corr"),
        ("gamma", 0, 1, r"above 0, but it is 0 in row 4, .* loss='tweedie', which allows 0"),
        ("poisson", 1, np.nan, r"'years' must be above 0, but it is missing in row 4, .*: 9\. Dr"),
        ("squared_error", 1, -2, r"'years' must be above 0, but it is -2 in row 4"),
    ],
)
def test_a_row_that_the_loss_cannot_take_is_named(loss, target, years, message):
    X, y, _ = policies(40, "gamma")
    y[[2, 4, 9]], X.loc[[2, 4, 9], "years"] = target, years
    with pytest.raises(ValueError, match=message):
        rates(loss).fit(X, y, sample_weight=np.arange(40) != 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "log_loss"}, "use CurveTreeClassifier"),
        ({"loss": "tweedie", "power": 3}, "power must be a number from 1"),
        ({"loss": "poisson", "link": "identity"}, "Use link='auto' or 'log'"),
        ({"exposure": "yaers"}, "Did you mean 'years'"),
        ({"exposure": "area"}, "must hold plain numbers"),
        ({"exposure": np.ones(40)}, "Put the exposures into X"),
        ({"exposure": "years", "monotonic_cst": {"years": 1}}, "Remove that constraint"),
    ],
)
def test_a_wrong_parameter_names_its_fix(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ct.CurveTreeRegressor(**options).fit(*policies(40)[:2])


def test_no_claims_at_all_is_refused():
    with pytest.raises(ValueError, match="y is 0 in every row"):
        rates().fit(policies(40)[0], np.zeros(40))


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_few_very_skewed_costs_converge(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(40, 3))
    y = rng.gamma(0.3, np.exp(3 * X[:, 0] + 3 * np.tanh(X[:, 1])))
    model = ct.CurveTreeRegressor(loss="gamma", cv=2, drop_outliers=False).fit(X, y)
    assert (model.predict(X) > 0).all()


def test_totals_balance_where_factors_multiply_past_the_largest_target():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(1500, 5))
    y = np.minimum(rng.poisson(3.0 ** X.sum(axis=1)), 30)
    predictions = ct.CurveTreeRegressor(loss="poisson", max_depth=0).fit(X, y).predict(X)
    assert (predictions == predictions.max()).mean() > 0.1
    assert predictions.sum() == pytest.approx(y.sum(), rel=0.01)
