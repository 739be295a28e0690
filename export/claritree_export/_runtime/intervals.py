"""From predictions to the ends of their intervals."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from claritree_export._runtime.records import Band, Formula
from claritree_export._warn import warn

# An end that is within this share of 1 + |prediction| of a whole number is that number, but for
# rounding errors. The distance is never more than MOST_WHOLE_SLACK.
WHOLE_SLACK, MOST_WHOLE_SLACK = 2.0**-40, 0.25
# In a coarser type than float64, the share is this many steps of its last digit.
_WHOLE_STEPS = 16


class Widths(NamedTuple):
    """A model's intervals at one confidence."""

    # Of shape (leaves, targets, 2): of the lower and the upper end.
    margins: np.ndarray
    # Of shape (2, the band's predictions): each end's curve of stretches. None without a band.
    stretches: np.ndarray | None


def interpolate_widths(formula: Formula, confidence: float) -> Widths:
    confidences, band = formula.confidences, formula.band
    if formula.classes:
        raise ValueError(
            "A classifier has no prediction intervals. Use predict_proba, which gives each "
            "class's probability."
        )
    if not confidences:
        raise ValueError(
            "This model has no prediction intervals. They come with a CurveTreeRegressor "
            "(fit --curves) or a CompactTreeRegressor that had enough rows and time to "
            "cross-validate."
        )
    if not (isinstance(confidence, Real) and 0 < confidence < 1):
        raise ValueError(f"confidence must lie between 0 and 1, as 0.9 does, not {confidence!r}.")
    if confidence > confidences[-1]:
        warn(
            f"The training rows support a confidence of at most {confidences[-1]:.4g}, so "
            f"that is what these intervals have, not {confidence}. Fit on more rows."
        )

    def at_confidence(table: Any) -> np.ndarray:
        return np.apply_along_axis(lambda row: np.interp(confidence, confidences, row), -1, table)

    return Widths(at_confidence(formula.margins), at_confidence(band.stretches).T if band else None)


def interval_ends(
    xp: Any, link: str, band: Band | None, widths: Widths, predictions: Any, leaf: Any, days: Any
) -> Any:
    """Of shape (rows, targets, 2). `xp` is numpy or JAX's. `days` are the horizon's, if any."""
    prediction, margins = predictions[..., None], xp.asarray(widths.margins)[leaf]
    if band is not None:
        points = xp.asarray(band.predictions)
        by_end = [xp.interp(prediction, points, each) for each in xp.asarray(widths.stretches)]
        stretch = xp.concatenate(by_end, axis=-1)
        if band.horizon is not None:
            knots, factors = xp.asarray(band.horizon.days), xp.asarray(band.horizon.stretches)
            known = xp.where(xp.isnan(days), knots[0], days)
            stretch *= xp.interp(known, knots, factors)[:, None, None]
        margins *= stretch
    ends = prediction * (1 + margins) if link == "log" else prediction + margins
    if band is None:
        return ends
    # They are rounded outwards, and then kept within the floor and the ceiling.
    lower, upper = ends[..., :1], ends[..., 1:]
    if band.is_whole:
        share = max(WHOLE_SLACK, _WHOLE_STEPS * float(xp.finfo(prediction.dtype).eps))
        slack = xp.minimum(share * (1 + abs(prediction)), MOST_WHOLE_SLACK)
        # Not ceil, which would give -0.
        lower, upper = xp.floor(lower + slack), 0 - xp.floor(slack - upper)
    lower = xp.minimum(xp.clip(lower, band.floor, band.ceiling), xp.maximum(lower, prediction))
    upper = xp.maximum(xp.clip(upper, band.floor, band.ceiling), xp.minimum(upper, prediction))
    return xp.concatenate([lower, upper], axis=-1)
