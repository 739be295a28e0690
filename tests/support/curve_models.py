"""Seeded random curve models, and tables that probe them. `curve_oracle` predicts them."""

from dataclasses import replace

import numpy as np
import pandas as pd

import compact_models
import curve_oracle
from claritree_export._model import (
    Band,
    Curve,
    Feature,
    Groups,
    Horizon,
    Leaf,
    Model,
    NodeSummary,
    Source,
    Split,
    Term,
    Tuning,
    leaves,
)
from compact_models import CONFIDENCES, codes_of

DIFFERENCES = {"plot": "area", "sold": "listed"}
POWERS = {"poisson": 1.0, "gamma": 2.0, "tweedie": 1.5}
LABELS = (("no", "yes"), (False, True), (-1, 7), (0.0, 1.0))
# Only these codes have effects.
CALENDAR = {"day": (1.0, 15.0, 31.0), "days_left": (0.0,), "day_of_year": (101.0, 229.0, 1225.0)}
CALENDAR_DATES = (
    "2021-01-01", "2024-02-29T23:59:59", "2023-02-28", "2024-02-28", "2021-12-25T12:00",
    "2022-12-31", "2022-06-15", "1969-12-31T23:59:59", "1900-02-28",
)  # fmt: skip


def random_curve_model(
    seed, *, depth=2, link="identity", text=True, dates=True, share=0.7, monotone=None,
    loss="squared_error", exposure=False, classes=(), band=False, calendar=False,
):  # fmt: skip
    """About `share` of the columns get terms. `monotone` gives signs by the names of numbers.

    A loss brings its link, and `classes` or the link "logit" make a classifier. `exposure` adds a
    last column, "years". `calendar` adds the parts in CALENDAR to the column "listed".
    """
    rng, monotone = np.random.default_rng(seed), monotone or {}
    if classes or link == "logit" or loss == "log_loss":
        link, loss, classes = "logit", "log_loss", classes or LABELS[0]
    elif loss in POWERS:
        link = "log"
    features = _features(text, dates, calendar)
    features = [replace(each, monotone=monotone.get(each.name, 0)) for each in features]
    index = {each.name: number for number, each in enumerate(features)}
    inputs = [(number, None) for number in range(len(features))] + [
        (index[first], index[second])
        for first, second in DIFFERENCES.items()
        if first in index and not {first, second} & monotone.keys()
    ]
    size, n_leaves = (0.2 if link == "log" else 1.0), 2**depth
    terms, columns = [], []
    for feature, minus in inputs:
        if rng.random() >= share and not features[feature].monotone:
            continue
        # Which of the column's tables each leaf has, if any, and which multiple of it.
        owners, multiples = np.zeros(n_leaves), np.ones(n_leaves)
        if rng.random() < 0.5:
            owners = rng.integers(-1, 2, n_leaves)
            multiples = rng.choice([1, 1, 0.5, 1.7], n_leaves)
        for owner in sorted({*owners.tolist()} - {-1}):
            terms.append(Term(feature, _table(rng, features, feature, minus, size), minus))
            columns.append(multiples * (owners == owner))
    slopes = iter(np.reshape(columns, (len(terms), n_leaves)).T)
    bounds = np.array([[-3.0], [4.0]] if seed % 3 else [[-np.inf], [np.inf]])
    level = 0.0
    if link == "log":
        level = 5.0
        bounds = np.exp(level + size * bounds) if seed % 3 else bounds
    elif classes:
        bounds = np.array([[0.0], [1.0]])

    def grow(levels_left, n_rows):
        squares = n_rows * rng.uniform(8, 16, 1)
        value = level + size * rng.normal(size=1).round(2)
        mean = np.exp(value) if link == "log" else value
        if classes:
            mean = 1 / (1 + np.exp(-value))
            squares = n_rows * mean * (1 - mean)
        summary = NodeSummary(n_rows, float(n_rows), mean, squares, squares / 9)
        if levels_left == 0:
            own = next(slopes)[None]
            means = 0.1 * size * rng.normal(size=own.shape) * (own != 0)
            deviations = size * rng.uniform(0.3, 1, own.shape) * (own != 0)
            widths = size * np.array([0, 0.7, 1.3, 1.6, 2.6]) * rng.uniform(0.5, 1.5, (1, 2, 1))
            margins = None if classes else widths * [[-1], [1]]
            return Leaf(value, own, *bounds, means, deviations, summary, margins=margins)
        tested = int(rng.choice([k for k, each in enumerate(features) if not each.monotone]))
        feature, missing_left, levels = features[tested], bool(rng.integers(2)), ()
        if rng.random() < 0.1:
            test, threshold, missing_left = "present", 0.0, False
        elif feature.levels:
            n_chosen = rng.integers(1, max(len(feature.levels), 2))
            chosen = rng.permutation(codes_of(feature))[:n_chosen]
            test, threshold, levels = "in", 0.0, tuple(sorted(chosen.tolist()))
        else:
            near = round(feature.center + feature.deviation * rng.normal())
            test, threshold = "at_most", 0.5 if feature.kind == "binary" else float(near)
        left, right = (grow(levels_left - 1, n_rows // 2) for _ in range(2))
        return Split(tested, test, threshold, missing_left, left, right, summary, levels)

    model = Model(
        grow(depth, 40 * n_leaves), tuple(features), True, ("y",), True, objective=1.0,
        is_optimal=False, stopped_early=False, parameters={"max_depth": depth, "link": link},
        confidences=() if classes else CONFIDENCES,
        tuning=Tuning((1, 9, 25, 48), (0.0, 0.6, 0.8, 0.81), (0.01, 0.02, 0.01, 0.01), 2, 5),
        terms=tuple(terms), link=link, family="curves", loss=loss, power=POWERS.get(loss, 0.0),
        classes=classes,
    )  # fmt: skip
    if exposure:
        years = Feature("years", "continuous", (), 0.0, 1.0, 0.5)
        model = replace(model, features=(*features, years), exposure=len(features))
    return replace(model, band=_band(rng, model, seed, index.get("sold"))) if band else model


def _band(rng, model, seed, date):
    """Ends are whole for counts and for one seed in four. Some predictions pass the limits."""
    middle, spread = (150.0, 60.0) if model.link == "log" else (0.0, 2.0)
    predictions = np.unique((middle + spread * rng.uniform(-2, 2, 1 + seed % 5)).round(1))
    stretches = rng.uniform(0.4, 1.6, (len(predictions), 2, len(CONFIDENCES))).round(2)
    floor, ceiling = (middle - spread, middle + spread) if seed % 4 != 1 else (-np.inf, np.inf)
    horizon = None
    if date is not None:
        horizon = Horizon(date, (19000.0, 19100.0, 19365.0), (1.0, 1.3, 2.0))
    is_whole = model.loss == "poisson" or seed % 4 == 0
    return Band(tuple(predictions.tolist()), stretches, floor, ceiling, is_whole, horizon)


def _features(text, dates, calendar):
    features = [
        Feature("area", "continuous", (), 1500.0, 1520.0, 400.0, True),
        Feature("plot", "continuous", (), 2500.0, 2480.0, 600.0),
        Feature("rooms", "continuous", (), 5.0, 5.2, 2.0, is_whole=True),
        Feature("lift", "binary", (), 0.0, 0.4, 0.49, is_whole=True),
        Feature("shop", "code", (2.0, 7.0, 30.0, 31.0)),
    ]
    if text:
        features += [
            Feature("town", "text", compact_models.TOWNS, has_missing=True),
            Feature("grade", "text", compact_models.GRADES, order=(3, 0, 1, 2)),
        ]
    if dates:
        sold, listed = Source("sold", "date"), Source("listed", "date")
        features.append(Feature("sold", "continuous", (), 19000.0, 19010.0, 300.0, True, sold))
        for part, first, last in (("month", 1, 12), ("weekday", 1, 7), ("hour", 0, 23)):
            levels = tuple(map(float, range(first, last + 1)))
            features.append(Feature(f"sold ({part})", "code", levels, source=Source("sold", part)))
        features.append(Feature("listed", "continuous", (), 18900.0, 18890.0, 280.0, source=listed))
        for part, levels in CALENDAR.items() if calendar else ():
            source = Source("listed", part)
            features.append(Feature(f"listed ({part})", "code", levels, source=source))
        wait = Source("wait", "hours")
        features.append(Feature("wait", "continuous", (), 30.0, 31.0, 10.0, source=wait))
    return features


def _table(rng, features, index, minus, size):
    feature = features[index]
    missing = round(size * rng.normal(), 3) if rng.random() < 0.5 else 0.0
    if feature.levels:
        shares = rng.uniform(0.2, 1, len(feature.levels))
        is_calendar = feature.source and feature.source.part in CALENDAR
        shares[rng.integers(len(shares))] *= rng.integers(2) or bool(is_calendar)
        effects = rng.choice((size * rng.normal(size=3)).round(3), len(shares))
        effects = np.where(shares > 0, effects, 0.0)
        shares /= 30 if is_calendar else shares.sum()
        return Groups((tuple(effects.tolist()),), missing, tuple(shares.tolist()))
    center = feature.center - (0 if minus is None else features[minus].center)
    knots = center + feature.deviation * rng.normal(size=rng.integers(1, 7))
    knots = np.unique(knots.round(0 if feature.is_whole or feature.source else 1)) + 0.0
    quantiles = np.linspace(knots[0] - feature.deviation, knots[-1] + feature.deviation, 11)
    if feature.kind == "binary":
        knots, quantiles = np.array([0.0, 1.0]), np.repeat([0.0, 1.0], [6, 5])
    effects = (size * rng.normal(size=len(knots))).round(3)
    if feature.monotone:
        effects = np.sort(effects)[:: feature.monotone]
    # One point says only whether the value is missing.
    missing = missing or size / 2 * (len(knots) == 1)
    return Curve(
        *(tuple(each.tolist()) for each in (knots, effects)), missing, (*quantiles.tolist(),)
    )


def varied_curve_model(seed):
    """Over the seeds 0 to 7: both links, depths 0 to 3, numbers alone, and no terms."""
    return random_curve_model(
        seed,
        depth=seed // 2 % 4,
        link=("identity", "log")[seed % 2],
        text=seed % 6 != 4,
        dates=seed % 6 < 4,
        share=0 if seed % 12 in (6, 11) else 0.7,
    )


OUTCOMES = (
    {"band": True, "calendar": True},
    {"loss": "poisson", "exposure": True, "band": True, "calendar": True},
    {"loss": "gamma", "band": True, "dates": False},
    {"loss": "tweedie", "exposure": True, "text": False, "dates": False},
    {"loss": "poisson", "exposure": True, "band": True, "depth": 0, "share": 0},
    {"exposure": True, "band": True, "depth": 3},
    {"classes": LABELS[0], "calendar": True},
    {"classes": LABELS[1], "text": False, "dates": False},
    {"classes": LABELS[2], "depth": 0, "dates": False},
    {"classes": LABELS[3], "depth": 1, "dates": False},
)


def outcome_model(seed):
    """Over the seeds 0 to 9: each loss, exposures, bands and calendar parts; from 6, classes."""
    return random_curve_model(seed, **OUTCOMES[seed % len(OUTCOMES)])


def random_table(model, seed, n_rows=200):
    """The user's columns, with gaps, unseen levels and values beyond the curves' ends.

    After `n_rows` random rows comes one on each knot, in a leaf that uses it if there is one, and
    then one on each of CALENDAR_DATES, if the model has such parts. Exposures are valid.
    """
    table = compact_models.random_table(model, seed, n_rows)
    if model.exposure is not None:
        exposures = np.random.default_rng(seed).uniform(0.05, 2, n_rows)
        table[model.features[model.exposure].name] = exposures
    encoded, probes = compact_models.encode_by_hand(model, table), [table]
    found = [compact_models.find_leaf(model, row) for row in encoded]
    for number, term in enumerate(model.terms):
        if isinstance(term.table, Curve):
            users = [leaf for leaf in leaves(model.root) if leaf.slopes[0, number]]
            row = next((k for k, leaf in enumerate(found) if leaf in users), 0)
            values = {term.feature: np.array(term.table.knots)}
            if term.minus is not None:
                values[term.minus] = np.full(
                    len(term.table.knots), model.features[term.minus].center
                )
                values[term.feature] += values[term.minus]
            columns = {
                model.features[k].name: as_cells(model.features[k], x) for k, x in values.items()
            }
            probes.append(table.iloc[[row] * len(term.table.knots)].assign(**columns))
    sources = [each.source for each in model.features if each.source]
    for column in sorted({each.column for each in sources if each.part in CALENDAR}):
        dates = np.array(CALENDAR_DATES, "datetime64[s]")
        probes.append(table.iloc[np.arange(len(dates)) % n_rows].assign(**{column: dates}))
    return pd.concat(probes, ignore_index=True)


def by_hand(model, table):
    """The oracle's predictions, leaf numbers and intervals at the confidence 0.9.

    A classifier gives its second class's probability, and None for the intervals.
    """
    encoded = compact_models.encode_by_hand(model, table)
    predictions = curve_oracle.predict_by_hand(model, encoded)
    found = [curve_oracle.leaf_of(model.root, row) for row in encoded]
    intervals = curve_oracle.intervals_by_hand(model, encoded) if model.confidences else None
    numbers = np.array([leaves(model.root).index(leaf) for leaf in found])
    return predictions, numbers, intervals


def monotone_case(link, sign, dtype=np.float64):
    """A model, and a table of 3 sweeps of "area": over adjacent floats at knots and between them.

    The sums stay near 0, where exp's argument has finer steps than its result.
    """
    model = random_curve_model(3, link=link, dates=False, monotone={"area": sign})
    knots = (-0.7, 0.0, 0.1, 0.3, 0.9, 1.7)
    curve = Curve(knots, tuple(sign * each for each in (-0.31, 0.0, 0.07, 0.07, 0.23, 0.6)))
    terms = (replace(each, table=curve) if each.feature == 0 else each for each in model.terms)
    for leaf in leaves(model.root):
        leaf.value[:] = 0.01
    centers = np.array([*knots, -0.4, 0.05, 0.6, 1.3], dtype)[:, None]
    values = np.unique(centers + np.arange(-40, 41, dtype=dtype) * np.spacing(centers))
    rows = compact_models.random_table(model, 0, 3).iloc[np.repeat(range(3), len(values))]
    return replace(model, terms=tuple(terms)), rows.assign(area=np.tile(values, 3).astype(float))


def assert_monotone(results, sign):
    """Predictions or intervals for the table of `monotone_case`."""
    steps = sign * np.diff(np.reshape(results, (3, len(results) // 3, -1)), axis=1)
    assert steps.min() >= 0 < steps.max()


def as_cells(feature, values):
    """Encoded numbers as the user's numbers, dates or durations."""
    if feature.source is None:
        return values
    is_date = feature.source.part == "date"
    seconds = (values * (86400 if is_date else 3600)).round().astype("int64")
    return seconds.astype("datetime64[s]" if is_date else "timedelta64[s]")
