"""What looks wrong with the columns of one call, gathered over its blocks and said once."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import Any

from claritree_export._runtime.levels import Levels, as_text
from claritree_export._runtime.records import Inputs
from claritree_export._warn import warn
from claritree_export._words import listed

# One row with a gap or a new level is ordinary. So are a few gaps where training had gaps.
_LEAST_ROWS, _LEAST_ROWS_AFTER_GAPS = 2, 20
_EXAMPLES = 3
# Comparing spellings is slow, and a block with more new levels than this holds identifiers.
_MOST_COMPARED = 5000


class Doubts:
    def __init__(self, note_new_levels: bool = False) -> None:
        self.note_new_levels = note_new_levels
        self.n_rows = 0
        # The columns that have shown a value, and the categories that have shown a known level.
        self.filled: set[str] = set()
        self.known: set[str] = set()
        # By column: the rows whose level is new, and a few such levels.
        self.n_new: Counter[str] = Counter()
        self.new: defaultdict[str, list[Any]] = defaultdict(list)
        # By column: the warning about a level that is probably a mistake.
        self.mistakes: dict[str, str] = {}

    def see_new_levels(self, name: str, labels: list[Any], n_rows: int, levels: Levels) -> None:
        self.n_new[name] += n_rows
        self.new[name] += labels[:_EXAMPLES]
        for label in () if name in self.mistakes else labels[:_MOST_COMPARED]:
            if alike := levels.alike(label):
                problem = (
                    f"has {label!r}, which differs from the training level {alike[0]!r} only in "
                    "case, spacing or the spelling of a number. It counts as a level not seen in "
                    "training. If they are the same, spell it as in training."
                )
            elif isinstance(label, int | float) and not levels.has_numbers:
                problem = (
                    f"has the number {as_text(label)}, but held text in training, such as "
                    f"{levels.levels[0]!r}. It counts as a level not seen in training."
                )
            else:
                continue
            self.mistakes[name] = f"X column {name!r} {problem}"
            return

    def add(self, other: Doubts) -> None:
        self.n_rows += other.n_rows
        self.filled |= other.filled
        self.known |= other.known
        self.mistakes = other.mistakes | self.mistakes
        self.n_new += other.n_new
        for name, labels in other.new.items():
            self.new[name] += labels

    def messages(self, inputs: Inputs) -> dict[str, str]:
        """At most one for each column."""
        messages = {}
        for name, labels in self.new.items():
            examples = listed(list(dict.fromkeys(labels))[:_EXAMPLES])
            if name not in self.known and self.n_new[name] >= _LEAST_ROWS and name in inputs.used:
                expected = listed(inputs.levels.get(name) or inputs.codes[name], _EXAMPLES)
                messages[name] = (
                    f"No value in X column {name!r} was seen in training: it has {examples}, "
                    f"where training had {expected}. Check that it is the right column."
                )
            elif self.note_new_levels:
                messages[name] = (
                    f"X column {name!r} has a level not seen in training in {self.n_new[name]:,} "
                    f"of {self.n_rows:,} rows, such as {examples}."
                )
        for name in inputs.used if self.n_rows >= _LEAST_ROWS else ():
            if name not in self.filled and (
                self.n_rows >= _LEAST_ROWS_AFTER_GAPS or name not in inputs.had_gaps
            ):
                messages[name] = (
                    f"X column {name!r} is empty in all {self.n_rows:,} rows, and the model uses "
                    "it. Check that its values were not lost on the way."
                )
        return messages | self.mistakes

    def report(self, inputs: Inputs) -> None:
        for message in self.messages(inputs).values():
            warn(message)
