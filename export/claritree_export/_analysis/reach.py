"""The part of a curve model's table that rows can reach, given the rules above its leaves."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace

from claritree_export._analysis.paths import Condition, leaf_paths
from claritree_export._analysis.statistics import level_codes
from claritree_export._model import Curve, Groups, Model, Term


def reachable_term(model: Model, position: int, numbers: Sequence[int]) -> Term:
    """It predicts the same in these leaves. Effects that no row can get are 0, or gone."""
    term = model.terms[position]
    table, feature = term.table, model.features[term.feature]
    assert isinstance(table, Curve | Groups)
    if term.minus is not None:
        return term
    ends, anything = leaf_paths(model), Condition(term.feature)
    conditions = [ends[number][1].conditions.get(term.feature, anything) for number in numbers]
    present = [each for each in conditions if each.present]

    def reached(values: Sequence[float], effects: Sequence[float]) -> tuple[float, ...]:
        passes = (
            any(c.allows_level(x) and c.above < x <= c.at_most for c in present) for x in values
        )
        return tuple(e if is_in else 0.0 for e, is_in in zip(effects, passes, strict=True))

    if not any(each.missing for each in conditions):
        table = replace(table, missing=0.0)
    if isinstance(table, Groups):
        table = replace(table, effects=(reached(level_codes(feature), table.effects[0]),))
    elif not present:
        table = replace(table, knots=table.knots[:1], effects=(0.0,))
    elif feature.kind == "binary" and len(table.knots) > 1:
        table = replace(table, effects=reached(table.knots, table.effects))
    else:
        # The nearest point beyond each end still shapes the curve within.
        first = max(bisect_right(table.knots, min(each.above for each in present)) - 1, 0)
        kept = slice(first, bisect_left(table.knots, max(each.at_most for each in present)) + 1)
        table = replace(table, knots=table.knots[kept], effects=table.effects[kept])
    return replace(term, table=table)
