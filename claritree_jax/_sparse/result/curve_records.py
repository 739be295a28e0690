"""Write a curve model: its tables centred and rounded, so that what is printed is what predicts."""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_export._model import Curve, Groups, Model, Term
from claritree_jax._inputs.data import TrainingData
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.balancing import balancing_shifts, balancing_step, balancing_sums
from claritree_jax._sparse.data.rows import Gather, Layout, Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.result.intervals import Margins
from claritree_jax._sparse.result.records import Records, commonest
from claritree_jax._sparse.splits.digits_and_gaps import roundest
from claritree_jax._sparse.terms.convergence import converged
from claritree_jax._sparse.terms.curve_tables import PrintedTable
from claritree_jax._sparse.terms.equations import Student
from claritree_jax._sparse.terms.leaf_statistics import LeafTotals, Ranges
from claritree_jax._sparse.terms.size_path import SizePath

_QUANTILES = np.linspace(0, 1, 41)
# Of the target's deviation: finer digits than this are never needed.
_FINEST = 1e-7
# A factor with this logarithm is still a float.
_FARTHEST = 700.0


class _Table(NamedTuple):
    """On the link's scale, in the user's units."""

    feature: int
    # For each level or each of a curve's points, and last for a gap.
    effects: Float[np.ndarray, " entries"]
    points: Float[np.ndarray, " points"] | None
    shares: Float[np.ndarray, " entries"]
    multiples: Float[np.ndarray, " leaves"]

    def look_up(self, rows: Rows) -> Float[np.ndarray, " rows"]:
        if self.points is None:
            return rows.look_up(self.feature, self.effects)
        x = rows.X[:, self.feature]
        present = np.interp(x / 2, self.points / 2, self.effects[:-1])
        return np.where(np.isnan(x), self.effects[-1], present)


def write_curve_model(
    gather: Gather, student: Student, path: SizePath, margins: Margins | None, data: TrainingData
) -> Model:
    layout, tree, is_factor = path.layout, student.tree, link.is_nonlinear(path.layout)
    printed = converged(student, path, gather).printed_tables
    features = sorted({each.basis.feature for each in printed})
    entries, ranges, totals = gather(functools.partial(_statistics, layout, tree, features))
    printed = [each for table in printed for each in _written_out(table, totals.weights)]
    unit, weights = link.unit(layout), totals.weights
    step = unit * max(constants.ROUNDING_STEP * math.sqrt(path.noise), _FINEST)
    tables = [_rounded(layout, t, entries[t.basis.feature], weights, ranges, step) for t in printed]
    tables = [each for each in tables if each.effects.any()]

    # Each leaf's value makes its predictions add up to its targets: in the sample, then in all.
    def rounded(shifts: np.ndarray) -> np.ndarray:
        fine = min(constants.VALUE_STEP * unit, constants.FACTOR_STEP if is_factor else np.inf)
        return to_step(link.origin(layout) + shifts * unit, min(step, fine), is_factor)

    lower, upper = _bounds(layout, ranges.low[:, -1].min(), ranges.high[:, -1].max())
    # A product of factors can overshoot the bound by much, and the excess is lost to the total.
    highest = layout.standardized_targets(np.array(upper))[0] if layout.link == "log" else np.inf
    rows = path.rows.retargeted(layout.standardized_targets(path.rows.given_y))
    leaf = tree.leaf_numbers(rows.X)
    linear = _effects(tables, rows, leaf)[1]
    values = rounded(balancing_shifts(rows, linear, leaf, len(weights), highest))
    for _ in range(constants.MOST_REWEIGHTINGS):
        shifts = (values - link.origin(layout)) / unit
        measure = functools.partial(_predictions, layout, tree, tables, shifts, highest)
        sums, errors, moments = gather(measure)
        change = balancing_step(layout, sums) * (ranges.low[:, -1] < ranges.high[:, -1])
        values = rounded(shifts + change)
        if layout.link != "logit" or (change * unit) @ (change * unit) < constants.FACTOR_STEP:
            break

    means, squares = (moments / weights).swapaxes(1, 2)[:, :, None]
    return Records(tree, layout, totals, ranges, errors[:, None], margins).model(
        data,
        [_term(each, rows, each.multiples[leaf] > 0) for each in tables],
        value=values[:, None],
        slopes=np.array([each.multiples for each in tables]).T.reshape(means.shape),
        lower=np.full((len(values), 1), lower),
        upper=np.full((len(values), 1), upper),
        feature_mean=means,
        feature_deviation=np.sqrt(np.maximum(squares - means**2, 0)),
    )


def _statistics(
    layout: Layout, tree: SplitTree, features: list[int], rows: Rows
) -> tuple[dict[int, Float[np.ndarray, "leaves 2 entries"]], Ranges, LeafTotals]:
    rows = rows.under(layout)
    leaf_rows = tree.leaf_rows(rows.X)
    parts = [rows.take(own) for own in leaf_rows]
    entries = {k: np.array([part.entry_totals(k) for part in parts]) for k in features}
    return entries, Ranges.of(rows, leaf_rows), LeafTotals.of(rows, tree)


def _effects(
    tables: list[_Table], rows: Rows, leaf: Int[np.ndarray, " rows"]
) -> tuple[list[np.ndarray], Float[np.ndarray, " rows"]]:
    """Each table's; and the linear predictor, without the leaves' values."""
    effects = [each.look_up(rows) for each in tables]
    parts = (table.multiples[leaf] * own for table, own in zip(tables, effects, strict=True))
    return effects, sum(parts, np.zeros(len(rows))) / link.unit(rows.layout)


def _predictions(
    layout: Layout,
    tree: SplitTree,
    tables: list[_Table],
    shifts: np.ndarray,
    highest: float,
    rows: Rows,
) -> tuple[np.ndarray, Float[np.ndarray, " leaves"], Float[np.ndarray, "2 terms leaves"]]:
    """Weighted sums: for balancing, of squared errors, and of each effect and its square."""
    rows = rows.under(layout)
    leaf = tree.leaf_numbers(rows.X)
    effects, linear = _effects(tables, rows, leaf)
    linear += shifts[leaf]

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(leaf, rows.weight * values, len(shifts))

    moments = np.reshape([[sums(e**k) for e in effects] for k in (1, 2)], (2, -1, len(shifts)))
    errors = sums((rows.y[:, 0] - link.inverse_link(layout, linear)) ** 2)
    return balancing_sums(rows, linear, leaf, len(shifts), highest), errors, moments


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
    ranges: Ranges,
    step: float,
) -> _Table:
    basis, usual = table.basis, commonest(table.multiples, leaf_weights)
    is_used, unit = table.multiples > 0, link.unit(layout)
    weights, counts = entries[is_used].sum(axis=0)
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
    points = None
    if basis.knots is None:
        effects[:-1] *= weights[:-1] > 0
    else:
        knots, bends = layout.knots[basis.feature], basis.knots[table.bends()]
        points = knots[_within_rows(bends, counts[:-1]) if len(bends) else basis.knots[:1]]
        low, high = (each[is_used, basis.feature] for each in ranges)
        points = _within_range(points, low.min(), high.max(), layout.is_date(basis.feature))
        effects = np.append(np.interp(points / 2, knots / 2, effects[:-1]), effects[-1])
    step = min(step, constants.TABLE_STEP * np.abs(effects).max()) or step
    effects = to_step(effects, step, link.is_nonlinear(layout))
    # Where a leaf has one value of the column, a multiple would say what its start can.
    is_constant = (np.count_nonzero(entries[:, 1], axis=1) == 1) & is_used
    multiples = np.where(is_constant, 1.0, table.multiples / usual).round(2)
    return _Table(basis.feature, effects + 0.0, points, weights / weights.sum(), multiples)


def _within_rows(points: Int[np.ndarray, " points"], counts: np.ndarray) -> np.ndarray:
    """A curve that only some leaves use ends where their rows thin out."""
    few = min(constants.FEWEST_END_ROWS, counts.sum()) / 2
    first = np.argmax(np.cumsum(counts) >= few)
    last = len(counts) - 1 - np.argmax(np.cumsum(counts[::-1]) >= few)
    return np.unique(points.clip(first, last))


def _within_range(points: np.ndarray, low: float, high: float, is_date: bool) -> np.ndarray:
    """And just past their last value: a point further out would show an effect that no row has."""
    if not points[0] < high >= low < points[-1]:
        return points
    first, last = np.searchsorted(points, low, "right"), np.searchsorted(points, high)
    play = constants.KNOT_PLAY * np.diff([low / 2, *points[first:last] / 2, high / 2])
    low = roundest(low - play[0], low, low, is_date)
    return np.unique(points.clip(low, roundest(high, high, high + play[-1], is_date)))


def to_step(effects: np.ndarray, step: float, is_factor: bool) -> np.ndarray:
    """To the power of ten below the step. Under a link, it is the factors that are round."""
    values = np.exp(effects.clip(-_FARTHEST, _FARTHEST)) if is_factor else effects
    # A coarser step would round a factor to 0.
    step = min(step, 1.0) if is_factor else step
    # Factors share their decimals, unless they differ more than tenfold.
    sizes = np.maximum(values.min(), values / 10) if is_factor else np.ones(len(values))
    digits = -np.floor(np.log10(step * sizes)).astype(int)
    rounded = np.array(list(map(round, values.tolist(), digits.tolist())))
    return np.where(effects == 0, 0.0, np.log(rounded)) if is_factor else rounded


def _bounds(layout: Layout, least: float, greatest: float) -> tuple[float, float]:
    """The training targets' range, widened to round numbers of the same signs."""
    if layout.link == "logit":
        return 0.0, 1.0
    play = constants.BOUND_PLAY * layout.target_scale
    low, high = (min(play, abs(each) / 2) for each in (least, greatest))
    return roundest(least - low, least, least), roundest(greatest, greatest, greatest + high)


def _term(table: _Table, rows: Rows, is_used: np.ndarray) -> Term:
    layout, feature, effects = rows.layout, table.feature, table.effects.tolist()
    if table.points is None:
        levels = slice(int(layout.lists_days(feature)), -1)
        shares = tuple(table.shares[levels].tolist())
        return Term(feature, Groups((tuple(effects[levels]),), effects[-1], shares))
    x = rows.X[is_used, feature]
    x = x[~np.isnan(x)]
    quantiles = np.quantile(x, _QUANTILES, method="nearest").tolist() if len(x) else ()
    curve = Curve(tuple(table.points.tolist()), tuple(effects[:-1]), effects[-1], tuple(quantiles))
    if feature < layout.n_given:
        return Term(feature, curve)
    first, second = layout.differences[feature - layout.n_given]
    return Term(first, curve, second)
