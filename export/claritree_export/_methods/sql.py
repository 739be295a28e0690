"""Exporting to SQL, for everything that holds a tree."""

from __future__ import annotations

from collections.abc import Sequence

from claritree_export._model import Model


class SqlMethods:
    def _as_model(self) -> Model:
        raise NotImplementedError

    def to_sql(
        self,
        table: str | Sequence[str],
        dialect: str = "sqlite",
        confidence: float | None = None,
        *,
        keep: str | Sequence[str] = (),
    ) -> str:
        """One SELECT that gives a column "prediction" for each row of a table.

        With several targets, each has its own column, "prediction_NAME".

        Args:
            table: The name of a table or view with the training columns, or (schema, name).
            dialect: "sqlite", "duckdb" or "postgresql".
            confidence: Add the columns "lower" and "upper", as `predict_interval` gives them.
            keep: Columns of the table, such as its key, to put before the results.
        """
        from claritree_export._sql.query import to_sql

        return to_sql(self._as_model(), table, dialect, confidence, keep)
