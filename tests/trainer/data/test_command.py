"""`windcast data`, with neighbours and folders."""

import json

import pytest

from windcast.canonical_csv import read_readings
from windcast.cli import main
from windcast.errors import DataError

SITE = "time,wind_speed\n2021-03-25T10:00:00Z,5\n2021-03-25T11:00:00Z,6\n2021-03-25T13:00:00Z,7\n"
NORTH = "Date (UTC),Speed (km/h),Dir\n2021-03-25 09:00,9,N\n2021-03-25 11:00,36,SSW\n"
CANONICAL = """time,wind_speed,north.wind_speed,north.wind_direction
2021-03-25T10:00:00Z,5,,
2021-03-25T11:00:00Z,6,10,202.5
2021-03-25T12:00:00Z,,,
2021-03-25T13:00:00Z,7,,
"""


@pytest.fixture
def folder(tmp_path):
    for station, text in [("site", SITE), ("north", NORTH)]:
        (tmp_path / "farm" / station).mkdir(parents=True)
        (tmp_path / "farm" / station / "2021.csv").write_text(text)
    (tmp_path / "farm" / "site" / "README").write_text("From the mast.")
    return tmp_path / "farm"


def test_neighbours_by_flag_by_folder_and_read_back_are_the_same(folder, tmp_path, capsys):
    flagged = [folder / "site", "--neighbour", f"north={folder / 'north'}"]
    for index, arguments in enumerate([flagged, [folder], [tmp_path / "0.csv"]]):
        out = tmp_path / f"{index}.csv"
        assert main(["data", *map(str, arguments), "--out", str(out)]) == 0
        assert out.read_text() == CANONICAL
    assert "passed over" in capsys.readouterr().out
    assert [reading.values.get("wind_speed") for reading in read_readings(out)] == [5, 6, None, 7]


def test_json_says_what_was_understood(folder, capsys):
    assert main(["data", str(folder), "--json"]) == 0
    said = json.loads(capsys.readouterr().out)
    assert (said["steps"], said["step_seconds"], said["first"]) == (4, 3600, "2021-03-25T10:00:00Z")
    assert said["channels"]["wind_speed"]["mean"] == 6
    assert said["files"][1]["columns"][0]["unit"] == "km/h"


def test_flags_reach_only_the_station_that_they_name(read, folder):
    north = ["--neighbour", f"north={folder / 'north'}"]
    result = read(SITE, *north, "--unit", "km/h", "--unit", "north.wind_speed=m/s")
    assert (result.column()[0], result.column("north.wind_speed")[1]) == (1.389, 36)
    with pytest.raises(DataError, match="no time in common"):
        read(SITE.replace("2021", "2022"), *north)


@pytest.mark.parametrize(
    "flags",
    [
        ["--column", "gust=x"],
        ["--column", "nothing"],
        ["--unit", "furlongs"],
        ["--where", "turbine"],
        ["--step", "0.5s"],
        ["--height", "tall"],
        ["--date-format", "soon"],
        ["--neighbour", "=cmd=x"],
        ["--out", "{site}"],
        ["--out", "{site}/nowhere/out.csv"],
    ],
    ids=" ".join,
)
def test_a_bad_flag_is_one_line_and_loses_nothing(folder, capsys, flags):
    site = folder / "site" / "2021.csv"
    assert main(["data", str(site), *(flag.format(site=site) for flag in flags)]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert flags[0] in line
    assert site.read_text() == SITE
