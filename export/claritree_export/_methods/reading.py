"""Text, tables and explanations, for everything that holds a tree."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from claritree_export._frames.explanation import explain
from claritree_export._frames.tables import effect_table, leaf_table, level_table
from claritree_export._methods.predicting import PredictingMethods
from claritree_export._model import Label
from claritree_export._runtime.columns import library_of
from claritree_export._text.outline import export_text
from claritree_export._text.rules import DEFAULT_DIGITS

if TYPE_CHECKING:
    import pandas as pd


class ReadingMethods(PredictingMethods):
    def export_text(self, *, digits: int = DEFAULT_DIGITS, exact: bool = False) -> str:
        """The rules and equations, with the columns' names and in their units.

        Numbers have `digits` significant digits, and more wherever fewer would mislead. A compact
        model's are rounded to the place that matters, and each further digit makes that ten
        times finer.
        With `exact=True` nothing is rounded or left out, so the text reproduces `predict`.
        A curve model's text always does, unless `digits` is below 4.
        """
        return export_text(self._as_model(), digits=digits, exact=exact)

    def leaf_table(self) -> pd.DataFrame:
        """A DataFrame with each leaf's rule, size, error, coefficients and bounds.

        With several targets a leaf has one row for each.
        """
        return leaf_table(self._as_model())

    def level_table(self) -> pd.DataFrame:
        """A DataFrame with the effect of each level of each category in an equation.

        A leaf adds the effect times its `slope:NAME`. A curve model's rows name their leaves
        instead. The paper's model has no rows.
        """
        return level_table(self._as_model())

    def effect_table(self) -> pd.DataFrame:
        """A whole curve model as one DataFrame, to paste into a spreadsheet.

        It has a row for each leaf's starting value, point, group of levels, gap and bound.
        """
        return effect_table(self._as_model())

    def explain(self, X: Any, *, reasons: int = 0, toward: Label | None = None) -> pd.DataFrame:
        """Each row's leaf and rule, with a term for each column.

        The terms add up to the prediction. Under a link they multiply to it, or to the odds.

        Args:
            X: The rows to explain.
            reasons: How many main reasons to give for each row, the strongest first: the columns
                that move it furthest from the average training row.
            toward: Which way a reason must push: "higher" or "lower", or a classifier's label.
                By default that is the row's predicted label, or its own side of the average.
        """
        index = getattr(X, "index", None) if library_of(X) == "pandas" else None
        return explain(self._as_model(), self._encode(X), index, reasons, toward)
