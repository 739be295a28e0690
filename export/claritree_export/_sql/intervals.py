"""The SQL for the ends of intervals, by the rules of `_runtime.intervals`."""

from __future__ import annotations

import math

from claritree_export._model import Curve, Floats, Link, Model
from claritree_export._runtime.intervals import MOST_WHOLE_SLACK, WHOLE_SLACK
from claritree_export._sql.dialects import Dialect, DuckDB
from claritree_export._sql.lines import Lines, case, enclosed, indented
from claritree_export._sql.terms import bounded, curve_value


def interval_end(link: Link, prediction: str, margin: Lines) -> Lines:
    if link == "identity":
        return enclosed(f"{prediction} + ", margin, "")
    return enclosed(f"{prediction} * (1 + ", margin, ")")


def band_end(
    dialect: Dialect,
    model: Model,
    is_upper: bool,
    margin: Lines,
    stretches: Floats,
    prediction: str,
    days: str | None,
) -> Lines:
    """`prediction` and the horizon's `days` are columns of the subquery "predicted"."""
    band, number = model.band, dialect.number
    assert band is not None
    factors = [curve_value(dialect, Curve(band.predictions, tuple(stretches)), prediction)]
    if band.horizon and days:
        widening = Curve(band.horizon.days, band.horizon.stretches, missing=1.0)
        factors.append(curve_value(dialect, widening, days))
    stretched = margin + [line for factor in factors for line in enclosed("* ", factor, "")]
    end = interval_end(model.link, prediction, stretched)
    if band.is_whole:
        share = f"{number(WHOLE_SLACK)} * (1 + ABS({prediction}))"
        slack = f"{dialect.least}({number(MOST_WHOLE_SLACK)}, {share})"
        end = enclosed(f"0 - FLOOR({slack} - (" if is_upper else f"FLOOR({slack} + (", end, "))")
    # The floor raises the lower end only as far as the prediction, and likewise the ceiling.
    inner, outer = (dialect.greatest, dialect.least)[:: 1 if is_upper else -1]
    if math.isfinite(limit := band.ceiling if is_upper else band.floor):
        end = enclosed(f"{outer}({inner}({number(limit)}, {prediction}), ", end, ")")
    end = bounded(
        dialect, end, *((band.floor, math.inf) if is_upper else (-math.inf, band.ceiling))
    )
    # LEAST and GREATEST pass over NULL.
    end = case([(f"{prediction} IS NOT NULL", end)])
    if isinstance(dialect, DuckDB):
        return end
    # Without the OFFSET, these engines would work out the whole model anew wherever it is used.
    columns = ", ".join(f"predicted.{name} AS {name}" for name in (prediction, days) if name)
    return ["(SELECT", *indented(end), f"FROM (SELECT {columns} LIMIT 1 OFFSET 0) AS once)"]
