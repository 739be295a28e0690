"""Find the targets that lie far beyond what any model of the other rows allows."""

from dataclasses import replace

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.columns.too_many_columns import narrowed
from claritree_jax._sparse.data.rows import Rows, evenly_spaced
from claritree_jax._sparse.losses import SQUARED_ERROR
from claritree_jax._sparse.outliers.real_effects import have_a_reason
from claritree_jax._sparse.outliers.tails import Mask, Values, stand_apart
from claritree_jax._sparse.teacher.reweighting import additive_teacher


def most_outliers(n_rows: int) -> int:
    """At each end. More are a part of the data."""
    most = np.clip(constants.OUTLIER_SHARE * n_rows, constants.HANDFUL, constants.MOST_OUTLIERS)
    return min(int(most), n_rows // constants.ROWS_PER_OUTLIER)


def find_mistyped(rows: Rows, most: int) -> tuple[Mask, Values]:
    """And what the other rows lead one to expect of each."""
    y, weight = rows.given_y[:, 0], rows.weight
    (least, middle), is_trusted = np.sort(y)[[most, len(y) // 2]], np.ones(len(y), bool)
    expected = usual = np.full(len(y), middle)
    for done in range(constants.OUTLIER_FITS + 1):
        suspects = stand_apart(y, expected, weight, most, constants.SUSPECT_GAP)
        if done == constants.OUTLIER_FITS or (done and not (suspects & is_trusted).any()):
            break
        is_trusted &= ~suspects
        expected = _expected(rows, is_trusted, least > 0)
    if not suspects.any():
        return suspects, expected
    # A rough model's errors may have a heavier tail than the targets themselves.
    is_apart = suspects & stand_apart(y, usual, weight, most, constants.OUTLIER_GAP)
    # And it is flat at its ends, so beyond them only the targets tell.
    low, high = np.sort(expected)[[most, -1 - most]]
    is_beyond = np.where(y > expected, expected > high, expected < low)
    is_apart |= stand_apart(y, expected, weight, most, constants.OUTLIER_GAP) & ~is_beyond
    if is_apart.any():
        is_apart &= ~have_a_reason(rows, expected, is_apart)
    return is_apart, expected


def _expected(rows: Rows, is_trusted: Mask, in_logs: bool) -> Values:
    """From an additive teacher of a few rows. A heavy tail hardly moves one of the logarithms."""
    y = np.log(rows.given_y) if in_logs else rows.given_y / 2
    trusted = np.flatnonzero(is_trusted & np.isfinite(y[:, 0]))
    trusted = trusted[evenly_spaced(len(trusted), constants.OUTLIER_FIT_ROWS)]
    low, high = y[trusted].min(), y[trusted].max()
    span, layout = (high - low) or 1.0, replace(rows.layout, link="identity", loss=SQUARED_ERROR)
    shares = (y - low) / span
    center, scale = shares[trusted].mean(), shares[trusted].std() or 1.0
    rows = replace(rows, layout=layout, y=(shares - center) / scale)
    training = rows.take(trusted)
    training = replace(training, weight=training.weight / training.weight.mean())
    teacher = additive_teacher(with_knots(narrowed(training)))
    linear = teacher.models[0].predict(rows.under(teacher.rows.layout), teacher.tree)
    fitted = low + span * (center + scale * linear).clip(0, 1)
    return np.exp(fitted) if in_logs else fitted * 2
