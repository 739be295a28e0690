"""Write a curve model: its tables centred and rounded, so that what is printed is what predicts."""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_export._model import Curve, Groups, Leaf, Model, Term
from claritree_jax._inputs.data import TrainingData
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.rows import Gather, Layout, Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.result.intervals import Margins
from claritree_jax._sparse.result.records import Records, commonest
from claritree_jax._sparse.splits.digits_and_gaps import roundest
from claritree_jax._sparse.terms.curve_tables import PrintedTable
from claritree_jax._sparse.terms.equations import Student
from claritree_jax._sparse.terms.leaf_statistics import LeafTotals, Ranges
from claritree_jax._sparse.terms.size_path import SizePath

_QUANTILES = np.linspace(0, 1, 41)
# Of the target's deviation: finer digits than this are never needed.
_FINEST = 1e-7


class _Table(NamedTuple):
    """On the link's scale, in the user's units."""

    feature: int
    # For each level or each knot of the layout, and last for a gap.
    effects: Float[np.ndarray, " entries"]
    # A curve's points, among those knots.
    points: Int[np.ndarray, " points"] | None
    shares: Float[np.ndarray, " entries"]
    multiples: Float[np.ndarray, " leaves"]


def write_curve_model(
    gather: Gather, student: Student, path: SizePath, margins: Margins | None, data: TrainingData
) -> Model:
    layout, tree, is_log = path.layout, student.tree, path.layout.link == "log"
    printed = path.settled(student, gather).equations[0].printed_tables
    features = sorted({each.basis.feature for each in printed})
    entries, ranges, totals = gather(functools.partial(_statistics, layout, tree, features))
    printed = [each for table in printed for each in _written_out(table, totals.weights)]
    unit = link.log_unit(layout) if is_log else layout.target_scale
    step = unit * max(constants.ROUNDING_STEP * math.sqrt(path.noise), _FINEST)
    tables = [
        _rounded(layout, t, entries[t.basis.feature], totals.weights, unit, step) for t in printed
    ]
    tables = [each for each in tables if each.effects.any()]

    # Each leaf's value makes its predictions add up to its targets.
    sums, moments = gather(functools.partial(_predictions, layout, tree, tables))
    weights, (total, squares, products) = totals.weights, sums
    actual, actual_squares = totals.targets[:, :, 0]
    shifts = link.balancing_shifts(layout, weights, actual, total) * unit
    center = math.log(layout.target_center[0]) if is_log else layout.target_center[0]
    values = _to_step(center + shifts, min(step, unit * constants.VALUE_STEP), is_log)
    # The standardized prediction is now gain * (what was summed) + offset.
    gain = np.exp(values - center) if is_log else 1.0
    offset = (gain - 1) / unit if is_log else (values - center) / unit
    errors = actual_squares - 2 * (gain * products + offset * actual)
    errors += gain**2 * squares + 2 * gain * offset * total + offset**2 * weights

    records = Records(tree, layout, totals, errors[:, None])
    slopes = np.array([each.multiples for each in tables]).reshape(-1, len(weights)).T
    means, variances = (moments / weights).swapaxes(1, 2)
    deviations = np.sqrt(np.maximum(variances - means**2, 0))
    lower, upper = _bounds(ranges.low[:, -1].min(), ranges.high[:, -1].max(), layout.target_scale)
    leaves = [
        Leaf(
            value=values[[place]],
            slopes=slopes[[place]],
            lower=np.array([lower]),
            upper=np.array([upper]),
            feature_mean=means[[place]],
            feature_deviation=deviations[[place]],
            summary=records.summary(node),
            margins=margins and margins.table[place] * (1 if is_log else unit),
        )
        for place, node in enumerate(tree.leaves)
    ]
    leaf = tree.leaf_numbers(path.rows.X)
    terms = tuple(_term(each, path.rows, each.multiples[leaf] > 0) for each in tables)
    features_ = records.features(ranges)
    return records.model(
        leaves, features_, data, margins, terms=terms, link=layout.link, family="curves"
    )


def _statistics(
    layout: Layout, tree: SplitTree, features: list[int], rows: Rows
) -> tuple[dict[int, Float[np.ndarray, "leaves 2 entries"]], Ranges, LeafTotals]:
    rows = rows.under(layout)
    parts = [rows.take(own) for own in tree.leaf_rows(rows.X)]
    entries = {k: np.array([part.entry_totals(k) for part in parts]) for k in features}
    return entries, Ranges.of(rows, tree.leaf_rows(rows.X)), LeafTotals.of(rows, tree)


def _predictions(
    layout: Layout, tree: SplitTree, tables: list[_Table], rows: Rows
) -> tuple[Float[np.ndarray, "3 leaves"], Float[np.ndarray, "2 terms leaves"]]:
    """Weighted sums: of standardized predictions without the leaves' values, and of each effect."""
    rows = rows.under(layout)
    leaf, linear = tree.leaf_numbers(rows.X), np.zeros(len(rows))

    def sums(*columns: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(leaf, rows.weight * c, len(tree.leaves)) for c in columns])

    moments = np.zeros((2, len(tables), len(tree.leaves)))
    for place, table in enumerate(tables):
        effects = rows.look_up(table.feature, table.effects)
        linear += table.multiples[leaf] * effects
        moments[:, place] = sums(effects, effects**2)
    unit = link.log_unit(layout) if layout.link == "log" else layout.target_scale
    predictions = link.inverse_link(layout, linear / unit)
    return sums(predictions, predictions**2, predictions * rows.y[:, 0]), moments


def _written_out(table: PrintedTable, leaf_weights: np.ndarray) -> list[PrintedTable]:
    """A table of one number, with each extreme multiple as a table of its own."""
    multiples = table.multiples
    if table._replace(multiples=np.sign(multiples)).size() > 1:
        return [table]
    ratios = np.abs(np.log(multiples / commonest(multiples, leaf_weights)))
    far = np.unique(multiples[(multiples > 0) & (ratios > math.log(constants.FARTHEST_MULTIPLE))])
    scopes = [~np.isin(multiples, far), *(multiples == each for each in far)]
    return [table._replace(multiples=multiples * each) for each in scopes]


def _rounded(
    layout: Layout,
    table: PrintedTable,
    entries: Float[np.ndarray, "leaves 2 entries"],
    leaf_weights: np.ndarray,
    unit: float,
    step: float,
) -> _Table:
    basis, usual = table.basis, commonest(table.multiples, leaf_weights)
    weights, counts = entries[table.multiples > 0].sum(axis=0)
    if layout.monotone[basis.feature]:
        # A level with no rows here keeps its place in the order.
        weights[:-1] += 1e-9 * weights.sum()
    if basis.knots is None:
        effects = basis.level_effects(table.coefficients) * usual * unit
        weights[:-1] *= basis.columns[:, :-1].any(axis=0)
    else:
        effects = table.coefficients @ basis.columns * usual * unit
    has_gap = basis.has_gap and table.coefficients[-1] != 0 and weights[-1] > 0
    effects -= weights[:-1] @ effects[:-1] / (weights[:-1].sum() or 1.0)
    effects -= effects[0] * layout.lists_days(basis.feature)
    effects[-1] *= has_gap
    step = min(step, constants.TABLE_STEP * np.abs(effects).max()) or step
    effects, points = _to_step(effects, step, layout.link == "log"), None
    if basis.knots is None:
        effects[:-1] *= weights[:-1] > 0
    else:
        knots, points = layout.knots[basis.feature], basis.knots[table.bends()]
        points = _within_rows(points, counts[:-1]) if len(points) else basis.knots[:1]
        effects[:-1] = np.interp(knots / 2, knots[points] / 2, effects[points])
    # Where a leaf has one value of the column, a multiple would say what its start can.
    is_constant = (np.count_nonzero(entries[:, 1], axis=1) == 1) & (table.multiples > 0)
    multiples = np.where(is_constant, 1.0, table.multiples / usual).round(2)
    return _Table(basis.feature, effects + 0.0, points, weights / weights.sum(), multiples)


def _within_rows(points: Int[np.ndarray, " points"], counts: np.ndarray) -> np.ndarray:
    """A curve that only some leaves use ends where their rows thin out."""
    few = min(constants.FEWEST_END_ROWS, counts.sum()) / 2
    first = np.argmax(np.cumsum(counts) >= few)
    last = len(counts) - 1 - np.argmax(np.cumsum(counts[::-1]) >= few)
    return np.unique(points.clip(first, last))


def _to_step(effects: np.ndarray, step: float, is_log: bool) -> np.ndarray:
    """To the power of ten below the step. Under the log link, it is the factors that are round."""
    values = np.exp(effects) if is_log else effects
    digits = -math.floor(math.log10(step * (values.min() if is_log else 1)))
    rounded = np.array([round(each, digits) for each in values.tolist()])
    return np.where(effects == 0, 0.0, np.log(rounded)) if is_log else rounded


def _bounds(least: float, greatest: float, deviation: float) -> tuple[float, float]:
    """The training targets' range, widened to round numbers of the same signs."""
    low, high = (min(constants.BOUND_PLAY * deviation, abs(each) / 2) for each in (least, greatest))
    return roundest(least - low, least, least), roundest(greatest, greatest, greatest + high)


def _term(table: _Table, rows: Rows, is_used: np.ndarray) -> Term:
    layout, feature, effects = rows.layout, table.feature, table.effects.tolist()
    if table.points is None:
        shares = tuple(table.shares[:-1].tolist())
        return Term(feature, Groups((tuple(effects[:-1]),), effects[-1], shares))
    x = rows.X[is_used, feature]
    x = x[~np.isnan(x)]
    curve = Curve(
        knots=tuple(layout.knots[feature][table.points].tolist()),
        effects=tuple(table.effects[table.points].tolist()),
        missing=effects[-1],
        quantiles=tuple(np.quantile(x, _QUANTILES, method="nearest").tolist()) if len(x) else (),
    )
    if feature < layout.n_given:
        return Term(feature, curve)
    first, second = layout.differences[feature - layout.n_given]
    return Term(first, curve, second)
