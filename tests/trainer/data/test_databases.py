"""WeeWX's and Home Assistant's databases, in the layouts that their sources define."""

import contextlib
import gzip
import json
import sqlite3
import zipfile

import pytest

from windcast.common.times import format_time, parse_time
from windcast.errors import DataError

START = parse_time("2024-03-16T09:00:00Z")
SPEED, GUST, BEARING = (f"sensor.roof_wind_{word}" for word in ("speed", "gust", "direction"))


def weewx(path, rows, wal=False):
    """Rows are minutes from the start, usUnits, the interval and the speed. It is left open."""
    database = sqlite3.connect(path, isolation_level=None)
    database.execute("PRAGMA synchronous = OFF")
    if wal:
        database.execute("PRAGMA journal_mode = WAL")
    database.execute(
        "CREATE TABLE archive (dateTime INTEGER NOT NULL PRIMARY KEY, usUnits INTEGER NOT NULL, "
        "`interval` INTEGER NOT NULL, inTemp REAL, outTemp REAL, windDir REAL, windGust REAL, "
        "windGustDir REAL, windrun REAL, windSpeed REAL)"
    )
    for minutes, units, interval, speed in rows:
        outside = 50 if units == 1 else 10
        database.execute(
            "INSERT INTO archive VALUES (?, ?, ?, 21, ?, 200, ?, 90, 1, ?)",
            [START + 60 * minutes, units, interval, outside, speed and 2 * speed, speed],
        )
    return database


STEADY = [(5 * n, 17, 5, 3.125 + n) for n in range(4)]
SPEEDS = [3.125, 4.125, 5.125, 6.125]


def recorder(path, states=(), statistics=(), layout="today", circular=False, stops=()):
    """States are entity, minutes, state and unit. Statistics are table, entity, minutes, unit,
    mean, min and max."""
    is_new = layout == "today"
    time, when = ("{}_ts FLOAT", float) if is_new else ("{} DATETIME", as_text)
    database = sqlite3.connect(path)
    database.executescript(f"""
        PRAGMA synchronous = OFF;
        CREATE TABLE states (state_id INTEGER PRIMARY KEY, entity_id, state, attributes,
            attributes_id, {time.format("last_updated")} {", metadata_id" * is_new});
        CREATE TABLE recorder_runs (start, "end");
        CREATE TABLE statistics_meta (id INTEGER PRIMARY KEY, statistic_id UNIQUE,
            unit_of_measurement {f", mean_type DEFAULT {1 + circular}" * is_new});
    """)
    for table in ("statistics", "statistics_short_term"):
        database.execute(
            f"CREATE TABLE {table} (metadata_id, {time.format('start')}, mean, min, max)"
        )

    def insert(table, *values):
        marks = ", ".join("?" * len(values))
        return database.execute(f"INSERT INTO {table} VALUES ({marks})", values).lastrowid

    if layout != "2021":
        database.execute(
            "CREATE TABLE state_attributes (attributes_id INTEGER PRIMARY KEY, shared_attrs)"
        )
    if is_new:
        database.execute("CREATE TABLE states_meta (metadata_id INTEGER PRIMARY KEY, entity_id)")
        ids = {name: insert("states_meta", None, name) for name in {row[0] for row in states}}
    for name, minutes, state, unit in states:
        said = json.dumps(unit if isinstance(unit, dict) else {"unit_of_measurement": unit})
        own = [said, None] if layout == "2021" else [None, insert("state_attributes", None, said)]
        row = [str(state), *own, when(START + 60 * minutes)]
        insert("states", None, *([None, *row, ids[name]] if is_new else [name, *row]))
    meta = "statistics_meta (statistic_id, unit_of_measurement)"
    numbers = {name: insert(meta, name, unit) for name, unit in {r[1:4:2] for r in statistics}}
    for table, name, minutes, _, *values in statistics:
        insert(table, numbers[name], when(START + 60 * minutes), *values)
    for minutes in stops:
        insert("recorder_runs", None, as_text(START + 60 * minutes))
    database.commit()
    database.close()
    return path


def as_text(seconds):
    return format_time(seconds).replace("T", " ").replace("Z", ".000000")


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def test_weewx_has_a_unit_for_each_row(read, tmp_path):
    rows = [(0, 1, 5, 10), (5, 16, 5, 18), (10, 17, 5, 6), (15, 17, 5, None), (20, 1, 5, 5)]
    weewx(tmp_path / "weewx.sdb", rows).close()
    result = read(tmp_path / "weewx.sdb")
    assert (result.first, result.column()) == ("2024-03-16T09:00:00Z", [4.47, 5, 6, None, 2.235])
    assert result.column("wind_gust") == [8.941, 10, 12, None, 4.47]
    assert (result.column("temperature"), result.column("wind_direction")) == ([10] * 5, [200] * 5)


def test_weewx_s_change_of_interval_is_told(read, tmp_path):
    weewx(tmp_path / "weewx.sdb", [*STEADY, (30, 17, 15, 4), (45, 17, 15, 4)]).close()
    assert "--step 15min" in read(tmp_path / "weewx.sdb").said
    assert "interval changed" not in read(tmp_path / "weewx.sdb", "--step", "15min").said


@pytest.mark.parametrize("wal", [False, True])
def test_a_database_in_use_is_read_whole_and_left_untouched(read, tmp_path, wal):
    with contextlib.closing(weewx(tmp_path / "history", STEADY, wal)) as owner:
        owner.execute("PRAGMA cache_size = 1")
        owner.execute("BEGIN EXCLUSIVE")
        owner.execute("UPDATE archive SET windSpeed = 20")
        before = contents(tmp_path)
        tmp_path.chmod(0o555)
        try:
            assert read(tmp_path / "history").column() == SPEEDS
            whole = read(tmp_path)
        finally:
            tmp_path.chmod(0o755)
        assert whole.column() == SPEEDS
        assert "passed over" not in whole.said
        assert contents(tmp_path) == before
        owner.execute("COMMIT")


def test_a_closed_database_gets_no_log_beside_it(read, tmp_path):
    weewx(tmp_path / "weewx.sdb", STEADY, wal=True).close()
    before = contents(tmp_path)
    assert read(tmp_path / "weewx.sdb").column() == SPEEDS
    assert contents(tmp_path) == before


def test_packed_databases(read, tmp_path):
    with (
        contextlib.closing(weewx(tmp_path / "w.sdb", STEADY, wal=True)),
        zipfile.ZipFile(tmp_path / "backup.zip", "w") as archive,
    ):
        for path in tmp_path.glob("w.sdb*"):
            archive.write(path, f"var/{path.name}")
    assert read(tmp_path / "backup.zip").column() == SPEEDS
    assert read(gzip.compress((tmp_path / "w.sdb").read_bytes())).column() == SPEEDS


def test_damaged_empty_and_unknown_databases_are_refused(read, tmp_path):
    weewx(tmp_path / "w.sdb", STEADY).close()
    content = (tmp_path / "w.sdb").read_bytes()
    for damaged in (content[:50], content[:4096], content[:4096] + b"\xff" * 4096):
        with pytest.raises(DataError, match="damaged SQLite database"):
            read(damaged)
    with pytest.raises(DataError, match=r"neither WeeWX nor Home Assistant.*'invoice'"):
        read(content.replace(b"archive", b"invoice"))
    weewx(tmp_path / "new.sdb", []).close()
    with pytest.raises(DataError, match="no records"):
        read(tmp_path / "new.sdb")


@pytest.mark.parametrize("layout", ["today", "2022", "2021"])
def test_states_are_averaged_by_the_time_for_which_they_held(read, tmp_path, layout):
    states = [
        (SPEED, 0, 36, "km/h"),
        (SPEED, 1, 18, "km/h"),
        (SPEED, 10, "unavailable", "km/h"),
        (SPEED, 15, 3, "m/s"),
        (SPEED, 16, 3, "m/s"),
        (SPEED, 30, 4, "m/s"),
        (SPEED, 35, "unavailable", {}),
        (GUST, 0, 12, "m/s"),
        (GUST, 1, 7, "m/s"),
        (BEARING, 0, 350, "°"),
        (BEARING, 2.5, 10, "°"),
        (BEARING, 5, "W", "°"),
        ("sensor.kitchen_temperature", 0, 21, "°C"),
        ("sensor.roof_temperature", 0, 50, "°F"),
        ("sensor.car_speed", 0, 80, "km/h"),
    ]
    result = read(recorder(tmp_path / "ha.db", states, layout=layout, stops=[20]))
    assert (result.first, result.column()) == (
        "2024-03-16T09:05:00Z",
        [6, 5, None, 3, None, None, 4],
    )
    assert result.column("wind_gust")[0] == 12
    assert result.column("wind_direction")[:2] == [0, 270]
    assert result.column("temperature")[0] == 10


@pytest.mark.parametrize("layout", ["today", "2021"])
def test_statistics_give_the_long_history_and_states_the_rest(read, tmp_path, layout):
    statistics = [
        *(("statistics", SPEED, 60 * n, "km/h", 18 + 3.6 * n, 0, 50) for n in range(2)),
        *(("statistics_short_term", SPEED, 120 + 5 * n, "km/h", 7.2, 0, 50) for n in range(12)),
        ("statistics", GUST, 0, "km/h", 25, 20, 36),
        ("statistics", BEARING, 0, "°", 200, 170, 230),
        ("statistics", BEARING, 60, "°", 180, 5, 355),
    ]
    states = [(SPEED, minutes, 9, "m/s") for minutes in (180, 200)]
    path = recorder(tmp_path / "ha.db", states, statistics, layout)
    result = read(path)
    assert (result.first, result.column()) == ("2024-03-16T10:00:00Z", [5, 6, 2, 9])
    assert result.column("wind_gust")[0] == 10
    assert result.column("wind_direction")[:2] == [200, None]
    assert "no vector means" in result.said
    fine = read(path, "--step", "10min")
    assert (fine.first, fine.column()) == ("2024-03-16T11:10:00Z", [2] * 6 + [9] * 4)
    assert "--step 1h takes them" in fine.said


def test_circular_means_of_directions_are_kept(read, tmp_path):
    statistics = [
        ("statistics", name, 60 * n, unit, mean, None, None)
        for name, unit, mean in [(SPEED, "kn", 10), (BEARING, "°", 355)]
        for n in range(2)
    ]
    result = read(recorder(tmp_path / "ha.db", statistics=statistics, circular=True))
    assert (result.column(), result.column("wind_direction")) == ([5.144] * 2, [355] * 2)


def test_an_angle_is_a_direction_whatever_its_name(read, tmp_path):
    sensors = [("wind_strength", 18, "km/h"), ("wind_angle", 100, "°"), ("gust_angle", 300, "°")]
    states = [(f"sensor.{name}", m, *rest) for name, *rest in sensors for m in (0, 5)]
    result = read(recorder(tmp_path / "ha.db", states))
    assert result.series.channels == ("wind_speed", "wind_direction")
    assert (result.column(), result.column("wind_direction")) == ([5] * 2, [100] * 2)


def test_several_anemometers_are_listed(read, tmp_path):
    classed = {"unit_of_measurement": "mph", "device_class": "wind_speed"}
    states = [(n, m, 10, u) for n, u in [(SPEED, "m/s"), ("sensor.shed", classed)] for m in (0, 5)]
    path = recorder(tmp_path / "ha.db", states)
    with pytest.raises(DataError, match=rf"'{SPEED}', 'sensor.shed'.*--column wind_speed=ENTITY"):
        read(path)
    assert read(path, "--column", "wind_speed=sensor.shed").column() == [4.47] * 2
    with pytest.raises(DataError, match=r"no entity 'sensor\.barn'"):
        read(path, "--column", "wind_speed=sensor.barn")
