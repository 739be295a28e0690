"""A curve model's terms by what they read, and by the leaves that use them."""

from dataclasses import dataclass

from claritree_export._model import Model, Term, leaves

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


def term_uses(model: Model) -> list[Use]:
    """The strongest first."""
    ends, uses = leaves(model.root), []
    for position, term in enumerate(model.terms):
        multiples = [float(leaf.slopes[0, position]) for leaf in ends]
        squares = [
            leaf.summary.weight * leaf.feature_deviation.flat[position] ** 2 for leaf in ends
        ]
        for multiple in dict.fromkeys(filter(None, multiples)):
            own = tuple(number for number, each in enumerate(multiples) if each == multiple)
            strength = multiple**2 * sum(squares[number] for number in own)
            uses.append(Use(term, position, multiple, own, strength))
    return sorted(uses, key=lambda use: -use.strength)


def uses_by_variable(model: Model) -> list[list[Use]]:
    """A list for each feature or difference, the strongest first. No leaf is in one list twice."""
    lists: dict[Variable, list[Use]] = {}
    for use in term_uses(model):
        lists.setdefault(variable_of(use.term), []).append(use)
    return sorted(lists.values(), key=lambda uses: -sum(use.strength for use in uses))


def variable_of(term: Term) -> Variable:
    return term.feature, term.minus


def variables(model: Model) -> list[Variable]:
    """Every feature, then each difference that a term reads."""
    plain = [(index, None) for index in range(len(model.features))]
    return list(dict.fromkeys([*plain, *map(variable_of, model.terms)]))
