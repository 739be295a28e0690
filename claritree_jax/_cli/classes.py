"""A target of two labels: telling it from an amount, and reading it as 0 and 1."""

from argparse import Namespace

import numpy as np

from claritree_export._model import Floats, Label
from claritree_export._runtime.tables import LARGEST_EXACT_INTEGER, open_table
from claritree_export._words import cited, listed
from claritree_jax._cli.files.bad_cells import refuse_cells
from claritree_jax._cli.files.labels import read_labels
from claritree_jax._cli.files.numerals import is_boolean, is_number, units_of
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.messages import CommandError, note
from claritree_jax._cli.parameters import flag

Classes = tuple[Label, ...]

_REGRESSION_PARAMETERS = ("loss", "link", "exposure")
_CORRECT_IT = "Correct the cell, or name it with --missing if it means a missing value"


def text_classes(table: Table, column: Column, arguments: Namespace) -> Classes:
    """Empty where the column is meant to hold numbers, whose reader reports a bad cell."""
    if column.type not in ("untyped", "text", "labels"):
        return ()
    sample = table.sample(column, in_labels=True).cleaned
    words = [text for text in sample if not (is_number(text) or is_boolean(text))]
    if set(words) <= table.markers():
        return ()
    labels, codes = _labels(table, column, ())
    if len(labels) != 2:
        if arguments.family == "curves" and 2 * len(words) > len(sample) and not units_of(words):
            _refuse_labels(table, column, labels, codes)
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
    is_flag = is_boolean(column.cells.text(int(is_known.argmax())))
    classes = found.astype(bool if is_flag else np.int64 if is_whole else float).tolist()
    return _announced(column, tuple(classes), " For a regression, pass --loss squared_error.")


def class_numbers(table: Table, column: Column, classes: Classes, numbers: Floats | None) -> Floats:
    """0 or 1 for each row, and NaN for a gap. `numbers` are the column's, unless it is text."""
    if numbers is None:
        labels, codes = _labels(table, column, classes)
        positions = [classes.index(each) if each in classes else -1 for each in labels]
        found = np.append(positions, np.nan)[codes]
    else:
        tests = [np.isnan(numbers), *(numbers == label for label in classes)]
        found = np.select(tests, [np.nan, 0, 1], -1)
    problem = f"the model knows only the labels {listed(classes)}. {_CORRECT_IT}."
    refuse_cells(table, column, found < 0, problem)
    return found


def _labels(table: Table, column: Column, classes: Classes) -> tuple[list[str], np.ndarray]:
    """The sorted labels, and each row's position among them, or -1."""
    values = read_labels(table, column, list(map(str, classes)))
    cells = open_table(values, column.name).read(0, as_labels=True)
    # Cells that differ only in padding or in how an accent is composed have one label.
    texts = np.array([*map(str, cells.labels or ())], object)
    labels, codes = np.unique(texts, return_inverse=True)
    return labels.tolist(), np.append(codes, -1)[cells.values]


def _refuse_labels(table: Table, column: Column, labels: list[str], codes: np.ndarray) -> None:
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
    refuse_cells(table, column, codes == order[-1], problem)


def _regression_flags(arguments: Namespace) -> list[str]:
    return [flag(name) for name in _REGRESSION_PARAMETERS if name in arguments]


def _announced(column: Column, classes: Classes, advice: str = "") -> Classes:
    note(
        f"{cited(column.name)} has two labels, so the model is a classifier: it gives the "
        f"probability of {cited(classes[1])} against {cited(classes[0])}.{advice}"
    )
    return classes
