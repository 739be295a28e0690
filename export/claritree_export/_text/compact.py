"""A compact model as indented rules, with each term once, above the leaves that share it."""

from collections.abc import Iterator, Sequence

from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._analysis.paths import Path, paths
from claritree_export._model import Leaf
from claritree_export._text import captions
from claritree_export._text.limits import Limit, input_limits, prediction_limits
from claritree_export._text.lines import (
    GUIDE,
    INDENT,
    LINE_WIDTH,
    branch,
    runs,
    with_commas,
    wrapped,
)
from claritree_export._text.rules import YES_OR_NO, Rules
from claritree_export._text.terms import Input, Term, Terms
from claritree_export._words import counted

# The largest group of levels is counted rather than named, if it has more names than this.
MOST_NAMES = 12
# Or more than this, while the other groups together have fewer.
FEW_NAMES = 4
# A longer list of the leaves' limits would bury the model, so it is left to the exact text.
MOST_LIMIT_LINES = 10


def compact_lines(rules: Rules) -> list[str]:
    """All that follows the headline."""
    model = rules.model
    lines = [*_accuracy(rules), *captions.monotone_notes(rules)]
    by_target = [Terms(rules, target) for target in range(len(model.target_names))]
    for terms, name in zip(by_target, model.target_names, strict=True):
        plus = ", plus the terms in that leaf and on the way to it" * bool(terms.inputs)
        lines += ["", f"{rules.name(name)} is the value of its leaf{plus}.", "", *_tree(terms)]
        tables = [_groups(terms, e, f"{e.variable}:", LINE_WIDTH) for e in terms.inputs if e.scaled]
        lines += [""] * bool(tables) + [line for table in tables for line in table]
    for terms in by_target:
        lines += _limits(terms)
    notes = captions.input_notes(rules)
    if any(each.groups for terms in by_target for each in terms.inputs):
        lines += ["", "A level that training did not have is unseen, and has the effect 0."]
    elif notes:
        lines.append("")
    for sentence, *items in notes:
        lines += wrapped(sentence, items, LINE_WIDTH)
    return lines


def _accuracy(rules: Rules) -> Iterator[str]:
    model = rules.model
    scores = [captions.training_r2(model, target) for target in range(len(model.target_names))]
    parts = [f"{', '.join(score or '-' for score in scores)} in training"] * any(scores)
    if validated := captions.cross_validated_r2(model):
        parts.append(f"{validated} cross-validated")
    if parts:
        yield f"{'Weighted ' * is_weighted(model)}R² {'; '.join(parts)}"


def _tree(terms: Terms) -> Iterator[str]:
    ways = list(paths(terms.model))
    # Each term stands at the lowest node above all its leaves, and there the strongest is first.
    standing: dict[range, list[tuple[Input, Term]]] = {path.leaves: [] for path in ways}
    pairs = [(each, term) for each in terms.inputs for term in each.terms]
    for each, term in sorted(pairs, key=lambda pair: -abs(pair[1].strength)):
        first, last = term.leaves[0], term.leaves[-1]
        above = [below for below in standing if first in below and last in below]
        standing[min(above, key=len)].append((each, term))
    for path in ways:
        indent, lines = GUIDE * path.depth, _branch(terms.rules, path)
        if isinstance(path.node, Leaf):
            value = _leaf(terms, path.node, path.leaves[0])
            if len(lines) == 1 and len(f"{lines[0]} {value}") <= LINE_WIDTH:
                lines[0] += f" {value}"
            else:
                lines.append(indent + value)
        yield from lines
        for each, term in standing[path.leaves]:
            own = _term(terms, each, term, path.leaves, LINE_WIDTH - len(indent))
            yield from (indent + line for line in own)


def _branch(rules: Rules, path: Path) -> list[str]:
    if path.turn is None:
        return []
    lines = branch(path.depth, f"if {rules.condition(path.turn)}:")
    # A long set of levels is not listed twice.
    return lines if len(lines) == 1 or path.turns_left else branch(path.depth, "else:")


def _leaf(terms: Terms, leaf: Leaf, number: int) -> str:
    rows, mean = counted(leaf.summary.n_rows, "row"), leaf.summary.target_mean[terms.target]
    facts = f"leaf {number}: {rows}, mean {terms.amount(mean)}, RMSE {terms.error(leaf)}"
    return f"{terms.amount(terms.values[number])}  ({facts})"


def _term(terms: Terms, each: Input, term: Term, below: range, width: int) -> list[str]:
    """It says which of the leaves below have it, unless all do."""
    scope = ""
    if lacking := [number for number in below if number not in term.leaves]:
        is_usual = len(lacking) < len(term.leaves)
        word, numbers = ("except", lacking) if is_usual else ("only", term.leaves)
        noun = "leaf" if len(numbers) == 1 else "leaves"
        scope = f", {word} in {noun} {', '.join(runs(numbers))}"
    if each.is_lookup:
        return _groups(terms, each, f"+ by {terms.rules.feature_name(each.feature)}{scope}:", width)
    return [terms.phrase(each, term) + scope]


def _groups(terms: Terms, each: Input, heading: str, width: int) -> list[str]:
    """A category's effects: on one line if they fit, or else each group on its own."""
    groups = [(group.text, with_commas(group.names)) for group in each.groups]
    largest = max(each.groups, key=lambda group: len(group.names))
    n_names = len(largest.names)
    n_others = sum(len(group.names) for group in each.groups) - n_names
    if terms.rules.digits is not None and (n_names > MOST_NAMES or n_names > FEW_NAMES > n_others):
        del groups[each.groups.index(largest)]
        others = f"the other {counted(len(largest.codes), 'training level')}"
        groups.append((largest.text, [others]))
    inline = "; ".join(f"{effect} for {' '.join(own)}" for effect, own in groups)
    if len(f"{heading} {inline}") <= width:
        return [f"{heading} {inline}"]
    lines = [heading]
    for effect, (_, own) in zip(_aligned([effect for effect, _ in groups]), groups, strict=True):
        start = f"{INDENT}{effect} "
        lines += wrapped(start, own, width, " " * (len(start) + 1))
    return lines


def _aligned(numbers: Sequence[str]) -> list[str]:
    """Numbers padded to one width, with their decimal points one above the other."""
    wholes = [len(number.partition(".")[0]) for number in numbers]
    padded = [" " * (max(wholes) - n) + number for number, n in zip(numbers, wholes, strict=True)]
    return [number.ljust(max(map(len, padded))) for number in padded]


def _limits(terms: Terms) -> list[str]:
    """How inputs and predictions are bounded and gaps filled, by leaf unless that is too long."""
    target, pairs = terms.target, zip(terms.leaves, terms.values, strict=True)
    if not terms.inputs and all(leaf.lower[target] <= x <= leaf.upper[target] for leaf, x in pairs):
        return []
    rules = terms.rules
    name = rules.name(terms.model.target_names[target])
    rows: list[tuple[str, Sequence[Limit | None]]]
    rows = [(rules.feature_name(each.feature), input_limits(terms, each)) for each in terms.inputs]
    lines, bounds = [""], prediction_limits(terms)
    if len(set(bounds)) > 1:
        rows.append(("the prediction", bounds))
    elif bounds[0].ends:
        lines.append(f"{name} is held between {' and '.join(bounds[0].ends)}.")
    listing = [line for label, limits in rows for line in _by_leaf(label, limits)]
    lines += [
        "In a term, a value beyond its leaf's range counts as the nearest end, and a missing value",
        "as the leaf's mean (for a category, its mean effect).",
    ]
    if rules.digits is not None and len(listing) > MOST_LIMIT_LINES:
        if len(set(bounds)) > 1:
            lines.append(f"Each leaf also holds {name} within its own bounds.")
        return [*lines, "export_text(exact=True) lists these limits."]
    return [*lines, f"Limits for {name}, as leaves: least..greatest (mean)", *listing]


def _by_leaf(name: str, limits: Sequence[Limit | None]) -> list[str]:
    numbers: dict[str, list[int]] = {}
    for number, limit in enumerate(limits):
        if limit and (cell := _cell(limit)):
            numbers.setdefault(cell, []).append(number)
    cells = [f"{','.join(runs(own))}: {cell}" for cell, own in numbers.items()]
    return wrapped(f"  {name} ", with_commas(cells, ";"), LINE_WIDTH, INDENT + "  ")


def _cell(limit: Limit) -> str:
    is_obvious = limit.ends in (None, tuple(YES_OR_NO.values()))
    ends = "" if is_obvious else "..".join(dict.fromkeys(limit.ends or ()))
    return f"{ends} ({limit.fill})".lstrip() if limit.fill else ends
