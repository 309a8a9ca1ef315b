"""The daemon with a [weather] table: a real file, broker and web server, on a simulated clock."""

import errno
import json
import logging
import os
import re
import subprocess
import sys

import pytest

from tests.support.broker import wait_until
from tests.support.bundles import csv_text, make_bundle, other_model, wind_steps
from tests.support.simulation import SENSOR, START, Simulation
from tests.support.weather import WeatherServer
from windcast.bundles.format import save_bundle
from windcast.checks.weather import check_weather
from windcast.cli import main
from windcast.common.times import format_time
from windcast.daemon.config import load_config
from windcast.daemon.storage.run_log import RunLog
from windcast.daemon.weather.problems import mismatch
from windcast.errors import ConfigError
from windcast.forecast.weather.runs import checked_run
from windcast.weather import archive

FILE = '[weather]\nfile = "runs"\n'
WIND = {"wind_speed": 6.0}
HOUR = 3600


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr("windcast.weather.feeds.file.POLL_SECONDS", 0.01)
    monkeypatch.setattr("windcast.weather.feeds.topic.RETAINED_SECONDS", 0.3)


def run_at(issued, speed=7.0, received=None):
    rows = [(issued + h * HOUR, {"wind_speed": speed + h % 5 / 3}) for h in range(13)]
    return checked_run(issued, rows, received)


def as_csv(*runs):
    return archive.header_line() + "".join(line for run in runs for line in archive.lines_of(run))


def as_json(run, dated=True):
    rows = [{"time": format_time(row.time), **row.values} for row in run.rows]
    return json.dumps({"issued": format_time(run.issued) if dated else None, "forecast": rows})


def until(sim, condition):
    """Turns with a health report each, in which the wall clock stands still."""

    def holds():
        sim.daemon._reported_at = float("-inf")
        sim.turn()
        return condition(sim.health["weather"])

    wait_until(holds)


def has_runs(count):
    return lambda weather: weather["runs"] == count


def logged(sim):
    return archive.read_runs(sim.state_dir / "weather")


def rows_logged(sim):
    return sum(path.read_text().count("\n") - 1 for path in sim.state_dir.glob("weather/*.csv"))


def next_issued(sim):
    sim.run(600, WIND, every=600)
    return sim.forecasts[-1].get("weather_issued")


def checked(sim):
    finding = check_weather(load_config(sim.path), sim.health, lambda: sim.wall)
    return f"{finding.result} {finding.text}"


def replayed(capsys, bundle_path, csv, weather):
    capsys.readouterr()
    assert main(["replay", str(bundle_path), str(csv), "--weather", str(weather)]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def write_steps(path, steps):
    channels = sorted(steps[0].values)
    path.write_text(csv_text(steps, channels))
    return path


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "`service` is missing; add it, or else `topic` or `file`"),
        ('topic = "a"\nfile = "b"', "`topic` and `file` are both set"),
        ('topic = "a"', "needs a broker"),
        ('topic = "a/#"', "must be one topic"),
        ('file = "a"\nscale = 0', "`scale` must lie between"),
        ('file = "a"\nlatitude = 5', "unknown key `latitude`"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, table, message):
    (tmp_path / "a.toml").write_text(f'bundle = "a"\n{SENSOR}[weather]\n{table}')
    with pytest.raises(ConfigError, match=message):
        load_config(tmp_path / "a.toml")


def test_without_the_table_nothing_is_imported(sim):
    assert sim.health["weather"] is None
    code = (
        "import sys, pathlib, windcast.commands.run, windcast.commands.check\n"
        "windcast.daemon.config.load_config(pathlib.Path(sys.argv[1]))\n"
        "assert not {'windcast.weather', 'windcast.daemon.weather'} & set(sys.modules)"
    )
    subprocess.check_call([sys.executable, "-c", code, str(sim.path)])


@pytest.mark.slow
def test_a_backtest_with_an_archive_equals_replay_across_a_kill(tmp_path, bundle_path, capsys):
    steps = wind_steps(100, 600, START)
    runs = [run_at(START + h * HOUR, 5 + h % 4) for h in range(-80, 30)]
    (tmp_path / "runs").write_text(as_csv(*runs))
    sim = Simulation(tmp_path, bundle_path, 'clock = "readings"\n' + FILE)
    for count, end in ((60, sim.kill), (100, sim.stop)):
        sim.start()
        for step in steps[:count]:
            sim.emit(step.values, step.time)
        last = format_time(steps[count - 2].time)
        until(sim, lambda _, last=last: sim.health["origin"] == last)
        end()
    csv = write_steps(tmp_path / "wind.csv", steps[:-1])
    expected = replayed(capsys, bundle_path, csv, tmp_path / "runs")
    assert all("weather_issued" in message for message in expected)
    assert list({message["origin"]: message for message in sim.forecasts}.values()) == expected
    assert replayed(capsys, bundle_path, csv, sim.state_dir / "weather") == expected
    assert rows_logged(sim) == 13 * len(logged(sim))


def test_replay_of_the_logs_gives_the_messages_of_a_live_daemon(tmp_path, bundle_path, capsys):
    with Simulation(tmp_path, bundle_path, FILE + "scale = 0.514") as sim:
        for number, step in enumerate(wind_steps(30)):
            if number % 6 == 2:
                (tmp_path / "runs").write_text(as_json(run_at(sim.wall - HOUR, 9 + number / 7)))
                until(sim, has_runs(number // 6 + 1))
            sim.run(600, step.values, every=600)
    first = logged(sim)[0]
    assert (first.received - first.issued, first.rows[0].values) == (HOUR, {"wind_speed": 4.773})
    assert ["weather_issued" in message for message in sim.forecasts] == [False] * 2 + [True] * 28
    (csv,) = sim.state_dir.glob("steps/*.csv")
    assert replayed(capsys, bundle_path, csv, sim.state_dir / "weather") == sim.forecasts


def test_a_file_that_goes_bad_or_stale_and_what_health_says(tmp_path, bundle_path, capsys):
    path, run = tmp_path / "runs", run_at(START)
    with Simulation(tmp_path, bundle_path, FILE) as sim:
        until(sim, lambda weather: weather["error"])
        assert "No such file or directory; check `file`" in sim.health["problems"][0]
        path.write_text(as_csv(run))
        until(sim, lambda weather: weather["runs"] and not weather["error"])
        for content, cause in [
            (as_json(run)[:90], "is not whole JSON"),
            ("time,wind_speed\n2027-01-15T09:00Z,5\n", "has no column `issued`"),
            ("x" * 4_000_001, "it is too large"),
        ]:
            path.write_text(content)
            until(sim, lambda weather, cause=cause: cause in (weather["error"] or ""))
            assert sim.health["problems"] == []
            assert re.match("warning .*" + cause, checked(sim))
        assert next_issued(sim) == format_time(START)
        sim.run(4 * HOUR, every=HOUR)
        assert "so the forecast rests on the weather model" in sim.health["problems"][0]
        assert "it is too large" in sim.health["problems"][-1]
        path.write_text(as_csv(run))
        until(sim, lambda weather: not weather["error"])
        sim.turn(9 * HOUR)
        assert "weather: the feed has gone stale" in sim.health["problems"][-1]
        assert checked(sim).startswith("warning the feed has gone stale")
        main(["check", "--config", str(sim.path)])
        assert re.search("^(ok|warning) +weather ", capsys.readouterr().out, re.MULTILINE)
        assert main(["status", "--config", str(sim.path)]) == 1
        assert "weather   file: 1 runs, last contact 20" in capsys.readouterr().out
    assert rows_logged(sim) == 13


def test_a_run_from_the_future_waits_and_outlasts_its_file(tmp_path, bundle_path):
    (tmp_path / "runs").write_text(as_csv(run_at(START + 1800)))
    with Simulation(tmp_path, bundle_path, FILE) as sim:
        until(sim, lambda _: "which is in the future" in "".join(sim.health["problems"]))
        (tmp_path / "runs").write_text(as_csv(run_at(START + 2 * HOUR)))
        until(sim, has_runs(2))
        assert [next_issued(sim) for _ in range(3)] == [None, None, format_time(START + 1800)]
        assert sim.health["problems"] == []


def test_a_topic_through_kills_reloads_and_a_change_of_model(tmp_path, bundle_path, broker):
    table = broker.toml + '[weather]\ntopic = "nwp"\n'
    sim = Simulation(tmp_path, bundle_path, table)
    with broker.client() as client:
        client.publish("nwp", as_json(run_at(START - HOUR), dated=False), retain=True)
        sim.start()
        until(sim, has_runs(1))
        assert next_issued(sim) == format_time(START - HOUR)
        client.publish("nwp", b"\xff\x00")
        until(sim, lambda weather: "is not text" in (weather["error"] or ""))
        assert sim.health["problems"] == []
        assert checked(sim).startswith("ok topic: a run from 2027-01-15T07:00:00Z")
        client.publish("nwp", as_json(run_at(START, 9), dated=False), retain=True)
        until(sim, has_runs(2))
        receipt = format_time(sim.wall)
        client.publish("nwp", as_csv(run_at(START + HOUR)))
        until(sim, has_runs(3))
    sim.kill()
    sim.elapse(60)
    with sim:
        until(sim, lambda weather: weather["last_contact"])
        assert next_issued(sim) == receipt
        other = tmp_path / "other.windcast"
        save_bundle(other_model(make_bundle(site="roof", step_seconds=600)), other)
        model = sim.health["model"]
        sim.configure(other, table)
        sim.daemon.request_reload()
        until(sim, lambda _: sim.health["model"] != model)
        assert [next_issued(sim) for _ in range(4)] == [receipt] * 3 + [format_time(START + HOUR)]
        sim.configure(other)
        sim.daemon.request_reload()
        until(sim, lambda weather: weather is None)
    assert rows_logged(sim) == 3 * 13


def test_runs_that_come_before_any_bundle_survive_a_kill(tmp_path, bundle_path):
    assert main(["keygen", "--out", str(tmp_path / "maker")]) == 0
    update = f'[update]\nurl = "{tmp_path}"\nsite = "roof"\ntrust = "maker.pub"\n'
    (tmp_path / "runs").write_text(as_csv(run_at(START)))
    sim = Simulation(tmp_path, None, update + FILE).start()
    until(sim, has_runs(1))
    assert sim.health["status"] == "waiting"
    sim.kill()
    (tmp_path / "runs").unlink()
    sim.configure(bundle_path, FILE)
    with sim:
        assert next_issued(sim) == format_time(START)


@pytest.mark.parametrize("clock", ["system", "readings"])
def test_a_service_with_a_key(tmp_path, bundle_path, clock):
    with WeatherServer(lambda: START) as server:
        server.token = "open-sesame"
        table = (
            f'clock = "{clock}"\n[weather]\nservice = "open-meteo"\nlatitude = 60\nlongitude = 5\n'
            f'url = "{server.url}"\napi_key = "open-sesame"\n'
        )
        with Simulation(tmp_path, bundle_path, table) as sim:
            until(sim, lambda weather: weather["last_contact"])
            wait_until(lambda: sim.turn(0.25) or sim.health["weather"]["runs"] or clock != "system")
            for number in range(1, 4):
                sim.emit(WIND, START - HOUR + 600 * number if clock == "readings" else None)
                sim.turn(600)
            until(sim, has_runs(1))
            assert sim.health["weather"]["credit"]["licence"] == "CC BY 4.0"
            record = logging.makeLogRecord({"msg": "a library quotes open-sesame"})
            assert sim.daemon.log_guard.filter(record) and "sesame" not in record.getMessage()
            assert checked(sim).startswith("ok open-meteo: ")
        assert len(server.requests) == 1
    (run,) = logged(sim)
    assert run.issued == START + 10 if clock == "system" else START - HOUR < run.issued < START


def test_a_full_disk_delays_the_log_and_no_forecast(tmp_path, bundle_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with Simulation(tmp_path, bundle_path, FILE) as sim:
        with monkeypatch.context() as patch:
            patch.setattr("os.fsync", full)
            (tmp_path / "runs").write_text(as_csv(run_at(START)))
            until(sim, has_runs(1))
            assert "runs are used, but not logged" in sim.health["problems"][-1]
            assert next_issued(sim) == format_time(START)
        sim.turn(60)
        assert rows_logged(sim) == 13
        assert not [text for text in sim.health["problems"] if text.startswith("weather")]


def test_the_log_is_bounded_and_outlives_a_torn_line_and_damage(tmp_path):
    runs, folder = [run_at(START + h * HOUR) for h in range(60)], tmp_path / "weather"
    for run in runs:
        run_log = RunLog(tmp_path, 30_000)
        run_log.append(run)
        run_log.flush()
        if run is runs[-3] or run is runs[-2]:
            with run_log.logs()[-1].open("ab") as file:
                file.write(b"2027-01-1\0\0")
    assert 25_000 < sum(path.stat().st_size for path in folder.iterdir()) <= 30_000
    assert run_log.latest(START + 50 * HOUR)[-10:] == runs[-10:]
    kept = archive.read_runs(folder)
    assert kept == runs[-len(kept) :]
    run_log.logs()[-1].write_bytes(archive.header_line().encode() + b"\xff,rot\n")
    assert run_log.latest(START)[-1] == archive.read_runs(folder)[-1]
    assert len(list(folder.glob("*.damaged"))) == 1


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"mismatch": "unit", "ratio": 3.6}, "far higher.*`scale`"),
        ({"mismatch": "unit", "ratio": 0.3}, "far lower.*sensor's unit"),
        ({"mismatch": "time", "lag_hours": -2}, "2 h early.*clock"),
        ({"mismatch": "place"}, "another place.*`latitude`"),
    ],
)
def test_each_mismatch_has_a_cause_and_a_remedy(figures, words):
    text = mismatch({"weather": figures}, "open-meteo")
    assert re.search("does not match the mast: .*" + words, text)


def test_learn_takes_runs_and_keeps_them_for_the_next_time(tmp_path, bundle_path):
    steps = wind_steps(80, 600)
    runs = tmp_path / "runs"
    runs.write_text(as_csv(*(run_at(step.time) for step in steps[::18])))
    sim = Simulation(tmp_path, bundle_path)
    learn = ["learn", str(write_steps(tmp_path / "wind.csv", steps)), "--config", str(sim.path)]
    days = []
    for arguments in ([*learn, "--weather", str(runs)], learn):
        assert main(arguments) == 0
        with sim:
            days.append(sim.health["forecaster"]["weather"]["days"])
    assert days[0] == days[1] > 0
