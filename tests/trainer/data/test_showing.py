"""What the commands show of a reading: rows beside the raw ones, doubts, and in any locale."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from scripts.checks.user_files import CASES, FOLDER
from tests.support.bundles import write_bundle
from windcast.cli import main
from windcast.errors import DataError
from windcast_trainer.fleet.job import pack_job, run_job
from windcast_trainer.fleet.sites import load_sites

MAST = """Mast 4
Start,Speed (knots),Dir,Note
25.03.2021 10:00,,N,iced
25.03.2021 11:00,10,SSW,
25.03.2021 12:00,11,,
25.03.2021 13:00,12,W,
25.03.2021 14:00,30,W,
25.03.2021 15:00,9,W,
"""


def hourly(header, cells):
    rows = [f"2023-04-{18 + n // 24}T{n % 24:02}:00Z,{cells(n)}\n" for n in range(48)]
    return f"time,{header}\n" + "".join(rows)


@pytest.fixture
def doubted(tmp_path):
    """Its other columns are in US units, so its speed may well be in mph."""
    path = tmp_path / "sites" / "roof.csv"
    path.parent.mkdir()
    path.write_text(hourly("wind_speed,temperature,pressure", lambda n: f"{6 + n % 5}.5,73,29.91"))
    return path


def test_rows_are_shown_as_written_and_as_read(tmp_path, capsys):
    (tmp_path / "mast.csv").write_text(MAST)
    command = ["data", str(tmp_path / "mast.csv"), "--timezone", "UTC+3"]
    assert main(command) == 0
    assert (
        "  some rows, from 'Start', 'Speed (knots)', 'Dir':\n"
        "    line 4: '25.03.2021 11:00', '10', 'SSW'\n"
        "      -> 2021-03-25T09:00:00Z, wind_speed 5.14 m/s, wind_direction 202.5 degrees\n"
    ) in capsys.readouterr().out
    assert main([*command, "--json"]) == 0
    sample = json.loads(capsys.readouterr().out)["files"][0]["sample"]
    assert [row["line"] for row in sample] == [4, 5, 7, 8]
    assert sample[1] == {
        "line": 5,
        "cells": {"Start": "25.03.2021 12:00", "Speed (knots)": "11", "Dir": ""},
        "time": "2021-03-25T10:00:00Z",
        "values": {"wind_speed": pytest.approx(5.659, abs=1e-3)},
    }


def test_a_terminal_is_given_nothing_to_obey(tmp_path, capsys):
    with zipfile.ZipFile(tmp_path / "mast.zip", "w") as archive:
        archive.writestr("\x1b[2Jmast.csv", MAST.replace("SSW", "\x1b[31m\u202eSSW"))
    assert main(["data", str(tmp_path / "mast.zip")]) == 0
    shown = capsys.readouterr().out
    assert r"\x1b[2Jmast.csv" in shown
    assert r"'\x1b[31m\u202eSSW'" in shown
    assert shown.replace("\n", "").isprintable()


def test_output_is_the_same_in_an_ascii_locale_and_another_zone(tmp_path, capsys):
    path = FOLDER / "degree-sign.csv"
    assert main(["data", str(path), "--out", str(tmp_path / "here.csv")]) == 0
    # With arguments, `main` does not start again in a UTF-8 locale, as on a system with none.
    program = "import sys; from windcast.cli import main; sys.exit(main(sys.argv[1:]))"
    shown = subprocess.check_output(
        [sys.executable, "-c", program, "data", path, "--out", tmp_path / "there.csv"],
        env={**os.environ, **CASES[path.name]["env"], "PYTHONIOENCODING": "", "TZ": "JST-9"},
    )
    assert "(°C)" in shown.decode()
    assert shown.decode() == capsys.readouterr().out
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_train_stops_on_a_doubt_until_its_flag_is_given(doubted, tmp_path, capsys):
    out = tmp_path / "roof.windcast"
    assert main(["train", str(doubted), "--out", str(out)]) == 2
    assert not out.exists()
    error = capsys.readouterr().err
    assert "in doubt" in error
    assert "--unit wind_speed=" in error
    assert main(["train", str(doubted), "--out", str(out), "--unit", "mph"]) == 0
    assert "read as m/s" not in capsys.readouterr().out


def test_pretrain_and_fleet_stop_on_a_doubt(doubted, tmp_path, capsys):
    doubted.with_name("barn.csv").write_bytes(doubted.read_bytes())
    assert main(["pretrain", str(doubted.parent), "--out", str(tmp_path / "s"), "--jobs=1"]) == 2
    assert "in doubt" in capsys.readouterr().err
    (tmp_path / "fleet.toml").write_text('[[site]]\nname = "roof"\ndata = "sites/roof.csv"\n')
    with pytest.raises(DataError, match=r"in doubt: .*sites.roof\.csv: .*--unit"):
        run_job(pack_job(load_sites(tmp_path / "fleet.toml")[0]))


def test_train_ends_by_repeating_an_assumed_unit(tmp_path, capsys):
    (tmp_path / "roof.csv").write_text(hourly("Speed", lambda n: 4.5 + n % 5))
    assert main(["train", str(tmp_path / "roof.csv"), "--out", str(tmp_path / "r.windcast")]) == 0
    last = capsys.readouterr().out.splitlines()[-1]
    assert "'Speed' has no unit, and was read as m/s" in last
    assert "--unit wind_speed=UNIT" in last


def test_evaluate_and_report_begin_with_the_doubt(doubted, tmp_path, capsys):
    bundle, page = write_bundle(tmp_path / "roof.windcast"), tmp_path / "report.html"
    assert main(["evaluate", str(bundle), str(doubted)]) == 0
    first = capsys.readouterr().out.splitlines()[0]
    assert "in doubt" in first
    assert "--unit" in first
    assert main(["report", str(doubted), "--out", str(page)]) == 0
    assert "--unit" in page.read_text("utf-8").split("<section")[1]
