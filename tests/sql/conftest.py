import os
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

import duckdb
import pandas as pd
import psycopg
import pytest

TYPES = {"f": "DOUBLE PRECISION", "i": "BIGINT", "b": "BOOLEAN", "M": "TIMESTAMP", "m": "INTERVAL"}


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


class Database:
    """A real engine. Values go in as parameters, so that no literal is parsed on the way."""

    def __init__(self, dialect, connection):
        self.dialect, self.connection, self.execute = dialect, connection, connection.execute
        self.temporary = "pg_temp" if dialect == "postgresql" else "temp"

    def load(self, frame, types=None, table="data"):
        """Make a temporary table of the frame, with its row numbers as "row id"."""
        frame = frame.assign(**{"row id": range(len(frame))})
        types = {name: TYPES.get(frame[name].dtype.kind, "TEXT") for name in frame} | (types or {})
        columns = ", ".join(f"{quoted(name)} {types[name]}" for name in frame)
        self.execute(f"DROP TABLE IF EXISTS {self.temporary}.{quoted(table)}")
        self.execute(f"CREATE TEMPORARY TABLE {quoted(table)} ({columns})")
        rows = [list(map(self._cell, row)) for row in frame.astype(object).to_numpy().tolist()]
        if self.dialect == "postgresql":
            with self.connection.cursor().copy(f"COPY {quoted(table)} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        elif self.dialect == "duckdb":
            lists = ", ".join(["UNNEST(?)"] * frame.shape[1])
            by_column = list(map(list, zip(*rows, strict=True)))
            self.execute(f"INSERT INTO {quoted(table)} SELECT {lists}", by_column)
        else:
            marks = ", ".join("?" * frame.shape[1])
            self.connection.executemany(f"INSERT INTO {quoted(table)} VALUES ({marks})", rows)

    def _cell(self, cell):
        if pd.isna(cell):
            return None
        if isinstance(cell, datetime):
            return cell.isoformat(" ")
        if isinstance(cell, timedelta):
            seconds = cell.total_seconds()
            return seconds if self.dialect == "sqlite" else f"{seconds} seconds"
        return cell

    def query(self, sql):
        cursor = self.execute(sql)
        return pd.DataFrame(cursor.fetchall(), columns=[each[0] for each in cursor.description])

    def run(self, model, table="data", **options):
        sql = model.to_sql(table, self.dialect, keep="row id", **options)
        return self.query(sql).set_index("row id").sort_index()


def connect(dialect):
    if dialect == "sqlite":
        return sqlite3.connect(":memory:")
    if dialect == "duckdb":
        return duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
    if not os.environ.get("CLARITREE_POSTGRES"):
        pytest.skip("set CLARITREE_POSTGRES to the connection string of a PostgreSQL server")
    # As the manual advises, since compiling a long query takes far longer than running it.
    return psycopg.connect(os.environ["CLARITREE_POSTGRES"], autocommit=True, options="-c jit=off")


@pytest.fixture(params=["sqlite", "duckdb", "postgresql"])
def database(request):
    with closing(connect(request.param)) as connection:
        yield Database(request.param, connection)
