"""The workstation's commands need nothing that Windows or macOS lack."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.bundles import write_bundle
from tests.trainer.sites import windy_series, write_csv
from windcast.bundles.format import load_bundle
from windcast.cli import main
from windcast.common import files
from windcast.errors import WindcastError
from windcast_trainer.fleet.job import pack_job
from windcast_trainer.fleet.sites import load_sites
from windcast_trainer.search.device import split_command
from windcast_trainer.search.journal import open_study, read_trials

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="they imitate Windows")

WINDOWS = {
    **os.environ,
    "PYTHONPATH": str(Path(__file__).with_name("windows")),
    "PYTHONWARNDEFAULTENCODING": "1",
}
QUICK = "--family mlp --max-size 7kB --trials 2"
SITES = '[[site]]\nname = "barn"\ndata = "logs/*.csv"\nfamily = "rvfl"\ntrials = 1\n'


def python(code, folder, env=WINDOWS):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def commands(*lines):
    calls = (f"assert main({line.split()}) == 0, {line!r}" for line in lines)
    return "\n".join(["from windcast.cli import main", *calls, ""])


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "logs").mkdir()
    series = windy_series(400)
    write_csv(series.rows(0, 200), tmp_path / "logs" / "000001.csv")
    write_csv(series.rows(200, 400), tmp_path / "logs" / "000002.csv")
    (tmp_path / "sites.toml").write_text(SITES)
    return tmp_path


def test_every_command_runs_as_on_windows(folder):
    code = commands(
        "data logs/*.csv --out all.csv",
        f"train logs/*.csv --out roof.windcast --site måst --jobs 2 --journal trials {QUICK}",
        "evaluate roof.windcast logs/*.csv",
        "report roof.windcast logs/00000?.csv",
        "trials trials --plot trials.svg",
        "inspect roof.windcast",
        "replay roof.windcast all.csv",
        "keygen --out maker",
        "publish *.windcast --key maker.key --to www",
        "fleet sites.toml --out bundles --workers 1 --key maker.key --to www",
    )
    code += """
import datetime, windcast
now = datetime.datetime.fromisoformat("2021-01-01T10:30Z")
forecast = windcast.Forecaster.load("roof.windcast").update(now, {"wind_speed": 6.8})
print(forecast.to_json())
"""
    no_fork = "import os\nos.register_at_fork(before=lambda: os._exit(9))\n"
    result = python(no_fork + code, folder)
    assert result.returncode == 0, result.stderr[-3000:]
    assert json.loads(result.stdout.splitlines()[-1])["site"] == "måst"
    assert {path.parent.name for path in folder.glob("www/*/index.json")} == {"m%C3%A5st", "barn"}


def test_training_works_with_those_modules_blocked_for_every_library(folder):
    hide = "import sys\nfor name in 'fcntl resource termios tty pty pwd grp syslog'.split():\n"
    hide += "    sys.modules[name] = None\n"
    train = commands(f"train logs --out roof.windcast --jobs 2 {QUICK}")
    result = python(hide + train + "sys.exit(main(['demo']))", folder, None)
    assert load_bundle(folder / "roof.windcast").site == "logs", result.stderr[-3000:]
    assert result.returncode == 2 and "WSL" in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("command", ["run", "status", "check", "fetch", "rollback", "bench"])
def test_a_devices_command_on_windows_names_the_cause(command, monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "win32")
    assert main([command]) == 2 and "run it in WSL" in capsys.readouterr().err


def test_the_demo_is_refused_on_windows_before_it_trains(tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert main(["demo", "--out", str(tmp_path / "demo")]) == 2
    [message] = capsys.readouterr().err.splitlines()
    assert "Linux or macOS" in message and "WSL" in message and "pip" not in message
    assert not list(tmp_path.iterdir())


def test_the_lock_for_windows_excludes_a_second_training_and_ends_with_its_process(tmp_path):
    path = tmp_path / "journal"
    hold = (
        "import pathlib, sys; from windcast_trainer.search.journal import open_study\n"
        "with open_study(pathlib.Path(sys.argv[1]), 'key'): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, path], env=WINDOWS, **pipes) as other:
        assert other.stdout.readline()
        with pytest.raises(WindcastError, match="another training"), open_study(path, "key"):
            pass
        assert read_trials(path) == []
        other.kill()
    with open_study(path, "key") as study:
        assert study.trials == []


def test_backslashes_of_a_command_are_kept_on_windows(monkeypatch):
    assert split_command(r"a\ b 'c d' #e") == ["a b", "c d", "#e"]
    monkeypatch.setattr(sys, "platform", "win32")
    words = split_command(r'"C:\Program Files\ssh.exe" -i \\nas\keys\nano')
    assert words == [r"C:\Program Files\ssh.exe", "-i", r"\\nas\keys\nano"]


@pytest.mark.parametrize("site", ["aux", "COM1", "con.roof", "roof."])
def test_a_name_that_windows_reserves_is_refused_there_only(tmp_path, monkeypatch, capsys, site):
    monkeypatch.chdir(tmp_path)
    write_bundle(tmp_path / "b.windcast", site=site)
    (tmp_path / "sites.toml").write_text(SITES.replace("barn", site))
    publish = ["publish", "b.windcast", "--key", "maker.key", "--to"]
    assert main(["keygen", "--out", "maker"]) == main([*publish, "www"]) == 0
    monkeypatch.setattr(sys, "platform", "win32")
    assert main([*publish, "other"]) == 2
    assert "Windows allows no" in capsys.readouterr().err and not (tmp_path / "other").exists()
    with pytest.raises(WindcastError, match="Windows allows no"):
        load_sites(tmp_path / "sites.toml")


def test_a_file_that_is_open_on_windows_is_waited_for_and_then_named(tmp_path, monkeypatch):
    path, replace, refusals = tmp_path / "index.json", os.replace, [2]

    def replace_unless_open(source, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(os, "replace", replace_unless_open)
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    files.write_atomically(path, b"new")
    refusals[0] = 99
    with pytest.raises(PermissionError, match=r"open in another program.*index\.json"):
        files.write_atomically(path, b"newer")
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(path, b"new")]


def test_a_name_that_exists_is_no_pattern(tmp_path):
    paths = [tmp_path / name for name in ("a?.csv", "a[1].csv", "ab.csv")]
    for path in paths:
        path.touch()
    given = [paths[0], tmp_path / "a[1].*", tmp_path / "none*"]
    assert files.expand_patterns(given) == [*paths[:2], tmp_path / "none*"]


def test_a_job_holds_no_path_that_another_system_could_not_unpickle(folder):
    (folder / "sites.toml").write_text(SITES + 'neighbour = { north = "logs" }\n')
    [site] = load_sites(folder / "sites.toml")
    assert b"pathlib" not in pickle.dumps(pack_job(site))
