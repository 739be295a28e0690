"""A column's cell in the query. Only the engine knows its type, so the query asks as it runs."""

from __future__ import annotations

from typing import NamedTuple

from claritree_export._sql.dialects import Dialect


class Cell(NamedTuple):
    dialect: Dialect
    column: str
    # Whether the spaces that fill a CHAR(n) count.
    is_padded: bool = False

    @property
    def sql(self) -> str:
        # Qualified, since SQLite would read an unknown name in quotes as text.
        return f"t.{self.dialect.name(self.column)}"

    @property
    def text(self) -> str:
        # The column's own collation might ignore case.
        return f"{self.dialect.as_text(self.sql, self.is_padded)} COLLATE {self.dialect.bytewise}"

    def is_a(self, *kinds: str) -> str:
        """Holds if its type is of one of these kinds, which `Dialect.types` lists."""
        names = [name for kind in kinds for name in self.dialect.types.get(kind, ())]
        return self.dialect.has_type(self.sql, names) if names else "1 = 0"

    def refusal(self, problem: str, sql_type: str = "TEXT") -> str:
        """Stops the query with a message. It is NULL for a NULL cell."""
        message = self.dialect.text(f"Column {self.column} {problem}. Found: ")
        return self.dialect.error(message, self.sql, sql_type)
