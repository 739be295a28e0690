"""A compact model as indented rules, with each term once, above the leaves that share it."""

import re
from collections.abc import Iterator

from claritree_export._analysis.paths import Path, paths
from claritree_export._model import Leaf, Node, leaves
from claritree_export._text import captions
from claritree_export._text.limits import Limit, input_limits, prediction_limits
from claritree_export._text.lines import (
    GUIDE,
    INDENT,
    LINE_WIDTH,
    aligned,
    table,
    with_commas,
    wrapped,
)
from claritree_export._text.rules import YES_OR_NO, Rules
from claritree_export._text.terms import Input, Term, Terms
from claritree_export._text.words import counted

# The largest group of levels is only counted if it has more names than this.
MOST_NAMES = 12
# The spaces at which a condition may break: after a comma that stands outside any quotes.
_PIECES = re.compile(r"""(?:"(?:\\.|[^"\\])*"|`(?:\\.|[^`\\])*`|,(?! )|[^,])+,?""")


def compact_lines(rules: Rules) -> list[str]:
    """All that follows the headline."""
    model = rules.model
    lines = [*_accuracy(rules), *captions.monotone_notes(rules)]
    by_target = [Terms(rules, target) for target in range(len(model.target_names))]
    for terms, name in zip(by_target, model.target_names, strict=True):
        plus = ", plus the terms in that leaf and on the way to it" * bool(terms.inputs)
        lines += ["", f"{rules.name(name)} is the value of its leaf{plus}.", "", *_tree(terms)]
        for each in terms.inputs:
            if each.scaled:
                lines += ["", f"{each.variable}:", *_groups(terms, each, LINE_WIDTH)]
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
        yield f"R² {'; '.join(parts)}"


def _tree(terms: Terms) -> Iterator[str]:
    for path in paths(terms.model):
        yield from (GUIDE * (path.depth - 1) + line for line in _branch(terms.rules, path))
        indent = GUIDE * path.depth
        yield from (indent + line for line in _node(terms, path.node, LINE_WIDTH - len(indent)))


def _branch(rules: Rules, path: Path) -> list[str]:
    if path.turn is None:
        return []
    pieces = [piece.strip() for piece in _PIECES.findall(f"{rules.condition(path.turn)}:")]
    lines = wrapped("if", pieces, LINE_WIDTH - len(GUIDE * (path.depth - 1)), 2 * INDENT)
    # A long set of levels is not listed twice.
    return lines if len(lines) == 1 or path.turns_left else ["else:"]


def _node(terms: Terms, node: Node, width: int) -> Iterator[str]:
    if isinstance(node, Leaf):
        number = terms.leaves.index(node)
        rows, value = counted(node.summary.n_rows, "row"), terms.amount(terms.values[number])
        yield f"leaf {number}: {value}   ({rows}, RMSE {terms.error(node)})"
    own = [(each, term) for each in terms.inputs for term in each.terms if term.node is node]
    for each, term in sorted(own, key=lambda pair: -abs(pair[1].strength)):
        scope = _scope(terms, term)
        if each.groups and not each.scaled:
            yield f"+ by {terms.rules.feature_name(each.feature)}{scope}:"
            yield from _groups(terms, each, width)
        else:
            times = "" if terms.rules.is_yes_or_no(each.feature) else " *"
            sign = "-" if term.slope < 0 else "+"
            yield f"{sign} {term.text.removeprefix('-')}{times} {term.variable}{scope}"


def _scope(terms: Terms, term: Term) -> str:
    """Which of the leaves below a term have it, unless all do."""
    below = [terms.leaves.index(leaf) for leaf in leaves(term.node)]
    lacking = [number for number in below if number not in term.leaves]
    if not lacking:
        return ""
    word, numbers = (
        ("except", lacking) if len(lacking) < len(term.leaves) else ("only", term.leaves)
    )
    return f", {word} in {'leaf' if len(numbers) == 1 else 'leaves'} {', '.join(map(str, numbers))}"


def _groups(terms: Terms, each: Input, width: int) -> Iterator[str]:
    largest = max(each.groups, key=lambda group: len(group.names))
    is_counted = terms.rules.digits is not None and len(largest.names) > MOST_NAMES
    for group, effect in zip(each.groups, aligned([g.text for g in each.groups]), strict=True):
        names = with_commas(group.names)
        if group is largest and is_counted:
            names = [f"the other {counted(len(group.codes), 'training level')}"]
        start = f"{INDENT}{effect} "
        yield from wrapped(start, names, width, " " * (len(start) + 1))


def _limits(terms: Terms) -> list[str]:
    """The bounds of the prediction, and a table of the inputs' with a column for each leaf."""
    rules, lines = terms.rules, []
    target = rules.name(terms.model.target_names[terms.target])
    rows = {
        rules.feature_name(each.feature): [_cell(limit) for limit in input_limits(terms, each)]
        for each in terms.inputs
    }
    first, *others = bounds = [_cell(limit) for limit in prediction_limits(terms)]
    if set(others) - {first}:
        rows["the prediction"] = bounds
    elif first and terms.inputs:
        lines.append(f"{target} is held within {first}.")
    if rows:
        header = [f"leaf {number}" for number in range(len(terms.leaves))]
        lines += [
            f"Limits for {target}: a value beyond its leaf's range counts as the nearest end.",
            "A missing value counts as the value, or the category's effect, in brackets.",
            *table(["", *rows], list(zip(header, *rows.values(), strict=True))),
        ]
    return ["", *lines] if lines else []


def _cell(limit: Limit | None) -> str:
    if limit is None:
        return ""
    is_obvious = limit.ends in (None, tuple(YES_OR_NO.values()))
    ends = "" if is_obvious else " to ".join(dict.fromkeys(limit.ends or ()))
    return f"{ends} ({limit.fill})".lstrip() if limit.fill else ends
