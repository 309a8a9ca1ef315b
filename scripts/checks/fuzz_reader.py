"""Fuzz the reader of wind files with damaged copies of users' files and small databases.

    python -m scripts.checks.fuzz_reader [--runs 10000] [--seed 0]

Each must be read and described, or refused with a DataError. A run depends only on its own seed, so
`--seed N --runs 1` repeats it. A failing input is saved as crash-N in the current folder.
"""

import argparse
import json
import random
import re
import sqlite3
import sys
import tempfile
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from scripts.checks.user_files import CASES, case_text, read
from windcast.errors import DataError
from windcast_trainer.data.summary import cautions, describe, summarise

CELLS = [
    *["", " ", "0", "-1", "-999", "1e308", "1e-320", "inf", "nan", "9" * 30, "1,5", "²", "٣"],
    *["24:00", "2400", "366", "0000-00-00", "9999-12-31T23:59:59Z", "1/2/3", "UTC+99"],
    *["mph", "kn", "calm", "unit", "value", "time", "wind_speed", "Hi", "Year"],
    *['"', "\x00", "\x1b[2J", "1,1,N,1", "-----"],
]
FLAGS = [
    *[f"--column=time={time}" for time in ("", "1", "1+1", "1+2", "2+3+4", "1+2+3+4+5")],
    *["--column=2", "--column=5", "--column=wind_gust=3", "--column=wind_direction=1"],
    *["--column=wind_speed=", "--unit=knots", "--unit=temperature=F", "--unit=time=s"],
    *["--where=1=0", "--where=unit=m/s", "--height=10", "--stamp=start", "--step=1h", "--step=1d"],
    *["--timezone=Europe/Paris", "--date-format=dmy", "--date-format=%j"],
]
_STEPS = "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 29)"
WEEWX = f"""
CREATE TABLE archive (dateTime, usUnits, interval, outTemp, windSpeed, windDir, windGust);
{_STEPS} INSERT INTO archive
    SELECT 1686736800 + 300 * i, 1, 5, 60.5, 8.4 + i % 3, 200 + i, 14.5 FROM n;
"""
HOME_ASSISTANT = f"""
CREATE TABLE states_meta (metadata_id, entity_id);
CREATE TABLE state_attributes (attributes_id, shared_attrs);
CREATE TABLE states (state_id, metadata_id, state, attributes_id, last_updated_ts);
CREATE TABLE statistics_meta (id, statistic_id, source, unit_of_measurement, has_mean);
CREATE TABLE statistics (id, metadata_id, start_ts, mean, min, max, state);
CREATE TABLE statistics_short_term (id, metadata_id, start_ts, mean, min, max, state);
INSERT INTO states_meta VALUES (1, 'sensor.wind_speed');
INSERT INTO state_attributes VALUES (1, '{{"unit_of_measurement": "km/h"}}');
INSERT INTO statistics_meta VALUES (1, 'sensor.wind_speed', 'recorder', 'km/h', 1);
{_STEPS} INSERT INTO states SELECT i, 1, '15.' || i, 1, 1710579600.0 + 300 * i FROM n;
{_STEPS} INSERT INTO statistics
    SELECT i, 1, 1710579600.0 + 3600 * i, 15.5 + i % 3, 9, 25, NULL FROM n;
"""


def write_text(path: Path, rng: random.Random) -> list[str]:
    """Returns the flags that the undamaged file needs."""
    name = rng.choice(list(CASES))
    # Cells are at the even places of a line, and what parts them at the odd ones.
    lines = [re.split(r"([,;\t]| {2,})", line) for line in case_text(name).split("\n")]
    for _ in range(rng.randint(0, 3)):
        row = rng.randrange(min(len(lines), rng.choice([3, len(lines)])))
        place, cell = rng.randrange(0, len(lines[row]), 2), rng.choice(CELLS)
        match rng.randrange(8):
            case 0 | 1:
                lines[row][place] = cell
            case 2:  # The rest of a column.
                lines[row + 1 :] = [[*c[:place], cell, *c[place + 1 :]] for c in lines[row + 1 :]]
            case 3:
                lines = [cells[:place] + cells[place + 2 :] or [""] for cells in lines]
            case 4:
                lines = lines[:row] + lines[row + 1 :] or [[""]]
            case 5:
                lines.insert(rng.randrange(len(lines)), list(lines[row]))
            case 6:
                lines = lines[: row + 1]
            case 7:
                other = case_text(rng.choice(list(CASES)))
                lines.insert(row, [rng.choice(other.split("\n")[:3])])
    path.write_bytes("\n".join(map("".join, lines)).encode())
    return list(CASES[name]["flags"])


def write_database(path: Path, rng: random.Random) -> list[str]:
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as database:
        database.executescript(rng.choice([WEEWX, HOME_ASSISTANT]))
        tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master")]
        for table in rng.choices(tables, k=rng.randint(0, 3)):
            with suppress(sqlite3.OperationalError):  # An earlier change may rule this one out.
                names = database.execute(f"SELECT * FROM {table}").description
                column, some = rng.choice(names)[0], f"rowid % {rng.choice([1, 2, 7])} = 0"
                value = rng.choice([None, 0, -1, 16, 1e308, 2**62, b"\xff", rng.choice(CELLS)])
                change = rng.choice(
                    [f"UPDATE {table} SET {column} = :value WHERE {some}"] * 4
                    + [f"DELETE FROM {table} WHERE {some}", f"DROP TABLE {table}"]
                    + [f"ALTER TABLE {table} DROP COLUMN {column}"]
                )
                database.execute(change, {"value": value})
        path.write_bytes(database.serialize())
    return []


def damage_bytes(path: Path, rng: random.Random) -> None:
    content = bytearray(path.read_bytes())
    for _ in range(rng.randint(1, 8) if content else 0):
        content[rng.randrange(len(content))] = rng.randrange(256)
    path.write_bytes(content[: rng.choice([None, rng.randint(0, len(content))])])


def fuzz(seeds: Iterable[int], folder: Path) -> Iterator[tuple[int, Path, str]]:
    """For each seed: its file, until the next is made, and "read", "refused" or a traceback."""
    path = folder / "input"
    for seed in seeds:
        rng = random.Random(seed)
        flags = (write_database if rng.random() < 0.2 else write_text)(path, rng)
        flags += rng.sample(FLAGS, rng.choice([0, 0, 1, 2]))
        if rng.random() < 0.15:
            damage_bytes(path, rng)
        yield seed, path, _outcome(path, flags)


def _outcome(path: Path, flags: list[str]) -> str:
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):  # Such as numpy's.
            series, findings = read(path, flags)
            json.dumps(summarise(series, findings), allow_nan=False)
            lines = describe(series, findings, with_rows=True) + cautions(findings)
        assert not re.search("[\x00-\x1f]", "".join(lines)), "a terminal would obey this text"
    except DataError:
        return "refused"
    except Exception:
        return f"with {flags}:\n{traceback.format_exc()}"
    return "read"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    counts = {"read": 0, "refused": 0, "failed": 0}
    with tempfile.TemporaryDirectory(prefix="windcast-fuzz-") as folder:
        for seed, path, outcome in fuzz(range(args.seed, args.seed + args.runs), Path(folder)):
            if outcome not in ("read", "refused"):
                Path(f"crash-{seed}").write_bytes(path.read_bytes())
                print(f"crash-{seed}, {outcome}")
                outcome = "failed"
            counts[outcome] += 1
    print(", ".join(f"{count} {outcome}" for outcome, count in counts.items()))
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
