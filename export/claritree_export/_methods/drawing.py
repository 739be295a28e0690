"""Pictures and the report, for everything that holds a tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

from claritree_export._extras import import_extra
from claritree_export._methods.predicting import PredictingMethods
from claritree_export._report.page import to_html
from claritree_export._storage.files import FilePath, atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DrawingMethods(PredictingMethods):
    def plot(self) -> Figure:
        """Draw the tree above its leaves' coefficients, in a matplotlib figure sized to fit."""
        model = self._as_model()
        import_extra("matplotlib", "plot", "plot()")
        from claritree_export._drawing.diagram import plot_tree

        return plot_tree(model)

    def to_html(self, path: FilePath | None = None) -> str:
        """A self-contained HTML page, which a notebook displays. Also written to `path`, if any."""
        page = to_html(self._as_model())
        if path is not None:
            atomic_write(path, page)
        return page
