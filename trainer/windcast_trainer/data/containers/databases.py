"""The SQLite databases of WeeWX and Home Assistant as rows of text."""

import sqlite3
from collections.abc import Iterator

from windcast_trainer.data.cells.kinds import Row, plain
from windcast_trainer.data.containers import home_assistant, sqlite
from windcast_trainer.data.containers.sheets import cell_text
from windcast_trainer.data.findings import NoWindDataError, Remarks, counted, listed, quoted
from windcast_trainer.data.options import ReadOptions

_WEEWX_KEYS = ["dateTime", "usUnits", "interval"]
_WEEWX_WEATHER = [
    "barometer",
    "pressure",
    "outTemp",
    "outHumidity",
    "windSpeed",
    "windDir",
    "windGust",
]


def open_database(
    name: str, database: sqlite3.Connection, options: ReadOptions, remarks: Remarks
) -> tuple[str, Iterator[Row]]:
    with sqlite.naming_damage(name):
        tables = sqlite.tables(database)
        if set(_WEEWX_KEYS) <= set(tables.get("archive", ())):
            rows = _weewx(name, database, tables["archive"], options, remarks)
            return "WeeWX's SQLite database", _numbered(name, rows)
        if home_assistant.is_recorder(tables):
            rows = home_assistant.table(name, database, tables, options, remarks)
            return "Home Assistant's SQLite database", _numbered(name, rows)
    raise NoWindDataError(
        f"{name} is a SQLite database of neither WeeWX nor Home Assistant (its tables: "
        f"{listed(map(quoted, tables)) or 'none'}); export the table of wind as CSV"
    )


def _numbered(name: str, rows: Iterator[list[object]]) -> Iterator[Row]:
    with sqlite.naming_damage(name):
        for line, row in enumerate(rows, 1):
            yield line, ["" if cell is None or cell != cell else cell_text(cell) for cell in row]


def _weewx(
    name: str,
    database: sqlite3.Connection,
    columns: list[str],
    options: ReadOptions,
    remarks: Remarks,
) -> Iterator[list[object]]:
    """Of its hundred columns, the weather's and those that the user names."""
    lengths = database.execute("SELECT interval, count(*) FROM archive GROUP BY 1").fetchall()
    if not lengths:
        raise NoWindDataError(f"{name} has no records in its archive; name another database")
    lengths = [(minutes, n) for minutes, n in lengths if isinstance(minutes, int | float)]
    if len(lengths) > 1 and (options.step_seconds or 0) < 60 * lengths[-1][0]:
        shares = listed(f"{counted(n, 'row')} of {minutes:g} min" for minutes, n in lengths)
        remarks.warnings.append(
            f"the archive's interval changed ({shares}); give --step {lengths[-1][0]:g}min to "
            "average them all alike, or leave a period out with --exclude"
        )
    wanted = {*map(plain, [*_WEEWX_KEYS, *_WEEWX_WEATHER, *options.columns.values()])}
    names = [column for column in columns if plain(column) in wanted]
    yield [*names]
    selected = ", ".join('"' + column.replace('"', '""') + '"' for column in names)
    yield from map(list, database.execute(f"SELECT {selected} FROM archive ORDER BY dateTime"))
