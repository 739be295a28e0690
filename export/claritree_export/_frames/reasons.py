"""Each row's main reasons in order: the columns that move it furthest from the average row."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.contributions import departures, term_effects
from claritree_export._analysis.uses import variables
from claritree_export._model import Floats, Label, Model
from claritree_export._text.effects import shown_values
from claritree_export._text.names import value_name
from claritree_export._text.rules import Rules
from claritree_export._text.values import statement, variable_values
from claritree_export._words import cited

# A part below this share of a row's largest number is an error of arithmetic, and no reason.
NOISE = 1e-12


def directions(model: Model) -> tuple[Label, ...]:
    """Down, then up."""
    return model.classes or ("lower", "higher")


def check_reasons(model: Model, count: Any, toward: Any) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 0:
        raise ValueError(f"reasons is how many to give for each row, such as 4, not {count!r}.")
    if toward is None:
        return
    if not count:
        raise ValueError("toward is the direction of the reasons, so pass reasons=4 with it.")
    if np.ndim(toward) or toward not in directions(model):
        down, up = map(cited, directions(model))
        raise ValueError(
            f"toward must be {down} or {up}, or None for each row's own, not {toward!r}."
        )


def reason_columns(
    rules: Rules, encoded: Floats, count: int, toward: Label | None, labels: Any = None
) -> dict[str, NDArray[Any]]:
    """For each row and target. A classifier passes its predicted `labels`."""
    model = rules.model
    average, parts = departures(model, *term_effects(model, encoded))
    averages, parts = np.tile(average, len(encoded)), parts.reshape(-1, parts.shape[-1])
    names = directions(model)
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
        columns[f"reason:{rank}"] = _words(rules, encoded, np.where(is_reason, places, -1))
        amounts = np.where(is_reason, shown_values(model, parts[lines, places]), np.nan)
        columns[f"{value_name(model)}:{rank}"] = amounts
    return columns


def _words(rules: Rules, encoded: Floats, places: NDArray[np.intp]) -> NDArray[np.object_]:
    """For each line, what its row holds in the variable at its place; empty for the place -1."""
    words = np.full(len(places), "", object)
    for place, variable in enumerate(variables(rules.model)):
        lines = np.flatnonzero(places == place)
        held = variable_values(encoded, *variable)[lines // len(rules.model.target_names)]
        values, which = np.unique(held, return_inverse=True)
        said = [statement(rules, *variable, x) for x in values.tolist()]
        words[lines] = np.array(said, object)[which]
    return words
