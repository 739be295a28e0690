"""A classifier's labels as 0 and 1, and its class weights as weights of the rows."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from claritree_export._model import Label
from claritree_export._pairing import load_paired
from claritree_export._runtime.tables import is_dask_frame, open_features
from claritree_export._targets import open_targets, read_weights
from claritree_export._words import cited, listed
from claritree_jax._inputs.selection import native


def read_classes(
    X: Any, y: Any, sample_weight: Any, class_weight: Any
) -> tuple[tuple[Label, ...], str, Any, Any]:
    """The two labels, the target's name, and `y` and the weights, which are lazy if X is."""
    if is_dask_frame(X) and hasattr(y, "to_delayed"):
        if y.ndim == 2:
            _refuse_several(len(y.columns))
            y = y[y.columns[0]]
        weights = y.isna() * 0.0 + 1 if sample_weight is None else sample_weight
        sums = weights.groupby(y, dropna=False, observed=True).sum().compute()
        if sums.index.isna().any():
            raise ValueError("y has a missing value (NaN). Drop the rows whose class is unknown.")
        totals, name = dict(zip(sums.index.tolist(), sums, strict=True)), y.name
    else:
        _, y, sample_weight = load_paired(X, y=y, sample_weight=sample_weight)
        n_rows = len(X) if is_dask_frame(X) else open_features(X).shape[0]
        y, name = _label_array(y, n_rows)
        weights = read_weights(sample_weight, n_rows) if n_rows else np.zeros(0)
        totals = {}
        for label, weight in zip(y.ravel().tolist(), weights.tolist(), strict=True):
            totals[label] = totals.get(label, 0.0) + weight
    labels = _two_labels([native(label) for label, total in totals.items() if total > 0])
    is_second = (y == labels[1]).astype(float)
    if class_weight is not None:
        first, second = _class_weights(class_weight, {each: totals[each] for each in labels})
        flags = is_second.ravel() if isinstance(is_second, np.ndarray) else is_second
        sample_weight = weights * (first + (second - first) * flags)
    return labels, "y" if name is None else str(name), is_second, sample_weight


def _refuse_several(n_targets: int) -> None:
    if n_targets > 1:
        raise ValueError(
            f"A curve tree predicts one target, but y has {n_targets}. Wrap it in "
            "sklearn.multioutput.MultiOutputClassifier."
        )


def _label_array(y: Any, n_rows: int) -> tuple[np.ndarray, str | None]:
    table = open_targets(y, n_rows)
    _refuse_several(len(table.columns))
    cells = table.read(0)
    is_gap = np.isnan(cells.values) if cells.labels is None else cells.values < 0
    if is_gap.any():
        raise ValueError(
            f"y has a missing value (NaN) in row {is_gap.argmax()}, and {is_gap.sum()} in all. "
            "Drop the rows whose class is unknown."
        )
    labels = np.asarray(next(iter(y.values())) if isinstance(y, Mapping) else y)
    if labels.dtype.kind in "mM":
        raise ValueError("Unknown label type: y holds dates or durations. Convert them to text.")
    return labels.reshape(table.shape), table.names[0] if table.names else None


def _two_labels(found: list[Any]) -> tuple[Label, ...]:
    is_text = {isinstance(each, str) for each in found}
    if len(is_text) > 1 or not all(isinstance(each, str | int | float) for each in found):
        raise ValueError(
            f"Unknown label type: y holds {listed(found, 4)}. Make its labels all text, all "
            "numbers or all booleans."
        )
    found.sort()
    fractions = [each for each in found if isinstance(each, float) and not each.is_integer()]
    if fractions and (len(found) > 2 or not np.isfinite(fractions).all()):
        raise ValueError(
            f"Unknown label type: y holds continuous numbers, such as {fractions[0]:g}, and not "
            "classes. Use CurveTreeRegressor."
        )
    if len(found) > 2:
        raise ValueError(
            f"Only binary classification is supported. y has {len(found):,} classes: "
            f"{listed(found, 5)}. Merge them into two, or wrap the classifier in "
            "sklearn.multiclass.OneVsRestClassifier."
        )
    if len(found) < 2:
        has = f"one class, {cited(found[0])}," if found else "no class, as it has 0 sample(s),"
        raise ValueError(
            f"y has {has} among the rows of positive weight. Give the classifier rows of two "
            "classes."
        )
    return tuple(found)


def _class_weights(given: Any, totals: dict[Label, float]) -> list[float]:
    if isinstance(given, str) and given == "balanced":
        return [sum(totals.values()) / (2 * each) for each in totals.values()]
    if not isinstance(given, Mapping):
        raise ValueError(f"class_weight must be 'balanced', a dict or None, not {given!r}.")
    for label, weight in given.items():
        if label not in totals:
            raise ValueError(
                f"class_weight names {cited(label)}, which is not a class of y. Its classes are "
                f"{listed(totals)}."
            )
        if not (isinstance(weight, numbers.Real) and 0 < float(weight) < np.inf):
            raise ValueError(
                f"class_weight gives {weight!r} for {cited(label)}. Use a number above 0."
            )
    return [float(given.get(each, 1.0)) for each in totals]
