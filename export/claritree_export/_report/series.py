"""For a model that rests on one column of dates: the history, the forecast and its band."""

from dataclasses import dataclass

import numpy as np

from claritree_export._analysis.fit_notes import last_date
from claritree_export._description import used_features
from claritree_export._evaluate import predict_interval
from claritree_export._model import Curve, Floats, Model, column_names, column_of
from claritree_export._report.markup import Html, div, note, section, table
from claritree_export._report.plots import Plot, Scale
from claritree_export._report.rows import Rows
from claritree_export._report.view import View
from claritree_export._runtime.clock import part_of
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_export._text.dates import DAY, DAYS_IN_YEAR, HOUR, date_text, is_date

# A model is a series if a column of dates has this share of the importance.
LEAST_SHARE = 0.9
# More steps than these would be a blur, on each side of the last training date.
MOST_STEPS, MOST_DOTS = 300, 1000
# The forecast is this share of the history's length, or as long as the rows given.
FORECAST_SHARE = 0.2
LISTED_STEPS = 12
DAYS_IN_MONTH, SHORTEST_MONTH = DAYS_IN_YEAR / 12, 28


@dataclass(frozen=True)
class Series:
    feature: int
    # Of the training dates, in days since 1970.
    first: float
    last: float


def series_of(model: Model, importances: Floats) -> Series | None:
    column = column_names(model.features)[importances.argmax()]
    index = [each.name for each in model.features].index(column)
    feature, last = model.features[index], last_date(model, index)
    if importances.max() < LEAST_SHARE or not is_date(feature) or last == np.inf or model.classes:
        return None
    tables = [each.table for each in model.terms if (each.feature, each.minus) == (index, None)]
    starts = [each.quantiles[0] for each in tables if isinstance(each, Curve) and each.quantiles]
    # Evenly spaced dates lie around their mean.
    first = min(starts, default=2 * feature.mean - last)
    return Series(index, first, last) if first < last else None


def series_section(view: View, series: Series, given: Rows | None) -> Html:
    model, index = view.model, series.feature
    given = given and given[~np.isnan(given.encoded[:, index])]
    dates = given.encoded[:, index] if given else np.empty(0)
    grid = _grid(model, series, np.unique(dates))
    is_drawn = (dates >= grid[0]) & (dates <= grid[-1])
    given, dates = given and given[is_drawn], dates[is_drawn]
    is_free = (grid < dates.min(initial=np.inf)) | (grid > dates.max(initial=-np.inf))
    encoded = np.vstack(
        [_typical_rows(model, index, grid[is_free]), *([given.encoded] if given else [])]
    )
    days, values = _by_date(model, index, encoded)
    is_ahead, has_band = days > series.last, values.shape[1] > 1

    dots = np.empty((0, 2))
    if given and given.targets is not None:
        known, actual, _ = given.known()
        dots = np.column_stack([known.encoded[:, index], actual])
        dots = np.random.default_rng(0).permutation(dots)[:MOST_DOTS]
    plot = Plot(
        Scale(days[0], days[-1]), Scale.around([*values[:, 0], *values[is_ahead].flat, *dots[:, 1]])
    )
    ahead, joined_up = days[is_ahead], slice(max((~is_ahead).sum() - 1, 0), None)
    outline = (
        np.r_[ahead, ahead[::-1]],
        np.r_[values[is_ahead, -1], values[is_ahead, min(1, has_band)][::-1]],
    )
    marks = [
        *[plot.line("ct-ribbon", *outline)] * has_band,
        plot.line("ct-chance", [series.last] * 2, [plot.y.low, plot.y.high]),
        plot.line("ct-past", days[~is_ahead], values[~is_ahead, 0]),
        plot.line("ct-curve", days[joined_up], values[joined_up, 0]),
        *plot.dots("ct-actual ct-small", *dots.T),
    ]
    picture = plot.drawn(marks, plot.x.date_ticks(4), view.rules.feature_name(index), view.axis())
    lines = [
        [
            date_text(day, 0.5 / DAY),
            view.mean(value),
            *[" to ".join(map(view.mean, ends))] * has_band,
        ]
        for day, (value, *ends) in zip(ahead[:LISTED_STEPS], values[is_ahead], strict=False)
    ]
    band = f"{DEFAULT_CONFIDENCE:.0%} interval"
    caption = (
        f"The grey line is the fitted {view.axis()} up to {date_text(series.last, 0.5 / DAY)}, the "
        f"last training date, and the blue one the forecast{f', within its {band}' * has_band}."
    )
    caption += " Orange dots are what happened." * bool(len(dots))
    caption += " Only the latest part is drawn." * bool(grid[0] - series.first > grid[1] - grid[0])
    if {column_of(model.features[each]) for each in used_features(model)} != {
        model.features[index].name
    }:
        caption += " Where no row was given, the other columns stand at typical values."
    listed = table("ct-forecast", ["", "forecast", *[band] * has_band], lines)
    return section("History and forecast", note(caption), div("ct-series", picture, listed))


def _grid(model: Model, series: Series, dates: Floats) -> Floats:
    """Dates at the series' own pace, through its last training date."""
    span = series.last - series.first
    gaps = np.diff(dates) if len(dates) > 2 else span / max(model.root.summary.n_rows - 1, 1)
    step = float(np.median(gaps))
    has_hours = any(each.source and each.source.part == "hour" for each in model.features)
    unit = HOUR / DAY if has_hours else 1.0
    step = max(round(step / unit), 1) * unit if span > unit else step
    before = min(max(round(span / step), 1), MOST_STEPS)
    after = max(FORECAST_SHARE * before, (dates.max(initial=series.last) - series.last) / step)
    steps = np.arange(-before, min(max(np.ceil(after), 2), MOST_STEPS) + 1).astype(int)
    if step < SHORTEST_MONTH:
        return np.round((series.last + step * steps) * DAY) / DAY
    # Months keep their day, and a month's end stays one.
    month = np.datetime64(int(np.floor(series.last)), "D").astype("datetime64[M]")
    months = month + steps * round(step / DAYS_IN_MONTH)
    starts, ends = ((months + each).astype("datetime64[D]").astype(float) for each in (0, 1))
    if series.last >= ends[before] - 1:
        return ends - (ends[before] - series.last)
    return np.minimum(starts + series.last - starts[before], ends - 1)


def _typical_rows(model: Model, index: int, days: Floats) -> Floats:
    """Numbers are at their means, and categories missing, which is the average effect."""
    encoded = np.tile([np.nan if f.levels else f.mean for f in model.features], (len(days), 1))
    for at, feature in enumerate(model.features):
        if feature.source and feature.source.column == model.features[index].name:
            encoded[:, at] = part_of(np.round(days * DAY), feature.source.part)
    return encoded


def _by_date(model: Model, index: int, encoded: Floats) -> tuple[Floats, Floats]:
    """Each date, with the means of its rows' predictions and of any intervals' ends."""
    rows = Rows.of(model, encoded, None, np.ones(len(encoded)))
    values = rows.predictions
    if max(model.confidences, default=0) >= DEFAULT_CONFIDENCE:
        ends = predict_interval(model, encoded, DEFAULT_CONFIDENCE)[:, 0] / rows.exposure[:, None]
        values = np.hstack([values, ends])
    days, places = np.unique(encoded[:, index], return_inverse=True)
    sums = np.column_stack([np.bincount(places, each) for each in values.T])
    return days, sums / np.bincount(places)[:, None]
