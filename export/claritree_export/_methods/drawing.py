"""Pictures and the report, for everything that holds a tree."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from claritree_export._drawing.profile import plot_profile
from claritree_export._extras import import_extra
from claritree_export._methods.predicting import PredictingMethods
from claritree_export._report.page import to_html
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
        """Draw the tree; or, given `X` and `feature`, the fit along that feature over the data.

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

            return plot_tree(model)
        if X is None or feature is None:
            raise TypeError(
                "Call plot() for the tree, or plot(X, y, feature=...) for the fit along a feature."
            )
        encoded = self._encode(X)
        targets = None if y is None else self._encode_targets(y, len(encoded))
        return plot_profile(model, encoded, targets, feature, target=target, ax=ax)

    def to_html(self, path: FilePath | None = None) -> str:
        """A self-contained HTML page, which a notebook displays. Also written to `path`, if any."""
        page = to_html(self._as_model())
        if path is not None:
            atomic_write(path, page)
        return page
