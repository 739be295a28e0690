"""A curve model as text. It is the whole model, and what is printed is what predicts."""

import itertools
import textwrap
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from claritree_export._analysis.paths import Path, paths
from claritree_export._analysis.reach import reachable_term
from claritree_export._analysis.uses import Use, term_uses
from claritree_export._model import Leaf, Model, leaves
from claritree_export._text import captions
from claritree_export._text.effects import Effects, Entry
from claritree_export._text.lines import GUIDE, INDENT, LINE_WIDTH, at_commas, with_commas, wrapped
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
CITED_HEADING = 'These tables apply only where a line says "use":'

# A label, and a table as `_Outline._table` gives it.
_Row = tuple[str, list[list[str]]]


def curve_text(model: Model, digits: int | None = None) -> str:
    effects = Effects(Rules(model), digits)
    uses = [replace(use, term=reachable_term(model, use.position)) for use in term_uses(model)]
    lines = [*_paragraph(captions.accuracy(model)), *captions.fit_caveats(model)]
    lines.append(effects.formula("line"))
    notes = [*effects.notes(), *captions.monotone_notes(effects.rules)]
    notes += [f"Effects are rounded, since digits={digits}."] * bool(digits)
    footer = _paragraph(" ".join(notes))
    for sentence, *items in captions.input_notes(effects.rules, _ranged_features(effects, uses)):
        footer += wrapped(sentence, items, LINE_WIDTH)
    for block in (*_Outline(effects, uses).blocks(), footer):
        lines += ["", *block] * bool(block)
    return "\n".join(lines)


def _paragraph(text: str) -> list[str]:
    return textwrap.wrap(text, LINE_WIDTH, break_on_hyphens=False)


def _ranged_features(effects: Effects, uses: list[Use]) -> set[int]:
    """Those with levels written as "first to last", which a reader needs their order for."""
    rules, features = effects.rules, effects.model.features
    named = [
        (use.term.feature, entry.names)
        for use in uses
        for entry in effects.entries(use.term)
        if entry.kind == "group" and entry.effect
    ]
    turns = [path.turn for path in paths(effects.model) if path.turn]
    named += [(t.feature, (*rules.level_set(t)[1],)) for t in turns if features[t.feature].order]
    return {index for index, names in named if not rules.single_names(index).issuperset(names)}


class _Outline:
    """Each use of a table stands at the highest nodes where it holds for all leaves below."""

    def __init__(self, effects: Effects, uses: list[Use]) -> None:
        self.effects, self.paths = effects, list(paths(effects.model))
        said = set[tuple[Use, int]]()
        self.uses: list[list[Use]] = []
        for path in self.paths:
            below = [effects.leaves.index(leaf) for leaf in leaves(path.node)]
            own = [u for u in uses if {*below} <= {*u.leaves} and (u, below[0]) not in said]
            said.update((use, number) for use in own for number in below)
            self.uses.append(own)
        counts = Counter(use.position for own in self.uses for use in own)
        # A table that is used in several places, or by a multiple, is printed apart and cited.
        cited = {u.position: u for u in uses if counts[u.position] > 1 or u.multiple != 1}
        self.cited = {at: (f"[{letter(n)}]", use) for n, (at, use) in enumerate(cited.items())}
        self.rated = [own[0].position for own in effects.variables[:MOST_RATES]]

    def blocks(self) -> list[list[str]]:
        """The lines for all rows, the cited tables, and the branches."""
        tables = [(self._label(use), self._table(use)) for _, use in self.cited.values()]
        branches = []
        for path, uses in zip(self.paths[1:], self.uses[1:], strict=True):
            branches += [GUIDE * (path.depth - 1) + line for line in self._branch(path, uses)]
            branches += self._own_tables(uses, GUIDE * path.depth)
        heading = [CITED_HEADING] * bool(tables)
        shared = self._own_tables(self.uses[0], "")
        if citations := self._citations(self.uses[0]):
            shared[:0] = wrapped("use", citations, LINE_WIDTH)
        return [shared, [*heading, *_tabulated(tables, "")], branches]

    def _own_tables(self, uses: list[Use], guide: str) -> list[str]:
        own = [(self._label(u), self._table(u)) for u in uses if u.position not in self.cited]
        return list(_tabulated(own, guide))

    def _branch(self, path: Path, uses: list[Use]) -> list[str]:
        """The condition, any starting value, and citations, which join them if they all fit."""
        assert path.turn is not None
        condition = self.effects.rules.condition(path.turn)
        # A set of levels is not listed twice.
        is_rest = not path.turns_left and condition.removesuffix(" or missing").endswith("}")
        pieces = ["otherwise:"] if is_rest else at_commas(f"if {condition}:")
        is_leaf = isinstance(path.node, Leaf)
        if isinstance(path.node, Leaf):
            pieces.append(f"start at {self.effects.start(path.node.value[0])}")
        width = LINE_WIDTH - len(GUIDE * (path.depth - 1))
        lines = [line.removeprefix(" ") for line in wrapped("", pieces, width, " " + 2 * INDENT)]
        citations = self._citations(uses)
        if not citations:
            return lines
        joined = f"{lines[-1]}{';' * is_leaf} use {' '.join(citations)}"
        if len(joined) <= width:
            return [*lines[:-1], joined]
        return lines + wrapped(f"{GUIDE}use", citations, width, GUIDE + INDENT)

    def _citations(self, uses: list[Use]) -> list[str]:
        citations = [
            self._label(use) + f" {self.effects.multiple(use.multiple)}" * (use.multiple != 1)
            for use in uses
            if use.position in self.cited
        ]
        return with_commas(citations, ";")

    def _label(self, use: Use) -> str:
        label = self.effects.label(use.term)
        return f"{label} {self.cited[use.position][0]}" if use.position in self.cited else label

    def _table(self, use: Use) -> list[list[str]]:
        """Its entries, each in the pieces between which a line may break."""
        effects, term = self.effects, use.term
        is_curve = effects.is_curve(term)
        entries = [
            self._entry(use, entry) for entry in effects.entries(term) if entry.effect or is_curve
        ]
        if use.position in self.rated and (rate := effects.rate(term)):
            entries.append([f"({rate})"])
        return entries or [["changes nothing"]]

    def _entry(self, use: Use, entry: Entry) -> list[str]:
        effect, (first, *others) = self.effects.effect(entry.effect), with_commas(entry.names)
        if entry.kind == "group":
            return [f"{effect} for {first}", *others]
        is_on_curve = entry.kind == "point" and self.effects.is_curve(use.term)
        return [f"{effect} {'at' if is_on_curve else 'if'} {first}"]


def _tabulated(rows: list[_Row], guide: str) -> Iterator[str]:
    """Labels beside their entries, and a run of short tables two to a line."""
    width = max((len(label) for label, _ in rows if len(label) <= WIDEST_LABEL), default=0)
    half = (LINE_WIDTH - len(guide + BAR)) // 2

    def on_one_line(row: _Row) -> str:
        return GAP.join([row[0].ljust(width), *map(" ".join, row[1])])

    for is_short, run in itertools.groupby(rows, lambda row: len(on_one_line(row)) <= half):
        if not is_short:
            yield from _at_full_width(run, width, guide)
            continue
        cells = list(map(on_one_line, run))
        column = max(map(len, cells[::2]))
        for left, right in itertools.zip_longest(cells[::2], cells[1::2]):
            yield guide + (left.ljust(column) + BAR + right if right else left)


def _at_full_width(rows: Iterator[_Row], width: int, guide: str) -> Iterator[str]:
    """An entry is broken only if it is longer than a line."""
    for label, entries in rows:
        is_long = sum(len(piece) for pieces in entries for piece in pieces) > LONG_TABLE
        margin = guide + " " * (1 if is_long else width)
        line, is_broken = guide + label.ljust(0 if is_long else width), is_long
        for pieces in entries:
            needed = pieces[0] if pieces is entries[0] else " ".join(pieces)
            if is_broken or len(line + GAP + needed) > LINE_WIDTH:
                yield line
                line = margin
            *full, line = wrapped(line + GAP[1:], pieces, LINE_WIDTH, margin + GAP + INDENT)
            yield from full
            is_broken = bool(full)
        yield line
