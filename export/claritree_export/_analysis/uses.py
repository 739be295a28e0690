"""A curve model's terms by what they read, and by the leaves that use them."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.statistics import level_codes
from claritree_export._model import Curve, Groups, Model, Term, leaves

# A feature, and the one that is taken from it in a difference.
Variable = tuple[int, int | None]


@dataclass(frozen=True)
class Use:
    """One multiple of one table."""

    term: Term
    # The term's place in the model.
    position: int
    multiple: float
    leaves: tuple[int, ...]
    # The weighted sum of squares of its effects within those leaves.
    strength: float


def uses_by_variable(model: Model) -> list[list[Use]]:
    """A list for each feature or difference, the strongest first. No leaf is in one list twice."""
    ends, uses = leaves(model.root), []
    for position, term in enumerate(model.terms):
        multiples = [float(leaf.slopes[0, position]) for leaf in ends]
        deviations = [leaf.feature_deviation.flat[position] for leaf in ends]
        for multiple in dict.fromkeys(filter(None, multiples)):
            own = tuple(number for number, each in enumerate(multiples) if each == multiple)
            strength = multiple**2 * sum(ends[n].summary.weight * deviations[n] ** 2 for n in own)
            uses.append(Use(term, position, multiple, own, strength))
    lists: dict[Variable, list[Use]] = {}
    for use in sorted(uses, key=lambda use: -use.strength):
        lists.setdefault(variable_of(use.term), []).append(use)
    return sorted(lists.values(), key=lambda uses: -sum(use.strength for use in uses))


def variable_of(term: Term) -> Variable:
    return term.feature, term.minus


def variables(model: Model) -> list[Variable]:
    """Every feature, then each difference that a term reads."""
    plain = [(index, None) for index in range(len(model.features))]
    return list(dict.fromkeys([*plain, *map(variable_of, model.terms)]))


def reachable_term(model: Model, position: int, numbers: Sequence[int]) -> Term:
    """A term as these leaves see it: effects that their rules let no row get are 0, or gone."""
    term = model.terms[position]
    table, feature = term.table, model.features[term.feature]
    assert isinstance(table, Curve | Groups)
    if term.minus is not None:
        return term
    ends = leaf_paths(model)
    conditions = [ends[number][1].condition(term.feature) for number in numbers]
    present = [each for each in conditions if each.present]

    def passes(x: float) -> bool:
        return any(each.allows_level(x) and each.above < x <= each.at_most for each in present)

    def reached(values: Sequence[float], effects: Sequence[float]) -> tuple[float, ...]:
        return tuple(e if passes(x) else 0.0 for x, e in zip(values, effects, strict=True))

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
