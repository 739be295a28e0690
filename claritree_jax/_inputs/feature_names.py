"""scikit-learn's rule for the columns at prediction: those of training, in their order."""

from collections.abc import Sequence
from typing import Any

from claritree_export._runtime.encoder import check_width
from claritree_export._runtime.records import Inputs
from claritree_export._runtime.tables import Table, open_features
from claritree_export._warn import warn

_MOST_NAMES = 10


def open_like_training(inputs: Inputs, X: Any, owner: str) -> Table:
    """The messages begin as scikit-learn's do."""
    table, names = open_features(X), tuple(inputs.columns)
    given = table.names
    if inputs.by_name and not given and hasattr(X, "columns"):
        # The labels 0, 1, 2 are names too, if training had them in another order.
        given = open_features(X, names).names and tuple(map(str, range(table.shape[1])))
    if inputs.by_name and given and given != names:
        has_text_labels = not hasattr(X, "iloc") or all(isinstance(k, str) for k in X.columns)
        raise ValueError(_describe_difference(given, names, has_text_labels))
    check_width(table.shape[1], len(names), owner)
    if inputs.by_name and not given:
        warn(
            f"X does not have valid feature names, but {owner} was fitted with feature names. "
            "Its columns are taken in the order of feature_names_in_.",
        )
    return table


def _describe_difference(given: Sequence[str], fitted: Sequence[str], has_text_labels: bool) -> str:
    lines = ["The feature names should match those that were passed during fit."]
    for title, names in (
        ("Feature names unseen at fit time:", sorted(set(given) - set(fitted))),
        ("Feature names seen at fit time, yet now missing:", sorted(set(fitted) - set(given))),
    ):
        if names:
            lines += [title, *(f"- {name}" for name in names[:_MOST_NAMES])]
            lines += ["- ..."] * (len(names) > _MOST_NAMES)
    if len(lines) == 1:
        lines.append("Feature names must be in the same order as they were in fit.")
    frame = "X" if has_text_labels else "X.rename(columns=str)"
    return "\n".join([*lines, f"Pass {frame}[list(model.feature_names_in_)] to select them."])
