"""Each prediction's terms, marked values and main reasons, as a DataFrame."""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.contributions import by_column, departures, term_effects
from claritree_export._analysis.marks import mark_words, marks
from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.uses import variables
from claritree_export._evaluate import Indices, predict, predictor_of
from claritree_export._extras import import_extra
from claritree_export._model import Floats, Label, Model, column_names, column_of, leaves
from claritree_export._text.effects import shown_values
from claritree_export._text.names import encodable, letter, unused_name, value_name, variable_names
from claritree_export._text.rules import Rules
from claritree_export._text.values import statement, variable_values
from claritree_export._words import cited

if TYPE_CHECKING:
    import pandas as pd

# A part below this share of a row's largest number is an error of arithmetic, and no reason.
NOISE = 1e-12


def explain(
    model: Model, encoded: Floats, index: Any = None, reasons: int = 0, toward: Label | None = None
) -> pd.DataFrame:
    """A line for each row (and target). `index` labels the rows, as their table's index did."""
    pandas = import_extra("pandas", "pandas", "explain()")
    _check_reasons(model, reasons, toward)
    n_rows, n_targets, rules = len(encoded), len(model.target_names), Rules(model)
    numbers, parts = _parts(model, encoded)
    leaf_rules = np.array([rules.rule(path) for _, path in leaf_paths(model)], dtype=object)
    line_leaves = numbers.astype(np.int64).repeat(n_targets)
    columns: dict[str, Any] = {"leaf": line_leaves}
    if model.family == "curves":
        columns["case"] = np.array([*map(letter, range(len(leaf_rules)))], object)[line_leaves]
    columns["rule"] = leaf_rules[line_leaves]
    if not model.flat_target:
        targets = [encodable(name) for name in model.target_names]
        columns["target"] = np.tile(np.array(targets, dtype=object), n_rows)
    columns |= {encodable(name): values.ravel() for name, values in parts.items()}
    columns["notes"] = _notes(rules, marks(model, encoded, numbers)).repeat(n_targets)
    if reasons:
        predicted = parts["prediction"] if model.classes else None
        columns |= _reason_columns(rules, encoded, reasons, toward, predicted)
    labels = pandas.RangeIndex(n_rows) if index is None else index
    return pandas.DataFrame(columns, index=labels.repeat(n_targets))


def _parts(model: Model, encoded: Floats) -> tuple[Indices, dict[str, Any]]:
    """Each row's leaf; and for each row and target, the prediction and what makes it up."""
    numbers, effects = term_effects(model, encoded)
    records = np.array([(leaf.value, leaf.lower, leaf.upper) for leaf in leaves(model.root)])
    start, *bounds = records[numbers].swapaxes(0, 1)
    prediction, total = predict(model, encoded), shown_values(model, start + effects.sum(axis=2))
    columns: dict[str, Any] = {"prediction": prediction}
    if model.classes:
        with np.errstate(divide="ignore"):
            bounds = [end / (1 - end) for end in np.clip(bounds, 0, 1)]
        labels = predictor_of(model).classes.take(prediction.ravel() > 0.5)
        columns = {"prediction": labels, "probability": prediction, "odds": total.clip(*bounds)}
    clipping = total.clip(*bounds) - total
    if model.family == "curves":
        # Its terms are those that its text prints.
        names, terms = tuple(variable_names(model).values()), shown_values(model, effects)
        columns[f"term:{unused_name('leaf', names)}"] = shown_values(model, start)
    else:
        baseline, terms = departures(model, numbers, effects)
        names, terms = column_names(model.features), by_column(model, terms)
        columns["baseline"] = np.tile(baseline, len(encoded))
    columns |= {f"term:{name}": terms[..., position] for position, name in enumerate(names)}
    if model.exposure is not None:
        exposure = columns[f"term:{names[model.exposure]}"] = encoded[:, [model.exposure]]
        clipping *= exposure
    return numbers, columns | {"clipping": clipping}


def _notes(rules: Rules, found: NDArray[np.uint8]) -> NDArray[np.object_]:
    """For each row, as in "area is out of range; town is unseen"."""
    columns: dict[str, NDArray[np.uint8]] = {}
    for feature, own in zip(rules.model.features, found.T, strict=True):
        columns[column_of(feature)] = own | columns.get(column_of(feature), 0)
    notes = np.full(len(found), "", dtype=object)
    for name, column in columns.items():
        for mark in np.unique(column[column != 0]):
            rows = column == mark
            notes[rows & (notes != "")] += "; "
            notes[rows] += f"{rules.name(name)} is {mark_words(rules.model, mark)}"
    return notes


def _directions(model: Model) -> tuple[Label, ...]:
    """Down, then up."""
    return model.classes or ("lower", "higher")


def _check_reasons(model: Model, count: Any, toward: Any) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 0:
        raise ValueError(f"reasons is how many to give for each row, such as 4, not {count!r}.")
    if toward is None:
        return
    if not count:
        raise ValueError("toward is the direction of the reasons, so pass reasons=4 with it.")
    if np.ndim(toward) or toward not in _directions(model):
        down, up = map(cited, _directions(model))
        raise ValueError(
            f"toward must be {down} or {up}, or None for each row's own, not {toward!r}."
        )


def _reason_columns(
    rules: Rules, encoded: Floats, count: int, toward: Label | None, labels: Any = None
) -> dict[str, NDArray[Any]]:
    """What moves each line furthest from the average row. `labels` are a classifier's own."""
    model = rules.model
    average, parts = departures(model, *term_effects(model, encoded))
    averages, parts = np.tile(average, len(encoded)), parts.reshape(-1, parts.shape[-1])
    names = _directions(model)
    is_up = parts.sum(axis=1) >= 0 if labels is None else labels == names[1]
    is_up = is_up if toward is None else np.full(len(parts), toward == names[1])
    pushes = np.where(is_up[:, None], parts, -parts)
    noise = NOISE * np.maximum(np.abs(averages), np.abs(parts).max(axis=1))
    columns = {"toward": np.array(names, object).take(is_up)}
    if model.family == "curves":
        columns["average_row"] = shown_values(model, averages)
    order, lines = np.argsort(-pushes, axis=1, kind="stable"), np.arange(len(parts))
    for rank, places in enumerate(order.T[:count], 1):
        is_reason = pushes[lines, places] > noise
        columns[f"reason:{rank}"] = _statements(rules, encoded, np.where(is_reason, places, -1))
        amounts = np.where(is_reason, shown_values(model, parts[lines, places]), np.nan)
        columns[f"{value_name(model)}:{rank}"] = amounts
    return columns


def _statements(rules: Rules, encoded: Floats, places: Indices) -> NDArray[np.object_]:
    """For each line, what its row holds in the variable at its place; empty for the place -1."""
    words = np.full(len(places), "", object)
    for place, variable in enumerate(variables(rules.model)):
        lines = np.flatnonzero(places == place)
        held = variable_values(encoded, *variable)[lines // len(rules.model.target_names)]
        values, which = np.unique(held, return_inverse=True)
        said = [statement(rules, *variable, x) for x in values.tolist()]
        words[lines] = np.array(said, object)[which]
    return words
