"""The report for counts, costs and classes, against a recount."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from curve_models import outcome_model, random_table
from reading_models import Readable
from rent_models import claims, loans
from report_reader import figures_of, lines_of, table_of, value_of

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")


def sample(model, n_rows=1500):
    """Rows, with predictions and with outcomes that run a little higher."""
    X, rng = random_table(model, 0, n_rows), np.random.default_rng(0)
    predicted = Readable(model).predict(X)
    if model.classes:
        return X, predicted, np.take(model.classes, rng.random(len(X)) < predicted**0.9)
    if model.loss == "squared_error":
        return X, predicted, predicted + rng.normal(size=len(X))
    y = rng.gamma(2, predicted * 0.6) if model.loss == "gamma" else rng.poisson(1.2 * predicted)
    return X, predicted, y.astype(float)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_claim_rate_is_checked_on_rates_weighted_by_the_exposure(weighted):
    model = claims()
    X, predicted, y = sample(model)
    weight = np.random.default_rng(1).integers(0, 4, len(X)) if weighted else np.ones(len(X))
    page = Readable(model).to_html(X=X, y=y, sample_weight=weight)
    rows = pd.DataFrame({"p": predicted, "y": y, "years": X.years}).mul(weight, axis=0)
    rates = y / X.years, predicted / X.years
    explained = metrics.d2_tweedie_score(*rates, sample_weight=rows.years, power=1)
    figures, prefix = figures_of(page), "weighted " * weighted
    assert figures[f"{prefix}Poisson deviance explained"] == f"{explained:.1%}"
    assert figures[f"{prefix}actual ÷ predicted"] == f"{rows.y.sum() / rows.p.sum():.3f}"

    by_district = rows.groupby(X.district).sum()
    found = {name: cells for name, *cells in table_of(page, "district")}
    for name in model.features[1].levels:
        own = by_district.loc[name]
        assert int(found[f'"{name}"'][0]) == ((X.district == name) & (weight > 0)).sum()
        rates = [*map(value_of, found[f'"{name}"'][1:3])]
        assert rates == pytest.approx([own.p / own.years, own.y / own.years], rel=0.006)
    for title in "Actual against predicted", "district", "area":
        counts = [value_of(line[1]) for line in table_of(page, title)]
        assert sum(counts) == np.count_nonzero(weight)


@pytest.mark.parametrize("threshold", [None, 0.3])
def test_a_classifier_has_calibration_auc_lift_and_decisions(threshold):
    X, predicted, y = sample(loans())
    page, is_good = Readable(loans()).to_html(X=X, y=y, threshold=threshold), y == "good"
    assert figures_of(page)["AUC"] == f"{metrics.roc_auc_score(is_good, predicted):.3f}"
    cells = [[*map(value_of, line[1:3])] for line in table_of(page, "Decisions at a threshold")[:2]]
    assert cells == metrics.confusion_matrix(is_good, predicted > (threshold or 0.5)).tolist()

    *_, (_, count, mean, actual, _) = table_of(page, "Calibration")
    top = np.argsort(-predicted)[: int(count)]
    assert len(top) == pytest.approx(len(X) / 10, rel=0.1)
    assert (mean, actual) == (f"{predicted[top].mean():.1%}", f"{is_good[top].mean():.1%}")

    # It is the rarer class that is looked for.
    assert is_good.mean() > 0.5
    lift = re.search(r'lowest predictions .* is "bad": a lift of (\S+)', "\n".join(lines_of(page)))
    lowest = np.argsort(predicted)[: len(X) // 10]
    assert float(lift[1]) == pytest.approx((~is_good)[lowest].mean() / (~is_good).mean(), abs=0.08)


def test_class_weights_do_not_flatter_the_deviance_explained():
    model = replace(outcome_model(8), parameters={"class_weight": "balanced"})
    X, predicted, y = sample(model, 200)
    page, expected = Readable(model).to_html(X=X, y=y), metrics.d2_log_loss_score(y, predicted)
    assert figures_of(page)["deviance explained"] == f"{expected:.1%}"
    assert "not meant to match the actual shares" in page


@pytest.mark.parametrize("seed", range(1, 10))
def test_no_figure_misleads_and_few_rows_break_nothing(seed):
    model = outcome_model(seed)
    readable, (X, _, y) = Readable(model), sample(model, 60)
    pages = [readable.to_html(X=X[:n], y=y[:n], row=0) for n in (1, 3, len(X))]
    for page in *pages, readable.to_html(), readable.to_html(X=X):
        said = "\n".join(lines_of(page)).partition("by hand")[0]
        assert not re.search(r"\b(nan|inf)\b|RMSE|typical error", said)
        assert ("R²" in said) == (model.loss == "squared_error")


def test_the_sentences_speak_of_rates_and_of_odds():
    rate, odds = ("\n".join(lines_of(Readable(each).to_html())) for each in (claims(), loans()))
    assert "claims / years from 4 of the 5 other columns, and multiplies that rate by" in rate
    assert "claims / years is about 3.7 times as high where area is 240" in rate
    assert 'The odds that status is "good" are about 3.7 times as high where area is 240' in odds


def test_bad_arguments_name_their_cause():
    X, _, y = sample(claims(), 9)
    counts, classes = Readable(claims()), Readable(loans())
    with pytest.raises(ValueError, match="y is -1 in row 2, but loss='poisson' needs"):
        counts.to_html(X=X, y=np.where(X.index == 2, -1, y))
    with pytest.raises(ValueError, match="loss='tweedie' needs targets above 0"):
        Readable(replace(claims(), loss="tweedie", power=2.0)).to_html(X=X, y=0 * y)
    with pytest.raises(ValueError, match="'years' is the exposure"):
        counts.to_html(X=X.assign(years=0.0), y=y)
    with pytest.raises(ValueError, match="threshold is for a classifier"):
        counts.to_html(X=X, y=y, threshold=0.2)
    with pytest.raises(ValueError, match=r"between 0 and 1, as 0\.5 does, not 20"):
        classes.to_html(X=X, y=["bad"] * len(X), threshold=20)
    with pytest.raises(ValueError, match="has no unit"):
        classes.to_html(unit="$")
