"""A curve model as text. It is the whole model, and what is printed is what predicts."""

import itertools
import textwrap
from collections.abc import Iterator

from claritree_export._analysis.paths import paths
from claritree_export._analysis.uses import Use, reachable_term
from claritree_export._model import Leaf, Model, Term
from claritree_export._text import captions
from claritree_export._text.digits import exact_number, short_number
from claritree_export._text.effects import OTHER_DAYS, Effects, Entry, case_letters
from claritree_export._text.lines import INDENT, LINE_WIDTH, branch, with_commas, wrapped
from claritree_export._text.names import letter
from claritree_export._text.rules import Rules

# So many of the strongest columns give their rate too, if they are straight.
MOST_RATES = 3
# A longer label does not push the other lines' tables to the right.
WIDEST_LABEL = 26
# A longer table takes the whole width, rather than standing beside its label.
LONG_TABLE = 3 * LINE_WIDTH
GAP = "   "
# Between two short tables on one line.
BAR = "   |   "

# A table's entries, each in the pieces between which a line may break.
_Entries = list[list[str]]
# A column's label, and each of its tables.
_Row = tuple[str, list[_Entries]]


def curve_text(model: Model, digits: int | None = None) -> str:
    """The tree sorts rows into lettered cases. Then each column has one place, for all cases."""
    effects = Effects(Rules(model), digits)
    lines = [*_paragraph(captions.accuracy(model)), *captions.fit_caveats(model)]
    for sentence in (effects.formula("term"), *effects.decision()):
        lines += _paragraph(sentence, INDENT)
    notes = [*effects.notes(), *captions.monotone_notes(effects.rules)]
    notes += [f"Effects are rounded, since digits={digits}."] * bool(digits)
    footer = _paragraph(" ".join(notes))
    columns = [list(_tables(effects, uses)) for uses in effects.variables]
    terms = [term for tables in columns for term, _ in tables]
    for sentence, *items in captions.input_notes(effects.rules, _ranged_features(effects, terms)):
        footer += wrapped(sentence, items, LINE_WIDTH)
    rows: list[_Row] = []
    for rank, tables in enumerate(columns):
        is_rated = rank < MOST_RATES and len(tables) == 1
        worded = [_table(effects, term, uses, is_rated) for term, uses in tables]
        rows.append((effects.label(tables[0][0]), worded))
    for block in (list(_branches(effects)), list(_tabulated(rows)), footer):
        lines += ["", *block] * bool(block)
    return "\n".join(lines)


def _paragraph(text: str, hang: str = "") -> list[str]:
    return textwrap.wrap(text, LINE_WIDTH, subsequent_indent=hang, break_on_hyphens=False)


def _ranged_features(effects: Effects, terms: list[Term]) -> set[int]:
    """Those with levels written as "first to last", which a reader needs their order for."""
    rules, features = effects.rules, effects.model.features
    named = [
        (term.feature, entry.names)
        for term in terms
        for entry in effects.entries(term)
        if entry.kind == "group" and entry.effect
    ]
    turns = [path.turn for path in paths(effects.model) if path.turn]
    named += [(t.feature, (*rules.level_set(t)[1],)) for t in turns if features[t.feature].order]
    return {index for index, names in named if not rules.single_names(index).issuperset(names)}


def _branches(effects: Effects) -> Iterator[str]:
    for path in paths(effects.model):
        if path.turn is None:
            continue
        condition, case = effects.rules.condition(path.turn), []
        if isinstance(path.node, Leaf):
            case = [f"case {letter(path.leaves[0])}, start at {effects.start(path.node.value[0])}"]
        # A set of levels is not listed twice.
        is_rest = not path.turns_left and condition.removesuffix(" or missing").endswith("}")
        yield from branch(path.depth, "otherwise:" if is_rest else f"if {condition}:", *case)


def _tables(effects: Effects, uses: list[Use]) -> Iterator[tuple[Term, list[Use]]]:
    """One column's tables in the order of their cases, each with its multiples."""
    for position in dict.fromkeys(use.position for use in sorted(uses, key=lambda u: u.leaves)):
        own = sorted((u for u in uses if u.position == position), key=lambda u: u.multiple)
        yield reachable_term(effects.model, position, _leaves_of(own)), own


def _leaves_of(uses: list[Use]) -> list[int]:
    return sorted(number for use in uses for number in use.leaves)


def _table(effects: Effects, term: Term, uses: list[Use], is_rated: bool) -> _Entries:
    listed = effects.entries(term)
    # "Other days" are those that no entry names, so then no day is left out.
    is_whole = effects.is_curve(term) or any(e.names == (OTHER_DAYS,) and e.effect for e in listed)
    entries = [_entry(effects, term, each) for each in listed if each.effect or is_whole]
    if ahead := [at for at, each in enumerate(listed) if each.is_forecast and is_whole]:
        entries[ahead[0]][0] = f"forecast: {entries[ahead[0]][0]}"
    if is_rated and (rate := effects.rate(term)):
        entries.append([f"({rate})"])
    entries = entries or [["changes nothing"]]
    for word, sign in (("weaker", -1), ("stronger", 1)):
        if own := [use for use in uses if sign * (use.multiple - 1) > 0]:
            first, *others = (_multiple(effects, use) for use in own)
            entries.append(with_commas([f"{word}: {effects.multiple_words} {first}", *others], ";"))
    if len(numbers := _leaves_of(uses)) < len(effects.leaves):
        entries[0][0] = f"in {case_letters(numbers)}: {entries[0][0]}"
    return entries


def _multiple(effects: Effects, use: Use) -> str:
    number = exact_number(short_number(use.multiple))
    return f"{number} in {case_letters(use.leaves)}" if effects.scope(use) else number


def _entry(effects: Effects, term: Term, entry: Entry) -> list[str]:
    effect, (first, *others) = effects.effect(entry.effect), with_commas(entry.names)
    if entry.kind == "group":
        return [f"{effect} for {first}", *others]
    is_on_curve = entry.kind == "point" and effects.is_curve(term)
    return [f"{effect} {'at' if is_on_curve else 'if'} {first}"]


def _tabulated(rows: list[_Row]) -> Iterator[str]:
    """Labels beside their entries, and a run of columns with one short table two to a line."""
    width = max((len(label) for label, _ in rows if len(label) <= WIDEST_LABEL), default=0)

    def on_one_line(row: _Row) -> str:
        return GAP.join([row[0].ljust(width), *map(" ".join, row[1][0])])

    def is_short(row: _Row) -> bool:
        return len(row[1]) == 1 and len(on_one_line(row)) <= (LINE_WIDTH - len(BAR)) // 2

    for are_short, run in itertools.groupby(rows, is_short):
        if not are_short:
            yield from (line for row in run for line in _at_full_width(*row, width))
            continue
        cells = list(map(on_one_line, run))
        column = max(map(len, cells[::2]))
        for left, right in itertools.zip_longest(cells[::2], cells[1::2]):
            yield left.ljust(column) + BAR + right if right else left


def _at_full_width(label: str, tables: list[_Entries], width: int) -> Iterator[str]:
    """Each table starts a line. An entry is broken only if it is longer than a line."""
    # So that each table's cases stand out.
    hang = INDENT * (len(tables) > 1)
    lengths = [[len(piece) for pieces in entries for piece in pieces] for entries in tables]
    room = LINE_WIDTH - width - len(GAP + hang)
    is_long = any(sum(each) > LONG_TABLE or max(each) > room for each in lengths)
    margin = " " * (1 if is_long else width)
    for entries in tables:
        is_first = entries is tables[0]
        line, is_broken = label.ljust(len(margin)) if is_first else margin, is_long and is_first
        for pieces in entries:
            needed = pieces[0] if pieces is entries[0] else " ".join(pieces)
            if is_broken or (line != margin and len(line + GAP + needed) > LINE_WIDTH):
                yield line.rstrip()
                line = margin + hang * (pieces is not entries[0])
            *full, line = wrapped(line + GAP[1:], pieces, LINE_WIDTH, margin + hang + GAP + INDENT)
            yield from full
            is_broken = bool(full)
        yield line
