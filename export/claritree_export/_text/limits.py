"""How each leaf of a compact model bounds its inputs and its prediction, and fills gaps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from claritree_export._analysis.sharing import input_bounds
from claritree_export._model import Leaf
from claritree_export._text.terms import Input, Terms

# However little an input matters, its limits are right to this share of its deviation.
COARSEST = 0.05


@dataclass(frozen=True)
class Limit:
    # The least and the greatest value; None for a category, or where nothing is bounded.
    ends: tuple[str, str] | None
    # What a missing value counts as: for a category, an effect. None for the prediction.
    fill: str | None


def input_limits(terms: Terms, each: Input) -> list[Limit | None]:
    """One for each leaf; None where the feature has no term."""
    return [
        _input_limit(terms, each, leaf) if each.term_in(number) else None
        for number, leaf in enumerate(terms.leaves)
    ]


def prediction_limits(terms: Terms) -> list[Limit]:
    """One for each leaf."""
    ends = [(leaf.lower[terms.target], leaf.upper[terms.target]) for leaf in terms.leaves]
    return [Limit(_ends(terms.amount, *pair), None) for pair in ends]


def _input_limit(terms: Terms, each: Input, leaf: Leaf) -> Limit:
    rules, index = terms.rules, each.feature
    feature, slope = terms.model.features[index], leaf.slopes[terms.target, index]
    fill, tolerance = float(leaf.feature_mean[terms.target, index]), terms.tolerance / abs(slope)
    if feature.levels:
        effect = rules.number(fill, tolerance) if each.scaled else terms.amount(slope * fill)
        return Limit(None, effect)
    tolerance = min(tolerance, COARSEST * feature.deviation)
    # Whole numbers stay as they are.
    at_ends = min(tolerance, 0.5) if feature.is_whole else tolerance
    ends = _ends(partial(rules.input, index, tolerance=at_ends), *input_bounds(leaf, index))
    if rules.is_yes_or_no(index):
        return Limit(ends, f"{rules.number(100 * fill, 100 * tolerance)}% yes")
    return Limit(ends, rules.input(index, fill, tolerance))


def _ends(worded: Callable[[float], str], low: float, high: float) -> tuple[str, str] | None:
    return (worded(low), worded(high)) if math.isfinite(low) or math.isfinite(high) else None
