"""The scores of the report and the command, against scikit-learn's."""

import numpy as np
import pytest
from sklearn import metrics

from claritree_export._analysis import scores

RNG = np.random.default_rng(0)
# Rounded, so that there are ties.
PREDICTED = RNG.uniform(0.06, 0.94, 300).round(1)
LABELS = (RNG.random(300) < PREDICTED).astype(float)
WEIGHTS = [np.ones(300), RNG.lognormal(size=300)]


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize(
    ("loss", "power"),
    [("squared_error", 0), ("poisson", 1), ("gamma", 2), *(("tweedie", p) for p in (1, 1.3, 2))],
)
def test_deviance_explained(loss, power, weight):
    rng = np.random.default_rng(1)
    actual = rng.gamma(2, PREDICTED / 2) if power == 2 else rng.poisson(PREDICTED) * 1.0
    expected = metrics.d2_tweedie_score(actual, PREDICTED, sample_weight=weight, power=power)
    found = scores.deviance_explained(actual, PREDICTED, weight, loss, power)
    assert found == pytest.approx(expected)
    assert np.isnan(scores.deviance_explained(np.full(300, 0.1), PREDICTED, weight, loss, power))


@pytest.mark.parametrize("weight", WEIGHTS)
def test_the_figures_of_classes(weight):
    options = {"sample_weight": weight}
    explained = scores.deviance_explained(LABELS, PREDICTED, weight, "log_loss", 0)
    assert explained == pytest.approx(metrics.d2_log_loss_score(LABELS, PREDICTED, **options))
    area = metrics.roc_auc_score(LABELS, PREDICTED, **options)
    assert scores.auc(LABELS, PREDICTED, weight) == pytest.approx(area)
    for threshold in 0.5, 0.25:
        cells = metrics.confusion_matrix(LABELS, threshold < PREDICTED, **options)
        assert scores.confusion(LABELS, PREDICTED, weight, threshold) == pytest.approx(cells)
    _, found, _ = metrics.roc_curve(LABELS, PREDICTED, drop_intermediate=False, **options)
    shares, gained = scores.gains(LABELS, PREDICTED, weight)
    assert gained == pytest.approx(found)
    assert shares[1] == pytest.approx(weight[PREDICTED == 0.9].sum() / weight.sum())


@pytest.mark.parametrize("loss", ["poisson", "tweedie", "log_loss"])
def test_a_prediction_of_zero_costs_nothing_if_right_and_much_if_wrong(loss):
    right, wrong = scores.deviances(np.array([0.0, 1.0]), np.zeros(2), loss, 1.5)
    assert right < 1e-6 and 50 < wrong < np.inf


def test_bands_share_the_weight_and_keep_equal_values_together():
    values, weight = np.random.default_rng(1).normal(size=300), WEIGHTS[1]
    bands = scores.bands(values, weight, 10)
    assert (np.diff(bands[values.argsort()]) >= 0).all()
    assert np.bincount(bands, weight) == pytest.approx([weight.sum() / 10] * 10, abs=weight.max())
    tied = scores.bands(np.r_[np.zeros(70), 1:31], np.ones(100), 10)
    assert np.bincount(tied).tolist() == [70, 10, 10, 10]


def test_variances_follow_the_mean_and_the_exposure():
    rng = np.random.default_rng(1)
    rate, exposure = rng.uniform(0.5, 3, 20_000), rng.uniform(0.2, 2, 20_000)
    actual = 3 * rng.poisson(rate * exposure / 3) / exposure
    found = scores.variances(actual, rate, exposure, "poisson", 1)
    assert found == pytest.approx(3 * rate / exposure, rel=0.05)
