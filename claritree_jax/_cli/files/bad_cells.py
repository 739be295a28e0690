"""Errors about cells that cannot be read: the first one's place, and the fixes that can help."""

from __future__ import annotations

import numpy as np

from claritree_export._runtime.cells import as_number
from claritree_export._words import cited, counted, listed
from claritree_jax._cli.files.cells import Cells, Indices
from claritree_jax._cli.files.date_spellings import recognize
from claritree_jax._cli.files.numerals import is_number, parse, units_of
from claritree_jax._cli.files.table import Table
from claritree_jax._cli.files.totals import labelled_totals
from claritree_jax._cli.messages import CommandError

# More different bad cells than this are not markers of a missing value.
_FEW_MARKERS = 3
_LEAVE_OUT = "name the column in --categorical-features or --ignore"
_EXAMPLES = {"date": "2024-12-31", "duration": "26:30:00"}


def not_numbers(
    table: Table, column: Cells, bad: Indices, mark: str, is_feature: bool
) -> CommandError:
    _refuse_total(table, column, bad[0])
    cell, row = column.text(bad[0]), table.row_numbers[bad[0]]
    spellings = column.take(bad).cleaned
    problem = "is not a finite number" if np.isinf(as_number(cell) or 0) else "is not a number"
    fixes = ["Correct it"]
    if is_number(cell) and not parse(cell, mark):
        problem = f"does not fit the file's decimal mark, {mark!r}"
        fixes.append("set the mark with --decimal")
    elif units := sorted(units_of(spellings)):
        fixes = [f"Write the numbers without {listed(units, 3)}, all in one unit"]
    elif len(spellings) <= _FEW_MARKERS and len(bad) < len(column):
        fixes.append(f"pass --missing={cited(cell)} if it means a missing value")
    elif len(bad) > 1:
        fixes = ["Check that it is the right column, and write it as numbers"]
    if list(bad) == [0] and not any(map(str.isdigit, cell)):
        fixes.append(f"pass --skip-rows {row} if that row holds units")
    if is_feature:
        fixes.append(_LEAVE_OUT)
    if len(fixes) > 1:
        fixes[-1] = "or " + fixes[-1]
    return CommandError(
        f"{table.place(column, bad[0])}: {cited(cell)} {problem}{_later(len(bad))}. "
        f"{', '.join(fixes)}."
    )


def not_times(
    table: Table, column: Cells, bad: Indices, noun: str, order: str | None = None
) -> CommandError:
    _refuse_total(table, column, bad[0])
    cell, problem = column.text(bad[0]), f"is not a {noun}"
    reading = recognize(cell)
    if noun == "date" and reading and "one" in reading.match.groupdict():
        problem += f" with --date-order {order}" if order else " in the order of the others"
    return CommandError(
        f"{table.place(column, bad[0])}: {cited(cell)} {problem}{_later(len(bad))}. Write it as in "
        f"{_EXAMPLES[noun]}, or pass --missing={cited(cell)} if it means a missing value. "
        f"In fit, you can also {_LEAVE_OUT}."
    )


def _refuse_total(table: Table, column: Cells, index: int) -> None:
    """For a bad cell there, the usual advice would get the total fitted."""
    if table.row_numbers[index] in (totals := labelled_totals(table)):
        raise CommandError(
            f"{table.place(column, index)}: cannot read "
            f"{cited(column.text(index))}, in what looks like a row of totals. "
            f"Pass --skip-rows {','.join(map(str, totals))}."
        )


def _later(n_bad: int) -> str:
    return f" (nor {counted(n_bad - 1, 'later cell')})" if n_bad > 1 else ""
