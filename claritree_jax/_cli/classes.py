"""A target of two labels: telling it from an amount, and reading it as 0 and 1."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from claritree_export._model import Floats, Label
from claritree_export._runtime.tables import LARGEST_EXACT_INTEGER, open_table
from claritree_export._words import cited, listed
from claritree_jax._cli.files.bad_cells import refuse_cells
from claritree_jax._cli.files.numerals import is_number, units_of
from claritree_jax._cli.files.table import Column, cells_of
from claritree_jax._cli.files.typed import Typed
from claritree_jax._cli.files.values import Reader, is_boolean
from claritree_jax._cli.messages import CommandError, note
from claritree_jax._cli.parameters import flag

Classes = tuple[Label, ...]

_REGRESSION_PARAMETERS = ("loss", "link", "exposure")
_SAMPLE_CELLS = 2000
_CORRECT_IT = "Correct the cell, or name it with --missing if it means a missing value"


def text_classes(reader: Reader, column: Column, arguments: Namespace) -> Classes:
    """Empty where the column is meant to hold numbers, whose reader reports a bad cell."""
    if isinstance(column, Typed) and column.type not in ("text", "labels"):
        return ()
    cells = cells_of(column)
    present = cells.take(~reader.is_missing(cells, in_labels=True))
    sample = present.take(present.sample(_SAMPLE_CELLS)).cleaned
    words = [text for text in sample if not (is_number(text) or is_boolean(text))]
    if set(words) <= reader.markers():
        return ()
    labels, codes = _labels(reader, column, ())
    if len(labels) != 2:
        if arguments.family == "curves" and 2 * len(words) > len(sample) and not units_of(words):
            _refuse_labels(reader, column, labels, codes)
        return ()
    held = f"{cited(column.name)} holds two labels, {listed(labels)}, and not numbers."
    if arguments.family != "curves":
        raise CommandError(f"{held} Only a curve tree predicts labels: pass --curves.")
    if flags := _regression_flags(arguments):
        raise CommandError(f"{held} Leave out {' and '.join(flags)} to fit a classifier.")
    return _announced(column, tuple(labels))


def numeric_classes(column: Column, values: Floats, arguments: Namespace) -> Classes:
    """The column's two numbers or booleans, if a classifier is to be fitted to them."""
    if arguments.family != "curves" or _regression_flags(arguments):
        return ()
    is_known = ~np.isnan(values)
    if len(found := np.unique(values[is_known])) != 2:
        return ()
    is_whole = (found % 1 == 0).all() and abs(found).max() < LARGEST_EXACT_INTEGER
    is_flag = is_boolean(cells_of(column).text(int(is_known.argmax())))
    classes = found.astype(bool if is_flag else np.int64 if is_whole else float).tolist()
    return _announced(column, tuple(classes), " For a regression, pass --loss squared_error.")


def are_text(classes: Classes) -> bool:
    return any(isinstance(label, str) for label in classes)


def class_numbers(
    reader: Reader, column: Column, classes: Classes, numbers: Floats | None
) -> Floats:
    """0 or 1 for each row, and NaN for a gap. `numbers` are the column's, unless it is text."""
    if numbers is None:
        labels, codes = _labels(reader, column, classes)
        positions = [classes.index(each) if each in classes else -1 for each in labels]
        found = np.append(positions, np.nan)[codes]
    else:
        tests = [np.isnan(numbers), *(numbers == label for label in classes)]
        found = np.select(tests, [np.nan, 0, 1], -1)
    problem = f"the model knows only the labels {listed(classes)}. {_CORRECT_IT}."
    refuse_cells(reader.table, column, found < 0, problem)
    return found


def _labels(reader: Reader, column: Column, classes: Classes) -> tuple[list[str], np.ndarray]:
    """The sorted labels, and each row's position among them, or -1."""
    values = reader.labels(column, list(map(str, classes)))
    cells = open_table(values, column.name).read(0, as_labels=True)
    # Cells that differ only in padding or in how an accent is composed have one label.
    labels, codes = np.unique(
        np.array([*map(str, cells.labels or ())], object), return_inverse=True
    )
    return labels.tolist(), np.append(codes, -1)[cells.values]


def _refuse_labels(reader: Reader, column: Column, labels: list[str], codes: np.ndarray) -> None:
    if len(labels) < 2:
        raise CommandError(
            f"{cited(column.name)} holds only the label {listed(labels)}. A classifier needs rows "
            "of two labels."
        )
    order = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")
    problem = (
        f"a curve tree tells only two labels apart, but this column has {len(labels):,}: "
        f"{listed([labels[each] for each in order], 5)}. Merge them into two, or fit a model for "
        f"each label against the rest. If the rarest is a slip: {_CORRECT_IT.lower()}."
    )
    refuse_cells(reader.table, column, codes == order[-1], problem)


def _regression_flags(arguments: Namespace) -> list[str]:
    return [flag(name) for name in _REGRESSION_PARAMETERS if name in arguments]


def _announced(column: Column, classes: Classes, advice: str = "") -> Classes:
    note(
        f"{cited(column.name)} has two labels, so the model is a classifier: it gives the "
        f"probability of {cited(classes[1])} against {cited(classes[0])}.{advice}"
    )
    return classes
