"""One table, saved in many ways, gives one result."""

import bz2
import datetime
import gzip
import io
import lzma
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from windcast.errors import DataError
from windcast_trainer.data import limits

CLEAN = """time,wind_speed,temperature,pressure
2021-03-25T23:00:00Z,5.25,-1.5,1013.2
2021-03-26T00:00:00Z,,-2,999
2021-03-26T01:00:00Z,6.125,0.5,1001
"""
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
VALUES = [[5.25, -1.5, 1013.2], [np.nan, -2, 999], [6.125, 0.5, 1001]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the mast"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def frame():
    return pd.read_csv(io.StringIO(CLEAN), parse_dates=["time"])


def sheet(split=False):
    rows = [[], ["Mast 1"], [], ["date"] * split + HEADER.strip().split(",")]
    for time, *values in frame().itertuples(index=False):
        stamp = [time.date(), time.time()] if split else [time.tz_localize(None)]
        rows.append(stamp + [None if np.isnan(value) else value for value in values])
    return rows


WAYS = {
    **{
        encoding: CLEAN.replace("temperature", "temperature (°C)").encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
    },
    "Cyrillic": CLEAN.replace("wind_speed", "Скорость ветра").encode("cp1251"),
    **{repr(end): CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\n\n", ",\n", "\n,,,\n"]},
    **{repr(mark): CLEAN.replace(",", mark) for mark in [";", "\t", "|", ", "]},
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1013", "1.013").replace("1001", "1.001"),
    "thousands commas": CLEAN.replace("1013.2", '"1,013.2"').replace("1001", '"1,001"'),
    "minus signs": CLEAN.replace("-1.5", "−1.5").replace(",-2,", ",(2),"),
    "capitals": CLEAN.upper(),
    "a title": "Mast 1, by the barn\nExported,2021-04-01 09:00\n\n" + CLEAN,
    "a units row": HEADER + "UTC,m/s,°C,hPa\n" + "".join(ROWS),
    "a totals row": CLEAN + "Mean,5.7,-1,1004\n",
    "newest first": HEADER + "".join(reversed(ROWS)),
    "two files joined": HEADER + ROWS[0] + "\ufeff" + CLEAN,
    "24:00": CLEAN.replace("26T00:00", "25T24:00"),
    **{code: CLEAN.replace(",,", f",{code},") for code in ["-999", "99.9", "NAN", "#N/A", "inf"]},
    "NUL after a power cut": HEADER + ROWS[0] + "\0" * 500 + "".join(ROWS[1:]),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(a=HEADER + ROWS[0], b=HEADER + "".join(ROWS[1:]), readme="About these files"),
    "xlsx": workbook(wind=sheet()),
    "xlsx with date and time apart": workbook(wind=sheet(split=True)),
    "xlsx in a zip": zipped(a=workbook(wind=sheet())),
    "Parquet": frame().to_parquet(),
    "Parquet with an index": frame().set_index("time").tz_convert("Asia/Tokyo").to_parquet(),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_result_is_the_same(read, way):
    result = read(WAYS[way])
    assert (result.first, result.series.step_seconds) == ("2021-03-25T23:00:00Z", 3600)
    assert result.series.channels == ("wind_speed", "temperature", "pressure")
    np.testing.assert_array_equal(result.series.values, VALUES)


@pytest.mark.parametrize("way", ["utf-16", "decimal commas", "a title", "gzip", "zip", "xlsx"])
def test_damage_gives_a_series_or_a_message_and_never_a_crash(read, way):
    content = WAYS[way] if isinstance(WAYS[way], bytes) else WAYS[way].encode()
    dice = random.Random(way)
    for _ in range(15):
        damaged = bytearray(content)
        place = dice.randrange(len(content))
        damaged[place : place + dice.choice([0, 1, 5, 10_000])] = dice.choice(
            [b"", b'"', b"\n", b",", b"9", b"\xff", b"-", b"e9"]
        )
        try:
            assert 0 <= np.nanmax(read(bytes(damaged)).series.speed) <= 90
        except DataError as error:
            assert "wind" in str(error) or "--" in str(error)  # It names the file or a flag.


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (bytes(range(256)) * 9, "not text"),
        ("<!DOCTYPE html>\n<html>Not found</html>", "web page"),
        (WAYS["gzip"][:-20], "cut short"),
        (WAYS["Parquet"][:-20], "damaged"),
        (HEADER + "".join(ROWS).replace(".", ","), "decimal commas"),
        (CLEAN.replace("5.25", '"5.25'), "line 2: a quotation mark"),
        (CLEAN + CLEAN.replace("wind_speed,temperature", "temperature,wind_speed"), "line 5"),
        (CLEAN.replace("wind_speed", "wind_speed (Bft)"), "--unit wind_speed="),
        (CLEAN.replace("temperature", "wind_speed"), "several wind speeds"),
        (CLEAN.replace("5.25", "fresh").replace("6.125", "strong"), "line 2 has 'fresh'"),
        ("x" * 600_000, "longer than the limit"),
        (",".join(["x"] * 6000), "limit of 5,000 columns"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(read, content, cause):
    with pytest.raises(DataError, match=cause):
        read(content)


def test_a_row_that_lost_a_cell_is_dropped_not_shifted(read):
    result = read(CLEAN.replace(",,-2,999", ",7,999") + "2021-03-26T02:00:00Z,1,2,1000\n")
    assert result.column() == [5.25, None, 6.125, 1]
    assert "dropped 1 row: not the 4 cells of the header (line 3)" in result.said


@pytest.mark.parametrize("packed", [CLEAN, WAYS["gzip"], WAYS["zip"]], ids=["text", "gzip", "zip"])
def test_size_is_limited_after_unpacking(read, monkeypatch, packed):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", len(CLEAN) - 1)
    with pytest.raises(DataError, match="larger than the limit"):
        read(packed)


def test_a_stray_cell_in_the_far_corner_of_a_sheet_is_refused(read):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(buffer)
    with pytest.raises(DataError, match="cell XFD1048576"):
        read(buffer.getvalue())


def test_sheets_of_different_turbines_need_a_choice(read):
    start = datetime.datetime.fromisoformat("2021-03-25")
    times = [start + datetime.timedelta(hours=hour) for hour in range(20)]
    sheets = {
        name: [["time", "wind_speed"]] + [[time, speed] for time in times]
        for name, speed in [("T1", 5), ("T2", 7)]
    }
    with pytest.raises(DataError, match="--where sheet=T1"):
        read(workbook(**sheets))
    assert read(workbook(**sheets), "--where", "sheet=T2").column() == [7] * 20


@pytest.mark.parametrize(
    ("name", "flags", "speed"),
    [
        ("Speed [kt]", [], 5.144),
        ("wind_speed_mph", [], 4.47),
        ("wind_avg_km_h", [], 2.778),
        ("Wind speed (0.1 m/s)", [], 1),
        ("wind speed / m s-1", [], 10),
        ("wind_speed", ["--unit", "knots"], 5.144),
        ("Speed (m/s)", ["--unit", "wind_speed=km/h"], 2.778),
    ],
)
def test_units_of_speed(read, name, flags, speed):
    text = f"time,{name}\n2021-03-25 10:00,10\n2021-03-25 11:00,10"
    assert read(text, *flags).column() == [speed, speed]


def test_a_missing_unit_is_said_and_a_doubtful_one_refused(read):
    def hours(header, cells):
        return header + "".join(f"\n2021-03-25 {hour}:00,{cells}" for hour in range(24))

    assert "m/s is assumed; for knots" in read(hours("time,Speed", 7)).said
    for text in [hours("time,Speed", 25), hours("time,Speed,Temp (F)", "7,50")]:
        with pytest.raises(DataError, match=r"no unit for 'Speed'.*--unit wind_speed="):
            read(text)


def test_each_file_keeps_its_own_unit(read):
    before = "time,wind_avg_m_s\n2021-03-25 10:00,10\n"
    after = "time,wind_avg_km_h\n2021-03-25 11:00,36\n"
    assert read(zipped(a=before, b=after)).column() == [10, 10]
    with pytest.raises(DataError, match="line 3: a second header"):
        read(before + after)
