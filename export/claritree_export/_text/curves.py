"""A curve model as text. It is the whole model, and what is printed is what predicts."""

import textwrap
from collections import Counter
from collections.abc import Iterator

from claritree_export._analysis.paths import Path, paths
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
GAP = "   "


def curve_text(model: Model, digits: int | None = None) -> str:
    effects = Effects(Rules(model), digits)
    lines = [*_paragraph(captions.accuracy(model)), *captions.fit_caveats(model), ""]
    lines.append(effects.formula("line"))
    notes = [*effects.notes(), *captions.monotone_notes(effects.rules)]
    notes += [f"Effects are rounded, since digits={digits}."] * bool(digits)
    footer = [line for note in notes for line in _paragraph(note)]
    for sentence, *items in captions.input_notes(effects.rules, _ranged_features(effects)):
        footer += wrapped(sentence, items, LINE_WIDTH)
    for block in (list(_Outline(effects).lines()), footer):
        lines += ["", *block] * bool(block)
    return "\n".join(lines)


def _paragraph(text: str) -> list[str]:
    return textwrap.wrap(text, LINE_WIDTH, subsequent_indent=INDENT, break_on_hyphens=False)


def _ranged_features(effects: Effects) -> set[int]:
    """Those with levels written as "first to last", which a reader needs their order for."""
    rules, features = effects.rules, effects.model.features
    named = [
        (use.term.feature, entry.names)
        for use in term_uses(effects.model)
        for entry in effects.entries(use.term)
        if entry.kind == "group" and entry.effect
    ]
    turns = [path.turn for path in paths(effects.model) if path.turn]
    named += [(t.feature, (*rules.level_set(t)[1],)) for t in turns if features[t.feature].order]
    return {index for index, names in named if not rules.single_names(index).issuperset(names)}


class _Outline:
    """Each use of a table stands at the highest nodes where it holds for all leaves below."""

    def __init__(self, effects: Effects) -> None:
        self.effects, self.paths = effects, list(paths(effects.model))
        uses, said = term_uses(effects.model), set[tuple[Use, int]]()
        self.uses: list[list[Use]] = []
        for path in self.paths:
            below = [effects.leaves.index(leaf) for leaf in leaves(path.node)]
            own = [u for u in uses if {*below} <= {*u.leaves} and (u, below[0]) not in said]
            said.update((use, number) for use in own for number in below)
            self.uses.append(own)
        placed = [use for own in self.uses for use in own]
        counts = Counter(use.position for use in placed)
        cited = dict.fromkeys(
            u.position for u in placed if counts[u.position] > 1 or u.multiple != 1
        )
        self.letters = {position: f"[{letter(at)}]" for at, position in enumerate(cited)}
        self.unprinted = {use.position: use for use in placed}
        self.rated = [use for own in effects.variables[:MOST_RATES] for use in own[:1]]

    def lines(self) -> Iterator[str]:
        for path, uses in zip(self.paths, self.uses, strict=True):
            if path.turn:
                yield from [""] * (path is self.paths[1] and bool(self.uses[0]))
                yield from (GUIDE * (path.depth - 1) + line for line in self._branch(path))
            yield from _tabulated([self._line(use) for use in uses], GUIDE * path.depth)
        # Tables that no leaf takes as they are.
        rest = [(self.letters[at], self._table(use)) for at, use in self.unprinted.items()]
        yield from [""] * bool(rest) + list(_tabulated(rest, ""))

    def _branch(self, path: Path) -> list[str]:
        assert path.turn is not None
        condition = self.effects.rules.condition(path.turn)
        # A set of levels is not listed twice.
        is_rest = not path.turns_left and condition.removesuffix(" or missing").endswith("}")
        pieces = ["otherwise:"] if is_rest else at_commas(f"if {condition}:")
        if isinstance(path.node, Leaf):
            pieces.append(f"start at {self.effects.start(path.node.value[0])}")
        width = LINE_WIDTH - len(GUIDE * (path.depth - 1))
        return [line.removeprefix(" ") for line in wrapped("", pieces, width, " " + 2 * INDENT)]

    def _line(self, use: Use) -> tuple[str, list[list[str]]]:
        label, name = self.effects.label(use.term), self.letters.get(use.position, "")
        if use.multiple != 1:
            return label, [[f"as in {name}, {self.effects.multiple(use.multiple)}"]]
        if self.unprinted.pop(use.position, None) is None:
            return label, [[f"as in {name}"]]
        return f"{label} {name}".rstrip(), self._table(use)

    def _table(self, use: Use) -> list[list[str]]:
        """Its entries, each in the pieces between which a line may break."""
        effects, term = self.effects, use.term
        is_curve = effects.is_curve(term)
        entries = [
            self._entry(use, entry) for entry in effects.entries(term) if entry.effect or is_curve
        ]
        if use in self.rated and use.multiple == 1 and (rate := effects.rate(term)):
            entries.append([f"({rate})"])
        return entries or [["changes nothing"]]

    def _entry(self, use: Use, entry: Entry) -> list[str]:
        effect, (first, *others) = self.effects.effect(entry.effect), with_commas(entry.names)
        if entry.kind == "group":
            return [f"{effect} for {first}", *others]
        is_on_curve = entry.kind == "point" and self.effects.is_curve(use.term)
        return [f"{effect} {'at' if is_on_curve else 'if'} {first}"]


def _tabulated(rows: list[tuple[str, list[list[str]]]], guide: str) -> Iterator[str]:
    """Labels beside their entries. An entry is broken only if it is longer than a line."""
    width = max((len(label) for label, _ in rows if len(label) <= WIDEST_LABEL), default=0)
    margin = guide + " " * width
    for label, entries in rows:
        line, is_broken = guide + label.ljust(width), False
        for pieces in entries:
            whole = " ".join(pieces)
            needed = pieces[0] if line.strip("| ") == label.strip("| ") else whole
            if (is_broken or len(line + GAP + needed) > LINE_WIDTH) and len(line) > len(margin):
                yield line
                line = margin
            *full, line = wrapped(line + GAP[1:], pieces, LINE_WIDTH, margin + GAP + INDENT)
            yield from full
            is_broken = bool(full)
        yield line
