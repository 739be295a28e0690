"""Errors about cells that cannot be used: the first one's place, and the fixes that can help."""

from collections.abc import Iterable

import numpy as np

from claritree_export._words import cited, counted, listed
from claritree_jax._cli.files.cells import Indices, Mask
from claritree_jax._cli.files.date_spellings import recognize
from claritree_jax._cli.files.numerals import is_number
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.files.totals import labelled_totals, skip_flag
from claritree_jax._cli.messages import CommandError, note

LEAVE_OUT = "name the column in --categorical-features or --ignore"
OR_SKIP = "or leave the row out with --skip-rows."


def refuse_unreadable(table: Table, columns: Iterable[Column]) -> None:
    markers = table.markers()
    for column in columns:
        for row, (shown, cause) in column.unreadable.items():
            if shown not in markers:
                for index in np.flatnonzero(table.row_numbers == row).tolist():
                    refuse_total(table, column, index)
                place = f"{table.source}, column {cited(column.name)}, row {row}"
                raise CommandError(f"{place}: {cause}.")


def unparsed(table: Table, column: Column, bad: Indices, problem: str, fix: str) -> CommandError:
    """For cells that are not the numbers, dates or durations that their column holds."""
    refuse_total(table, column, bad[0])
    if bad[0] == 0 and 2 * len(bad) <= len(table.row_numbers) and _begins_with_units(table):
        if totals := labelled_totals(table):
            note(f"{table.source} also seems to end in totals, which need {skip_flag(totals)}.")
        row = table.row_numbers[0]
        fix = f"If row {row} holds units, pass --skip-rows {row}. If not, {fix[0].lower()}{fix[1:]}"
    later = f" (nor {counted(len(bad) - 1, 'later cell')})" if len(bad) > 1 else ""
    return CommandError(f"{table.cite(column, bad[0])} {problem}{later}. {fix}.")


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
        text = column.cells.text(index)
        raise CommandError(
            f"{table.place(column, index)}: cannot read {cited(text) if text else 'a gap'}, "
            f"in what looks like a row of totals. Pass {skip_flag(totals)}."
        )


def _begins_with_units(table: Table) -> bool:
    """A first row of words alone, above numbers or dates, is likely to hold units."""
    texts = [text for cells in table.untyped_cells() if (text := cells.text(0))]
    # 1 is the unit of a pure number.
    return bool(texts) and not any(recognize(t) or (is_number(t) and t != "1") for t in texts)
