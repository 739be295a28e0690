"""Point out rows of totals at the foot of a table."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from claritree_export._model import Floats
from claritree_jax._cli.files.cells import Cells, key
from claritree_jax._cli.files.table import Table
from claritree_jax._cli.messages import note

_LABEL = re.compile(
    r"(?:grand |sub-? ?|overall )?(?:totals?|totaal|totale|sum|summe|gesamt\w*|average|mean|合計)"
    r"(?:$|[ :(].*)"
)
_FOOT_ROWS = 3
# In fewer rows, the last may equal the sum of the others by chance.
_LEAST_SUMMED_ROWS = 8
_SUM_TOLERANCE = 1e-3


def labelled_totals(table: Table) -> list[int]:
    """The last rows, if they begin with a word such as "Total" that no other row has there."""
    columns = table.untyped_cells()
    found = []
    for index in range(len(table.row_numbers))[: -_FOOT_ROWS - 1 : -1]:
        filled = (column for column in columns if column.text(index))
        leading = [*columns[:2], *filter(None, [next(filled, None)])]
        if not any(_is_label(column, index) for column in leading):
            break
        found.append(int(table.row_numbers[index]))
    return found[::-1]


def _is_label(column: Cells, index: int) -> bool:
    text = column.text(index)
    return bool(_LABEL.fullmatch(key(text))) and column.are_among({text}).sum() == 1


def summed_totals(table: Table, targets: Iterable[Floats]) -> list[int]:
    """The last row, if its target is the sum of those above and dwarfs each."""
    for values in targets:
        above, last = values[:-1][~np.isnan(values[:-1])], values[-1]
        if (
            len(above) >= _LEAST_SUMMED_ROWS
            and abs(last) > 2 * abs(above).max()
            and abs(above.sum() - last) <= _SUM_TOLERANCE * abs(last)
        ):
            return [int(table.row_numbers[-1])]
    return []


def note_totals(table: Table, rows: Sequence[int]) -> None:
    """For rows that were read without an error, and are used."""
    if rows:
        note(
            f"The {'last row' if len(rows) == 1 else 'foot'} of {table.source} looks like a total, "
            "but counts like any other row: if it is fitted, it can change the whole tree. "
            f"If it is a total, leave it out with {skip_flag(rows)}."
        )


def skip_flag(rows: Sequence[int]) -> str:
    return f"--skip-rows {','.join(map(str, rows))}"
