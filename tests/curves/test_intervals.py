import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct

N_TRAINING = 2500


def fitted(X, y, **parameters):
    """The later rows' predictions, their 90% intervals, and whether those hold their targets."""
    model = ct.CurveTreeRegressor(max_depth=0, **parameters).fit(X[:N_TRAINING], y[:N_TRAINING])
    X, y = X[N_TRAINING:], y[N_TRAINING:]
    predicted, (lower, upper) = model.predict(X), model.predict_interval(X).T
    assert (lower <= predicted).all() and (predicted <= upper).all()
    return predicted, lower, upper, (lower <= y) & (y <= upper)


def by_tenth(values, order):
    return values[np.argsort(order)].reshape(10, -1).mean(axis=1)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def policies(rng):
    rows = N_TRAINING + 10_000
    return pd.DataFrame({"risk": rng.uniform(0, 1, rows), "years": rng.lognormal(0, 1.3, rows)})


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("errors_grow", [False, True])
def test_every_tenth_of_the_predictions_is_covered(errors_grow, link, policies, rng):
    mean = 100 + 500 * policies["risk"].to_numpy()
    y = rng.normal(mean, 0.05 * mean if errors_grow else 15)
    predicted, lower, upper, inside = fitted(policies[["risk"]], y, link=link)
    np.testing.assert_allclose(by_tenth(inside, predicted), 0.9, atol=0.05)
    widths = by_tenth(upper - lower, predicted)
    assert widths[-1] / widths[0] == pytest.approx(575 / 125 if errors_grow else 1, rel=0.2)


def test_marks_stop_at_the_lowest_and_the_highest(policies, rng):
    marks = rng.normal(-6 + 12 * policies["risk"], 1.5).clip(-5, 5)
    predicted, lower, upper, inside = fitted(policies[["risk"]], marks)
    assert (lower.min(), upper.max()) == (-5, 5)
    assert by_tenth(inside, predicted).min() > 0.85


@pytest.mark.parametrize("loss", ["poisson", "tweedie", "gamma", "squared_error"])
def test_totals_over_short_and_long_exposures_are_covered(loss, policies, rng):
    risk, years = policies.to_numpy().T
    counts = rng.poisson(years * (1 + 4 * risk))
    shape = {"tweedie": 2 * counts, "gamma": 3 * years + 1}.get(loss)
    y = (
        counts
        if shape is None
        else rng.gamma(shape, 50 if loss == "tweedie" else years * (1 + risk) / shape)
    )
    _, lower, upper, inside = fitted(policies, y, loss=loss, exposure="years")
    assert lower.min() >= 0
    assert by_tenth(inside, years[N_TRAINING:]).min() > 0.84 and 0.88 < inside.mean() < 0.97
    assert (np.rint([lower, upper]) == [lower, upper]).all() == (loss == "poisson")


def test_rates_under_poisson_are_not_rounded(policies, rng):
    rates = rng.poisson(10 + 30 * policies["risk"]) / 100
    *_, upper, inside = fitted(policies[["risk"]], rates, loss="poisson")
    assert upper.max() < 0.6 and inside.mean() == pytest.approx(0.9, abs=0.03)
