"""The methods for reading a tree, shared by everything that holds one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from claritree_export._extras import import_extra
from claritree_export._files import FilePath, atomic_write
from claritree_export._model import Model

from .page import to_html
from .rules import DEFAULT_DIGITS
from .table import leaf_table
from .text import export_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class ReadingMethods:
    """Text, a table, a picture and HTML for any class that has `_as_model`."""

    def _as_model(self) -> Model:
        raise NotImplementedError

    def export_text(self, *, digits: int = DEFAULT_DIGITS, exact: bool = False) -> str:
        """The rules and equations, with the columns' names and in their units.

        Numbers have `digits` significant digits, and more wherever fewer would mislead.
        With `exact=True` nothing is rounded, so the text reproduces `predict`.
        """
        return export_text(self._as_model(), digits=digits, exact=exact)

    def leaf_table(self) -> pd.DataFrame:
        """A DataFrame with each leaf's rule, size, error, coefficients and bounds.

        With several targets a leaf has one row for each.
        """
        return leaf_table(self._as_model())

    def plot(self) -> Figure:
        """Draw the tree above its leaves' coefficients, in a matplotlib figure sized to fit."""
        model = self._as_model()
        import_extra("matplotlib", "plot", "plot()")
        from .diagram import plot_tree

        return plot_tree(model)

    def to_html(self, path: FilePath | None = None) -> str:
        """A self-contained HTML page, which a notebook displays. Also written to `path`, if any."""
        page = to_html(self._as_model())
        if path is not None:
            atomic_write(path, page)
        return page
