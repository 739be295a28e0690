"""Errors about cells that cannot be read: the first one's place, and the fixes that can help."""

from __future__ import annotations

import numpy as np

from claritree_export._runtime.cells import as_number
from claritree_export._words import cited, counted, listed
from claritree_jax._cli.files.cells import Cells, Indices, Mask
from claritree_jax._cli.files.date_spellings import recognize
from claritree_jax._cli.files.numerals import is_number, parse, units_of
from claritree_jax._cli.files.table import Column, Table, cells_of
from claritree_jax._cli.files.totals import labelled_totals
from claritree_jax._cli.messages import CommandError, note

# More different bad cells than this are not markers of a missing value.
_FEW_MARKERS = 3
_LEAVE_OUT = "name the column in --categorical-features or --ignore"
OR_SKIP = "or leave the row out with --skip-rows."
_EXAMPLES = {"date": "2024-12-31", "duration": "26:30:00"}


def not_numbers(
    table: Table, column: Cells, bad: Indices, mark: str, is_feature: bool
) -> CommandError:
    refuse_total(table, column, bad[0])
    cell = column.text(bad[0])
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
    if is_feature:
        fixes.append(_LEAVE_OUT)
    if len(fixes) > 1:
        fixes[-1] = "or " + fixes[-1]
    return CommandError(
        f"{table.place(column, bad[0])}: {cited(cell)} {problem}{_later(len(bad))}. "
        f"{_after_units_advice(table, bad, ', '.join(fixes))}."
    )


def not_times(
    table: Table, column: Cells, bad: Indices, noun: str, order: str | None = None
) -> CommandError:
    refuse_total(table, column, bad[0])
    cell, problem = column.text(bad[0]), f"is not a {noun}"
    reading = recognize(cell)
    if noun == "date" and reading and "one" in reading.match.groupdict():
        problem += f" with --date-order {order}" if order else " in the order of the others"
    fix = f"Write it as in {_EXAMPLES[noun]}, or pass --missing={cited(cell)} if it means a missing"
    return CommandError(
        f"{table.place(column, bad[0])}: {cited(cell)} {problem}{_later(len(bad))}. "
        f"{_after_units_advice(table, bad, f'{fix} value')}. In fit, you can also {_LEAVE_OUT}."
    )


def refuse_cells(table: Table, column: Column, is_bad: Mask, problem: str) -> None:
    """For cells that were read, but that their role does not allow. `problem` ends in the fix."""
    if len(bad := np.flatnonzero(is_bad)):
        refuse_total(table, column, bad[0])
        later = table.row_numbers[bad[1:]].tolist()
        rows = f" Likewise in {'rows' if later[1:] else 'row'} {listed(later, 5)}." if later else ""
        raise CommandError(f"{table.place(column, bad[0])}: {problem}{rows}")


def refuse_total(table: Table, column: Column, index: int) -> None:
    """For a bad cell there, the usual advice would get the total fitted."""
    if table.row_numbers[index] in (totals := labelled_totals(table)):
        text = cells_of(column).text(index)
        raise CommandError(
            f"{table.place(column, index)}: cannot read {cited(text) if text else 'a gap'}, "
            f"in what looks like a row of totals. Pass --skip-rows {','.join(map(str, totals))}."
        )


def _after_units_advice(table: Table, bad: Indices, fixes: str) -> str:
    """A first row of words alone, above numbers or dates, is likely to hold units."""
    if bad[0] or 2 * len(bad) > len(table.row_numbers):
        return fixes
    texts = [text for c in table.columns if isinstance(c, Cells) and (text := c.text(0))]
    # 1 is the unit of a pure number.
    if not texts or any(recognize(t) or (is_number(t) and t != "1") for t in texts):
        return fixes
    if totals := ",".join(map(str, labelled_totals(table))):
        note(f"{table.source} also seems to end in totals, which need --skip-rows {totals}.")
    row = table.row_numbers[0]
    return (
        f"If row {row} holds units, pass --skip-rows {row}. If not, {fixes[0].lower()}{fixes[1:]}"
    )


def _later(n_bad: int) -> str:
    return f" (nor {counted(n_bad - 1, 'later cell')})" if n_bad > 1 else ""
