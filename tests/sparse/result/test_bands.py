"""The band, from errors of known distributions, and as the runtime's records apply it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.losses import POISSON
from claritree_jax._sparse.result.bands import calibrate


@pytest.fixture
def intervals_of(make_rows):
    """Predictions are the first column, and the second tells the leaf."""

    def intervals_of(predicted, y, link, side=None, **fields):
        X = np.c_[predicted, np.zeros(len(y)) if side is None else side]
        tree = SplitTree() if side is None else SplitTree({1: Rule(1, True, 0.5)})
        rows = make_rows(X, y, link=link)
        unit = rows.layout.target_scale
        errors = replace(
            rows.under(replace(rows.layout, **fields)), y=(y - predicted)[:, None] / unit
        )
        confidences, table, band = calibrate(errors, tree)

        def intervals(new, confidence=0.9, leaf=0):
            at, ends = confidences.index(confidence), []
            for end, rounded in enumerate((np.floor, np.ceil)):
                stretch = np.interp(new, band.predictions, band.stretches[:, end, at])
                value = new + table[leaf, 0, end, at] * stretch * (new if link == "log" else unit)
                ends.append(rounded(value) if band.is_whole else value)
            return np.clip(ends, band.floor, band.ceiling)

        return intervals

    return intervals_of


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_width_follows_the_prediction_as_errors_do(power, link, intervals_of, rng):
    predicted, new = 10 + rng.lognormal(3, 1, 5000), np.array([13.0, 30, 150])
    y = predicted + rng.normal(0, 0.1 * predicted**power)
    lower, upper = intervals_of(predicted, y, link)(new)
    np.testing.assert_allclose(upper - lower, 2 * 1.645 * 0.1 * new**power, rtol=0.12)


def test_a_skew_may_turn_with_the_prediction(intervals_of, rng):
    predicted = rng.uniform(-10, 10, 8000)
    y = predicted + np.sign(predicted) * (rng.exponential(1, 8000) - 1)
    found = intervals_of(predicted, y, "identity")(np.array([-8.0, 8]))
    np.testing.assert_allclose(found.T, [[-10, -7.05], [7.05, 10]], atol=0.35)


def test_leaves_with_the_same_predictions_keep_their_own_errors(intervals_of, rng):
    predicted, side = rng.uniform(0, 10, 6000), rng.integers(2, size=6000)
    y = predicted + np.where(side, 2 * (rng.exponential(1, 6000) - 1), rng.normal(0, 0.3, 6000))
    intervals = intervals_of(predicted, y, "identity", side)
    found = [intervals(np.array([5.0]), leaf=leaf)[:, 0] - 5 for leaf in (0, 1)]
    np.testing.assert_allclose(found, [[-0.49, 0.49], [-1.9, 4]], rtol=0.2)


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("n_rows", [3, 40, 600])
def test_intervals_nest_and_hold_the_prediction(n_rows, link, make_rows, rng):
    y = rng.lognormal(0, 1, n_rows)
    rows = make_rows(rng.normal(size=(n_rows, 1)), y, link=link)
    errors = (y * rng.uniform(-1, 0.9, n_rows))[:, None] / rows.layout.target_scale
    _, table, band = calibrate(replace(rows, y=errors), SplitTree({1: Rule(0, True, 0.0)}))
    for factors in (table * [[-1], [1]], band.stretches):
        assert (factors >= 0).all() and (np.diff(factors) >= 0).all()
    assert (np.diff(band.predictions) > 0).all()


def test_ends_reach_the_limits_that_targets_sit_on_and_stop_there(intervals_of, rng):
    predicted = rng.uniform(12, 48, 3000)
    y = (predicted + rng.normal(0, 6, 3000)).clip(10, 50)
    lower, upper = intervals_of(predicted, y, "identity")(np.array([11.0, 14, 30, 46, 49]))
    assert (lower[:2] == 10).all() and (upper[3:] == 50).all()
    np.testing.assert_allclose([lower[2], upper[2]], [20.1, 39.9], atol=1.5)


def test_an_extreme_of_one_row_is_no_limit(intervals_of, rng):
    predicted = rng.uniform(-1, 1, 300)
    y = predicted + rng.normal(0, 0.1, 300)
    lower, upper = intervals_of(predicted, y, "identity")(np.array([y.min(), y.max()]))
    assert lower[0] < y.min() and upper[1] > y.max()


@pytest.mark.parametrize("confidence", [0.5, 0.9])
def test_counts_get_nearly_the_distributions_own_quantiles(confidence, intervals_of, rng):
    predicted, new = rng.lognormal(0.5, 1.7, 8000), np.geomspace(0.02, 40, 30)
    y = rng.poisson(predicted).astype(float)
    lower, upper = intervals_of(predicted, y, "log", loss=POISSON)(new, confidence)
    covered = stats.poisson.cdf(upper, new) - stats.poisson.cdf(lower - 1, new)
    assert covered.min() > confidence - 0.02
    np.testing.assert_allclose([lower, upper], stats.poisson.interval(confidence, new), 0.05, 1)
