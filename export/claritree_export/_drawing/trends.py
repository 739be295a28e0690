"""Where rows stand along one feature, and the line that their predictions follow."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.uses import variable_of
from claritree_export._model import Floats, Leaf, Model
from claritree_export._text.dates import is_date, time_unit
from claritree_export._text.levels import UNSEEN, ordered_codes
from claritree_export._text.rules import Rules

# Enough for the hours of a day, and a gap.
MAX_SLOTS = 25
# Enough points to show where a bound bends the line.
MAX_KNOTS = 200
SMOOTH_KNOTS = 24
# A point of a line comes from this power of the leaf's rows, the usual rate for a smoother.
WINDOW_POWER, MIN_WINDOW = 0.8, 50
# A line breaks at a gap that is this share of its length, and this many usual steps.
GAP_SHARE, GAP_STEPS = 0.25, 30


@dataclass(frozen=True)
class Axis:
    """A level, or "missing", has a slot; a number stands at its value."""

    positions: Floats  # NaN for a row that is left out
    in_slot: NDArray[np.bool_]
    slots: dict[float, str]
    slot_width: float
    # How far the numbers' ticks may go, short of any slot.
    numbers_end: float = -np.inf

    @property
    def is_shown(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.positions)

    def sample(self, heights: Floats, most: int) -> NDArray[np.intp]:
        """Some of the rows that can be drawn, the same each time."""
        rows = np.flatnonzero(self.is_shown & ~np.isnan(heights))
        return np.random.default_rng(0).permutation(rows)[:most]

    def spread_out(self, rows: NDArray[np.intp]) -> Floats:
        """The positions of `rows`, scattered over their slots so that they hide fewer others."""
        jitter = np.random.default_rng(0).uniform(-0.4, 0.4, len(rows))
        return self.positions[rows] + jitter * self.slot_width * self.in_slot[rows]


def axis_name(rules: Rules, feature: int) -> str:
    column = rules.model.features[feature]
    unit = None if is_date(column) else time_unit(column)
    return rules.feature_name(feature) + (f" ({unit})" if unit else "")


def number_axis(values: Floats) -> Axis:
    missing, positions = np.isnan(values), values.copy()
    if missing.all():
        return Axis(np.zeros(len(values)), missing, {0.0: "missing"}, 0.6)
    low, high = _usual_range(values[~missing])
    positions[(values < low) | (values > high)] = np.nan
    span = high - low or max(abs(high), 1.0)
    positions[missing] = slot = high + 0.15 * span
    slots, slot_width = {slot: "missing"} if missing.any() else {}, 0.06 * span
    return Axis(positions, missing, slots, slot_width, high + slot_width / 2)


def _usual_range(values: Floats) -> tuple[float, float]:
    """The least and the greatest, but for wild ones that would squeeze the rest into a stripe."""
    low, high = np.quantile(values, [0.01, 0.99], method="nearest")
    reach = 3 * (high - low) or np.inf
    usual = values[(values >= low - reach) & (values <= high + reach)]
    return float(usual.min()), float(usual.max())


def axis_along(rules: Rules, feature: int, values: Floats) -> Axis:
    column = rules.model.features[feature]
    if column.kind == "continuous":
        return number_axis(values)
    levels, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    kept = np.sort(np.argsort(-counts, kind="stable")[:MAX_SLOTS]).tolist()
    rank = {code: place for place, code in enumerate(ordered_codes(column))}
    kept.sort(key=lambda each: rank.get(float(levels[each]), len(rank)))
    slot_of_level = np.full(len(levels), np.nan)
    slot_of_level[kept] = np.arange(len(kept))

    def name(level: float) -> str:
        if np.isnan(level):
            return "missing"
        return UNSEEN if column.kind == "text" and level < 0 else rules.input(feature, level)

    slots = {float(slot): name(level) for slot, level in enumerate(levels[kept])}
    return Axis(slot_of_level[places], np.ones(len(values), bool), slots, 0.6)


def has_other_terms(model: Model, leaf: Leaf, feature: int, target: int) -> bool:
    terms = itertools.compress(model.terms, leaf.slopes[target])
    return any(variable_of(term) != (feature, None) for term in terms)


def trend(axis: Axis, rows: NDArray[np.bool_], predictions: Floats, smooth: bool) -> list[Floats]:
    """Strokes of shape (points, 2) through the mean prediction of `rows` along the axis.

    An equation drawn with its other features held still would miss the rows wherever those
    features move with this one. Without other features there is nothing to `smooth`.
    """
    strokes = [
        _dash(slot, axis.slot_width, predictions[rows & (axis.positions == slot)])
        for slot in np.unique(axis.positions[rows & axis.in_slot])
    ]
    on_line = np.flatnonzero(rows & ~axis.in_slot)
    on_line = on_line[np.argsort(axis.positions[on_line], kind="stable")]
    for run in _runs(axis.positions[on_line]):
        x, heights = axis.positions[on_line[run]], predictions[on_line[run]]
        is_one_value = x[0] == x[-1]
        strokes.append(
            _dash(x[0], axis.slot_width / 3, heights) if is_one_value else _line(x, heights, smooth)
        )
    return strokes


def _runs(x: Floats) -> list[slice]:
    """Sorted values, parted at wide gaps, as between the summers of a leaf that has no winter."""
    gaps = np.diff(x)
    if not gaps.any():
        return [slice(None)] if len(x) else []
    wide = max(GAP_SHARE * (x[-1] - x[0]), GAP_STEPS * float(np.median(gaps[gaps > 0])))
    ends = [0, *(np.flatnonzero(gaps > wide) + 1).tolist(), len(x)]
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def _dash(middle: float, width: float, heights: Floats) -> Floats:
    return np.array([[middle + side * width / 2, heights.mean()] for side in (-1, 1)])


def _line(x: Floats, heights: Floats, smooth: bool) -> Floats:
    # Evenly spaced values, each moved to the next row.
    wanted = np.linspace(x[0], x[-1], SMOOTH_KNOTS if smooth else MAX_KNOTS)
    knots = np.unique(np.searchsorted(x, wanted).clip(max=len(x) - 1))
    fitted = [_local_fit(x, heights, at) for at in x[knots]] if smooth else heights[knots]
    return np.column_stack([x[knots], fitted])


def _local_fit(x: Floats, heights: Floats, at: float) -> float:
    """A straight line through the nearest rows, as in loess, kept within their heights."""
    distances = np.abs(x - at)
    count = min(max(int(len(x) ** WINDOW_POWER), MIN_WINDOW), len(x))
    reach = np.partition(distances, count - 1)[count - 1]
    near = distances <= reach
    if reach == 0:
        return float(heights[near].mean())
    # A small leaf weighs its rows almost evenly, so that its line does not chase each one.
    offsets = (x[near] - at) / (reach * max(MIN_WINDOW / len(x), 1))
    root_weights = (1.001 - np.abs(offsets) ** 3) ** 1.5
    design = np.column_stack([root_weights, root_weights * offsets])
    level = np.linalg.lstsq(design, root_weights * heights[near])[0][0]
    return float(np.clip(level, heights[near].min(), heights[near].max()))
