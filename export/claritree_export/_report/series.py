"""For a model that rests on one column of dates: the history, the forecast and its band."""

import math
from dataclasses import dataclass

import numpy as np

from claritree_export._analysis.fit_notes import last_date
from claritree_export._drawing.scales import Mark, Scale
from claritree_export._model import Curve, Floats, Model, column_of, used_features
from claritree_export._report.markup import Html, div, section, table
from claritree_export._report.plots import AXIS_CHARACTERS, plot, ribbon
from claritree_export._report.rows import Rows
from claritree_export._report.view import View, day_text
from claritree_export._runtime.clock import part_of
from claritree_export._text.dates import DAY, DAYS_IN_YEAR, HOUR, is_date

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

    def later(self, rows: Rows | None) -> Rows | None:
        """Only these test a forecast: the history is most likely what it was fitted on."""
        if rows is None or rows.targets is None:
            return None
        known, _, _ = rows.known()
        return known[known.encoded[:, self.feature] > self.last] or None


def series_of(view: View) -> Series | None:
    model, (index, share) = view.model, next(iter(view.importances.items()), (0, 0.0))
    feature, last = model.features[index], last_date(model, index)
    if share < LEAST_SHARE or not is_date(feature) or last == np.inf or model.classes:
        return None
    tables = [each.table for each in model.terms if (each.feature, each.minus) == (index, None)]
    starts = [each.quantiles[0] for each in tables if isinstance(each, Curve) and each.quantiles]
    # Evenly spaced dates lie around their mean.
    first = min(starts, default=2 * feature.mean - last)
    return Series(index, first, last) if first < last else None


def series_section(view: View, series: Series, given: Rows | None) -> Html:
    model, index = view.model, series.feature
    dates = given.encoded[:, index] if given else np.empty(0)
    grid = _grid(model, series, np.unique(dates[~np.isnan(dates)]))
    given = given and given[(dates >= grid[0]) & (dates <= grid[-1])]
    encoded, dots = _typical_rows(model, index, grid), np.empty((0, 2))
    if given:
        encoded = np.vstack([encoded[~np.isin(encoded[:, index], dates)], given.encoded])
    if given and given.targets is not None:
        known, actual, _ = given.known()
        dots = np.column_stack([known.encoded[:, index], actual])
        dots = np.random.default_rng(0).permutation(dots)[:MOST_DOTS]
    days, values = _by_date(view, index, encoded)

    bands = [view.interval] * bool(view.interval)
    lines = [
        [day_text(day), view.mean(value), *[" to ".join(map(view.mean, ends))] * len(bands)]
        for day, (value, *ends) in zip(days, values, strict=True)
        if day > series.last
    ]
    caption = (
        f"The grey line is the model's {view.axis()} up to {day_text(series.last)}, "
        f"the last training date. The blue one is {', within its '.join(['the forecast', *bands])}."
    )
    caption += " Orange dots are what happened." * bool(len(dots))
    caption += " Only the latest part is drawn." * bool(grid[0] - series.first > grid[1] - grid[0])
    if len({column_of(model.features[each]) for each in used_features(model)}) > 1:
        caption += " Where no row was given, the other columns stand at typical values."
    listed = table("ct-forecast", ["", "forecast", *bands], lines[:LISTED_STEPS])
    picture = _picture(view, series, days, values, dots)
    return section("History and forecast", caption, div("ct-series", picture, listed))


def _picture(view: View, series: Series, days: Floats, values: Floats, dots: Floats) -> Html:
    cut = int(np.searchsorted(days, series.last, "right"))
    x = Scale(days[0], days[-1])
    x = x.with_labels(x.with_dates().ticks.items(), AXIS_CHARACTERS)
    y = Scale.around(np.r_[values[:, 0], values[cut:].ravel(), dots[:, 1]])
    marks = [ribbon(days[cut:], *values[cut:, 1:].T)] if view.interval else []
    marks += [
        Mark("chance", [series.last] * 2, [y.low, y.high]),
        Mark("past", days[:cut], values[:cut, 0]),
        Mark("curve", days[cut - 1 :], values[cut - 1 :, 0]),
        Mark("observed", *dots.T),
    ]
    return plot(view.rules.feature_name(series.feature), x, view.axis(), y, marks)


def _grid(model: Model, series: Series, dates: Floats) -> Floats:
    """Dates at the series' own pace, through its last training date."""
    span = series.last - series.first
    has_hours = any(each.source and each.source.part == "hour" for each in model.features)
    unit = HOUR / DAY if has_hours or series.last % 1 or span < 1 else 1.0
    gaps = np.diff(dates) if len(dates) > 2 else span / max(model.root.summary.n_rows - 1, 1)
    step = max(round(np.min(gaps) / unit), 1) * unit
    n_months = round(step / DAYS_IN_MONTH) if step >= SHORTEST_MONTH else 0
    step = n_months * DAYS_IN_MONTH or step
    before = min(max(round(span / step), 1), MOST_STEPS)
    after = max(FORECAST_SHARE * before, (dates.max(initial=series.last) - series.last) / step)
    steps = np.arange(-before, min(max(math.ceil(after), 2), MOST_STEPS) + 1)
    if not n_months:
        return np.round((series.last + step * steps) * DAY) / DAY
    # Months keep their day, and a month's end stays one.
    month = np.datetime64(int(np.floor(series.last)), "D").astype("datetime64[M]")
    months = month + steps * n_months
    starts, ends = ((months + each).astype("datetime64[D]").astype(float) for each in (0, 1))
    if series.last >= ends[before] - 1:
        return ends - (ends[before] - series.last)
    return np.minimum(starts + series.last - starts[before], ends - 1)


def _typical_rows(model: Model, index: int, days: Floats) -> Floats:
    """Numbers are at their means, and categories missing, which is the average effect."""
    encoded = np.tile([np.nan if f.levels else f.mean for f in model.features], (len(days), 1))
    is_usual = np.ones(len(days), bool)
    for at, feature in enumerate(model.features):
        if feature.source and feature.source.column == model.features[index].name:
            encoded[:, at] = part_of(np.round(days * DAY), feature.source.part)
            # A series of working days or of opening hours has no others.
            if feature.source.part in ("weekday", "hour"):
                is_usual &= np.isin(encoded[:, at], feature.levels)
    is_usual[[0, -1]] = True
    return encoded[is_usual]


def _by_date(view: View, index: int, encoded: Floats) -> tuple[Floats, Floats]:
    """Each date, with the means of its rows' predictions and of any intervals' ends."""
    rows = Rows.of(view.model, encoded, None, np.ones(len(encoded)))
    values = np.c_[rows.predictions, rows.ends(view.model)] if view.interval else rows.predictions
    days, places = np.unique(encoded[:, index], return_inverse=True)
    sums = np.column_stack([np.bincount(places, each) for each in values.T])
    return days, sums / np.bincount(places)[:, None]
