"""Pictures and the report, for everything that holds a tree."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

from claritree_export._drawing.of_rows import plot_prediction, plot_profile
from claritree_export._extras import import_extra
from claritree_export._methods.predicting import PredictingMethods
from claritree_export._model import Floats, Model
from claritree_export._pairing import load_paired
from claritree_export._report.page import overview, to_html
from claritree_export._report.rows import Rows
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_export._storage.files import FilePath, atomic_write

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
        return plot_profile(model, *self._encode_rows(X, y), feature, target=target, ax=ax)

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
        return plot_prediction(self._as_model(), self._encode(X), row, target, confidence)

    def to_html(self, path: FilePath | None = None, X: Any = None, y: Any = None) -> str:
        """The report: one HTML page that loads nothing, and that a notebook displays.

        Args:
            path: A file to which the page is written as well.
            X: Rows to draw, in a panel for each leaf.
            y: Their targets, for the panels and for the errors by leaf.
        """
        model, rows = self._recorded_model(), None
        is_path = path is None or isinstance(path, str | bytes | PathLike)
        if not is_path or (X is None and y is not None):
            raise TypeError(
                "For a report with data, call to_html(path, X, y) or to_html(X=X, y=y)."
            )
        if X is not None:
            rows = Rows.of(model, *self._encode_rows(X, y))
        page = to_html(model, rows)
        if path is not None:
            atomic_write(path, page)
        return page

    def _notebook_view(self) -> str:
        return overview(self._recorded_model())

    def _recorded_model(self) -> Model:
        """With any score that its holder keeps beside it."""
        return self._as_model()

    def _encode_rows(self, X: Any, y: Any) -> tuple[Floats, Floats | None]:
        encoded, (_, y) = self._encode(X), load_paired(X, y=y)
        return encoded, None if y is None else self._encode_targets(y, len(encoded))
