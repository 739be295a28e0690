"""Models fitted on what each engine's driver fetches from a table, and run on that table."""

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_export._model import column_of, used_features

N_ROWS = 180
WHOLE, FRACTIONS = ["-3", "7", "120"], ["0.1", "0.7", "19.99"]
LONG = [str(2**60 + 2**50 * k + 1) for k in range(3)]
WIDE = ["1.001", "2.1234567890123456789", "8.77"]
WORDS, FLAGS = ["Ely", "ely", "St Ives"], ["true", "false"]
UUIDS = [f"{k}0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11" for k in "abc"]
DAYS = ["1931-07-04", "2024-02-29", "2200-12-31"]
MOMENTS = ["1969-12-31 23:59:59.123456789", "2024-03-31 01:30:00", "2200-07-01 12:00:00.5"]
INSTANTS = [
    "1880-01-01 23:59:59.1234567+00:00",
    "1930-07-01 22:50:00+02:00",
    "2200-07-01 12:00:00Z",
]
TIMES = ["00:00:00", "09:30:00.5", "23:59:59"]
INTERVALS = ["-0.1 seconds", "36 hours", "1 year 2 months 3 days"]

# For each engine, what the estimator takes a type for, and the cells to draw from.
NUMBERS = {
    **dict.fromkeys(["SMALLINT", "INTEGER"], WHOLE),
    **dict.fromkeys(["REAL", "DOUBLE PRECISION", "NUMERIC(8, 2)"], FRACTIONS),
    "BIGINT": LONG,
    "NUMERIC(20, 0)": LONG,
    "NUMERIC(38, 20)": WIDE,
    "BOOLEAN": FLAGS,
}
TEXT = dict.fromkeys(["TEXT", "VARCHAR(9)", "CHAR(9)"], WORDS) | {"UUID": UUIDS}
DATES = {"DATE": DAYS, "TIMESTAMP": MOMENTS, "TIMESTAMPTZ": INSTANTS}
TYPES = {
    "sqlite": {
        "numbers": NUMBERS | {"BOOLEAN": ["1", "0"]},
        "labels": TEXT | {"TEXT COLLATE NOCASE": WORDS, "TIME": TIMES},
        "times": DATES,
    },
    "duckdb": {
        "numbers": NUMBERS | {"UBIGINT": LONG, "HUGEINT": LONG, "UTINYINT": ["0", "7", "255"]},
        "labels": TEXT | {"TEXT COLLATE NOCASE": WORDS, "town": WORDS, "TIME": TIMES},
        "times": DATES
        | {f"TIMESTAMP_{unit}": MOMENTS for unit in ("S", "MS", "NS")}
        | {"TIMESTAMPTZ_NS": INSTANTS, "INTERVAL": INTERVALS},
    },
    "postgresql": {
        "numbers": NUMBERS,
        "labels": TEXT
        | {"town": WORDS, "TIME": TIMES, "MONEY": FRACTIONS, "INET": ["::1", "10.0.0.1"]}
        | {"JSONB": ['"Ely"', '"Rye"']},
        "times": DATES
        | {f"TIMESTAMP({digits})": MOMENTS for digits in (0, 3)}
        | {f"TIMESTAMPTZ({digits})": INSTANTS for digits in (0, 3)}
        | {"INTERVAL": INTERVALS},
    },
}


def make_table(database, types):
    """Fill a table with a column of each type, and give each row's pick among the cells, or -1."""
    rng, types = np.random.default_rng(0), dict(types)
    if database.dialect != "sqlite":
        database.execute("SET TimeZone = 'Europe/Amsterdam'")
        schema = "pg_temp." if database.dialect == "postgresql" else ""
        database.execute(f"CREATE TYPE {schema}town AS ENUM {tuple(WORDS)}")
    if database.dialect == "postgresql":
        for k, (base, cells) in enumerate(list(types.items())):
            database.execute(f"CREATE DOMAIN pg_temp.domain_{k} AS {base}")
            types[f"domain_{k}"] = cells
    picks = pd.DataFrame({name: rng.integers(len(types[name]), size=N_ROWS) for name in types})
    # pandas reads some types otherwise beside a gap.
    gapped = picks.mask(rng.random(picks.shape) < 0.1, -1).add_suffix(" with gaps")
    picks = picks.join(gapped)
    sql_types = {name: name.removesuffix(" with gaps") for name in picks}
    cells = {name: np.array([*types[sql_types[name]], None])[picks[name]] for name in picks}
    database.load(pd.DataFrame(cells, dtype=object), sql_types)
    return picks


def fetch(database):
    sql = 'SELECT * FROM data ORDER BY "row id"'
    if database.dialect == "duckdb":
        return database.execute(sql).df()
    return pd.read_sql(sql, database.connection)


def assert_used_and_equal(database, model, table):
    fitted = model._as_model()
    assert {column_of(fitted.features[k]) for k in used_features(fitted)} == set(table)
    found = database.run(model).to_numpy()
    expected = model.predict(table)
    np.testing.assert_allclose(found, expected.reshape(found.shape), rtol=1e-9, atol=1e-9)


def with_dates(database, table):
    """SQLite holds dates as text, which the user converts."""
    if database.dialect != "sqlite":
        return table
    return table.apply(lambda x: pd.to_datetime(x, format="ISO8601", utc="TZ" in x.name))


pytestmark = pytest.mark.filterwarnings("ignore:pandas only supports", "ignore:.*differ only in")


@pytest.mark.parametrize(
    ("kind", "is_category"),
    [("numbers", False), ("numbers", True), ("labels", True), ("times", True)],
)
def test_splits_on_each_type(database, kind, is_category):
    picks = make_table(database, TYPES[database.dialect][kind])
    table = fetch(database)[list(picks)]
    table = with_dates(database, table) if kind == "times" else table
    for name in table:
        declared = [name] if is_category else None
        model = ct.CLARITreeRegressor(
            max_depth=3, linear_features=[], categorical_features=declared, n_jobs=1
        ).fit(table[[name]], 10.0 * picks[name])
        # Each value has a prediction of its own, so none can be taken for another.
        assert len(set(model.predict(table[[name]]).round(3))) == picks[name].nunique(), name
        assert_used_and_equal(database, model, table[[name]])


def test_dates_and_durations_as_features(database):
    picks = make_table(database, TYPES[database.dialect]["times"])
    table = with_dates(database, fetch(database)[list(picks)])
    for start in range(0, table.shape[1], 6):
        part = table.iloc[:, start : start + 6]
        y = picks[list(part)].map({-1: 0.0, 0: -1.0, 1: 0.0, 2: 1.0}.get).sum(axis=1)
        model = ct.CompactTreeRegressor(max_depth=0, cv=2, n_jobs=1).fit(part, y)
        assert_used_and_equal(database, model, part)
