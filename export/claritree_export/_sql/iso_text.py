"""A cell whose text is an ISO 8601 date, with or without a zone."""

from datetime import UTC, datetime, timedelta

from claritree_export._sql.cells import Cell
from claritree_export._sql.dialects import SQLite
from claritree_export._sql.layout import block

_MONTH, _DAY = "[0-9]{4}-(0[1-9]|1[0-2])", "-[0-3][0-9]"
_TIME = "[T ]([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]+)?)?"
_ZONE = " ?(Z|[+-][0-9:]{2,8})$"


class IsoText:
    """Its attributes are SQL, to be used `within`. Times are cut to microseconds."""

    def __init__(self, cell: Cell) -> None:
        text, first_group = f"TRIM({cell.text})", cell.dialect.text("\\1")
        # The engines would also take "today", or guess at 01/02/2024.
        self.is_zoned = f"{text} ~ '^{_MONTH}{_DAY}{_TIME}{_ZONE}'"
        self.is_plain = f"{text} ~ '^{_MONTH}({_DAY}({_TIME})?)?$'"
        # A cast might round a longer fraction up, into the next day.
        cut = f"REGEXP_REPLACE({text}, '([.][0-9]{{6}})[0-9]+', {first_group})"
        self.instant = f"CAST({cut} AS TIMESTAMPTZ)"
        self.zoned_clock = f"CAST(REGEXP_REPLACE({cut}, '{_ZONE}', '') AS TIMESTAMP)"
        self.clock = (
            f"CAST(REGEXP_REPLACE({cut}, '^(.{{7}})$', {first_group} || '-01') AS TIMESTAMP)"
        )

    def within(self, value: str) -> str:
        return value

    def exactly(self, time: str) -> str:
        """`instant` or `clock`, to be compared with a `literal`."""
        return time

    def literal(self, moment: datetime) -> str:
        return f"{'TIMESTAMPTZ' if moment.tzinfo else 'TIMESTAMP'} '{moment}'"


class _SQLiteIsoText(IsoText):
    """Times are whole seconds since 1970. SQLite would round them, and reads only some offsets."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        digits = (f"REPLACE(zone, ':', '') GLOB '[+-]{'[0-9]' * n}'" for n in (2, 4, 6))
        self.is_zoned = f"is_date AND (zone = 'Z' OR {' OR '.join(digits)})"
        self.is_plain = "is_date AND zone = ''"
        self.instant, self.clock, self.zoned_clock = "(clock - ahead)", "clock", "clock"

    def within(self, value: str) -> str:
        text = f"TRIM({self._cell.sql})"
        zone = f"LTRIM(SUBSTR({text}, 12), '0123456789:. ')"
        local = f"RTRIM(SUBSTR({text}, 1, LENGTH({text}) - LENGTH({zone})))"
        whole = "REPLACE(SUBSTR(local || SUBSTR('0000-01-01 00:00:00', LENGTH(local) + 1), 1, 19), "
        whole += "'T', ' ')"
        hours, minutes, seconds = (f"SUBSTR(REPLACE(zone, ':', ''), {k}, 2)" for k in (2, 4, 6))
        source = [
            f"SELECT zone, CAST(STRFTIME('%s', {whole}) AS INTEGER) AS clock,",
            "  CAST(SUBSTR(SUBSTR(local, 21) || '000000', 1, 6) AS INTEGER) AS microseconds,",
            "  IIF(zone GLOB '-*', -1, 1)",
            f"    * ({hours} * 3600 + {minutes} * 60 + {seconds}) AS ahead,",
            "  (LENGTH(local) IN (7, 10, 13, 16, 19) OR SUBSTR(local, 20) GLOB '.[0-9]*')",
            # This tells the 30th of February from the 1st of March.
            f"    AND DATETIME({whole}, '+0 days')",
            f"      = {whole} AS is_date",
            f"FROM (SELECT {zone} AS zone,",
            f"  {local} AS local)",
            # Without it, SQLite would work out a column anew wherever it is used.
            "LIMIT 1 OFFSET 0",
        ]
        return block("(SELECT", [value], block("FROM (", source, "))"))

    def exactly(self, time: str) -> str:
        return f"{time} * 1000000 + microseconds"

    def literal(self, moment: datetime) -> str:
        epoch = datetime(1970, 1, 1, tzinfo=UTC if moment.tzinfo else None)
        return str((moment - epoch) // timedelta(microseconds=1))


def iso_text(cell: Cell) -> IsoText:
    return _SQLiteIsoText(cell) if isinstance(cell.dialect, SQLite) else IsoText(cell)
