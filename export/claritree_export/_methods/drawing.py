"""Pictures and the report, for everything that holds a tree."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from claritree_export._drawing.prediction import Prediction
from claritree_export._extras import import_extra
from claritree_export._methods.predicting import PredictingMethods
from claritree_export._model import Floats, Model, column_names
from claritree_export._pairing import load_paired
from claritree_export._report.page import Report
from claritree_export._report.rows import Rows
from claritree_export._report.view import View
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_export._runtime.tables import has_named_rows
from claritree_export._storage.files import FilePath, atomic_write
from claritree_export._targets import read_weights
from claritree_export._words import counted, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class DrawingMethods(PredictingMethods):
    def plot(
        self,
        X: Any = None,
        y: Any = None,
        *,
        feature: str | int | None = None,
        target: str | int = 0,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the tree and its effects; or, given `X` and `feature`, the fit along that feature.

        Args:
            X: The rows to draw.
            y: Their targets, drawn as points.
            feature: The name or position of the feature on the horizontal axis.
            target: The name or position of the target to draw, if there are several.
            ax: The axes in which to draw the fit along a feature.
        """
        model = self._as_model()
        if X is None and y is None and feature is None and ax is None:
            import_extra("matplotlib", "plot", "plot()")
            from claritree_export._drawing.diagram import plot_tree

            return plot_tree(self._recorded_model())
        if X is None or feature is None:
            raise TypeError(
                "Call plot() for the tree, or plot(X, y, feature=...) for the fit along a feature."
            )
        encoded, targets = self._encode_rows(X, y)
        # A position counts the user's columns. Only a name reaches a later part of a date.
        if not isinstance(feature, str):
            columns = column_names(model.features)
            feature = columns[_position("feature", feature, columns)]
        index = _position("feature", feature, [each.name for each in model.features])
        output = _position("target", target, model.target_names)
        if len(encoded) == 0:
            raise ValueError("X has no rows, so there is nothing to draw.")
        import_extra("matplotlib", "plot", "Plotting")
        from claritree_export._drawing.profile import plot_profile

        actual = None if targets is None else targets[:, output]
        return plot_profile(model, np.asarray(encoded, np.float64), actual, index, output, ax)

    def plot_prediction(
        self,
        X: Any,
        row: int = 0,
        *,
        target: str | int = 0,
        confidence: float | None = DEFAULT_CONFIDENCE,
    ) -> Figure:
        """Draw one row's path, and the terms that lead to its prediction.

        Args:
            X: A table that holds the row.
            row: Its position in `X`.
            target: The name or position of the target to draw, if there are several.
            confidence: That of the interval, if the model has intervals; None for no interval.
        """
        model, encoded = self._as_model(), self._encode(X)
        output = _position("target", target, model.target_names)
        if not _is_within(row, len(encoded)):
            raise ValueError(
                f"row={row!r} is not in X, which has {counted(len(encoded), 'row')}. "
                "Pass a position, counted from 0."
            )
        prediction = Prediction(model, encoded[operator.index(row)], output, confidence)
        import_extra("matplotlib", "plot", "plot_prediction()")
        from claritree_export._drawing.waterfall import Waterfall

        return Waterfall(prediction, row % len(encoded)).draw()

    def to_html(
        self,
        path: FilePath | None = None,
        X: Any = None,
        y: Any = None,
        *,
        sample_weight: Any = None,
        row: Any = None,
        title: str | None = None,
        unit: str | Sequence[str] | None = None,
        threshold: float | None = None,
    ) -> str:
        """The report: one HTML page that loads nothing, and that a notebook displays.

        Args:
            path: A file to which the page is written as well.
            X: Rows on which to show the model.
            y: Their targets, against which its predictions are checked.
            sample_weight: Their weights in those checks.
            row: A case whose prediction opens the page: a position in `X`, or one row of a table.
            title: The page's heading.
            unit: The target's unit, such as "$" or "kg"; or a list with each target's.
            threshold: The probability above which a classifier's decisions name its second class.
                The default is 0.5.
        """
        model, rows = self._recorded_model(), None
        is_path = path is None or isinstance(path, str | bytes | PathLike)
        if not is_path or (X is None and y is not None):
            raise TypeError(
                "For a report with data, call to_html(path, X, y) or to_html(X=X, y=y)."
            )
        if y is None and not (sample_weight is None and threshold is None):
            raise TypeError(
                "sample_weight and threshold are for the checks against y. Pass X and y."
            )
        view, encoded = View(model, title, unit, threshold), None
        if X is not None:
            # At once, as a Dask table may give its rows in another order each time.
            X, y, sample_weight = load_paired(X, y=y, sample_weight=sample_weight)
            encoded, targets = self._encode_rows(X, y)
            if len(encoded) == 0:
                raise ValueError("X has no rows. Pass some, or leave out X and y.")
            rows = Rows.of(model, encoded, targets, read_weights(sample_weight, len(encoded)))
        page = Report(view, rows, None if row is None else self._encode_row(row, encoded)).page()
        if path is not None:
            atomic_write(path, page)
        return page

    def _notebook_view(self) -> str:
        return Report(View(self._recorded_model())).overview()

    def _recorded_model(self) -> Model:
        """With any score that its holder keeps beside it."""
        return self._as_model()

    def _encode_rows(self, X: Any, y: Any) -> tuple[Floats, Floats | None]:
        encoded, (_, y) = self._encode(X), load_paired(X, y=y)
        return encoded, None if y is None else self._encode_targets(y, len(encoded))

    def _encode_row(self, row: Any, encoded: Floats | None) -> Floats:
        """`row` is a position in `encoded`, a record, or a table of one row."""
        if isinstance(row, Integral | float | str):
            count = 0 if encoded is None else len(encoded)
            if encoded is None or type(row) is bool or row not in range(-count, count):
                raise ValueError(
                    f"row={row!r} is not a position in X, which has {counted(count, 'row')}. "
                    "Count from 0, or pass the row itself, as in X.loc[label]."
                )
            return encoded[int(row)]
        found = self._encode([row] if _is_record(row) else row)
        if len(found) != 1:
            raise ValueError(f"row has {len(found):,} rows. Pass one, as in X.iloc[0].")
        return found[0]


def _position(argument: str, key: str | int, names: Sequence[str]) -> int:
    if isinstance(key, str) and key in names:
        return names.index(key)
    if not isinstance(key, str) and _is_within(key, len(names)):
        return operator.index(key) % len(names)
    raise ValueError(
        f"{argument}={key!r} is not in the model. Pass one of {listed(names, most=20)}"
        + ("." if isinstance(key, str) else f", or a position from 0 to {len(names) - 1}.")
    )


def _is_within(position: int, count: int) -> bool:
    return hasattr(position, "__index__") and -count <= position < count


def _is_record(row: Any) -> bool:
    if isinstance(row, list | tuple) and has_named_rows(row):
        return False
    return not any(map(np.ndim, row.values())) if isinstance(row, Mapping) else np.ndim(row) == 1
