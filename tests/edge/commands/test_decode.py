import json
import signal
import subprocess
import sys

import pytest

from tests.support.broker import TIMEOUT, wait_until
from tests.support.sensors import Adapter, nmea, wind
from windcast.cli import main

GUST = nmea("WIMWV,275.0,R,6.4,M,A")
COMMAND = [sys.executable, "-m", "windcast", "decode"]
CONFIG = """
bundle = "ignored.windcast"
[[sensor]]
type = "mqtt"
topic = "a"
[[sensor]]
name = "logger"
type = "serial"
port = "absent"
protocol = "delimited"
fields = { time = 1, wind_speed = 2 }
units = { wind_speed = "km/h" }
[mqtt]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(CONFIG)
    (tmp_path / "capture").write_bytes(b"60,36")
    return tmp_path


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_capture_with_counts_of_what_was_rejected(folder, capsys, caplog, encoding):
    text = GUST + b"$WIMWV,1*00\r\n" * 2 + GUST.strip()
    (folder / "capture").write_bytes(text.decode().encode(encoding))
    assert main(["decode", "--protocol", "nmea", "capture"]) == 0
    assert list(map(json.loads, capsys.readouterr().out.splitlines())) == [wind(6.4, 275)] * 2
    assert caplog.messages == ["readings: 2, with a wind speed: 2", "rejected: 2, bad checksum"]


def test_the_wrong_protocol_gets_a_hint(caplog):
    assert main(["decode", "--protocol", "gill", "capture"]) == 0
    assert "check the protocol" in caplog.text


@pytest.mark.parametrize("choice", ["2", "logger"])
def test_a_configured_sensor_on_a_capture(capsys, choice):
    assert main(["decode", "--config", "site.toml", "--sensor", choice, "capture"]) == 0
    assert json.loads(capsys.readouterr().out) == {"time": "1970-01-01T00:01:00Z", "wind_speed": 10}


@pytest.mark.parametrize(
    "arguments, complaint",
    [
        ("--protocol nmea absent", "cannot read absent"),
        ("--protocol nmea .", "is a folder"),
        ("--protocol nmea", "needs a FILE"),
        ("--config site.toml --sensor 3", "choose among 1 (mqtt a), 2 (logger)"),
        ("--config site.toml --sensor 2", "cannot open"),
        ("--config site.toml capture", "cannot read a capture"),
    ],
)
def test_bad_input(capsys, arguments, complaint):
    assert main(["decode", *arguments.split()]) == 2
    assert complaint in capsys.readouterr().err


def test_standard_input():
    printed = subprocess.check_output([*COMMAND, "--protocol", "nmea", "-"], input=GUST)
    assert json.loads(printed.decode()) == wind(6.4, 275)


def test_a_live_port_until_interrupted(folder):
    output = folder / "output"
    with Adapter(folder) as adapter, output.open("wb") as sink:
        process = subprocess.Popen(
            [*COMMAND, "--protocol", "nmea", adapter.port],
            stdout=sink,
            stderr=sink,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            wait_until(lambda: b"listening" in output.read_bytes())
            wait_until(lambda: adapter.send(GUST) or b"6.4" in output.read_bytes())
            process.send_signal(signal.SIGINT)
            assert process.wait(TIMEOUT) == 0
        finally:
            process.kill()
    assert b"with a wind speed" in output.read_bytes()


def test_a_live_port_for_a_duration(folder, caplog):
    with Adapter(folder) as adapter:
        assert main(["decode", "--protocol", "nmea", adapter.port, "--duration", "50ms"]) == 0
    assert "readings: 0" in caplog.text
