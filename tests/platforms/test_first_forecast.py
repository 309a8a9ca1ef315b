"""What a new owner does: install the device package, name the sensor, and get a forecast."""

import json
import os
import socket
import sys
from pathlib import Path

from tests.platforms.packages import PROJECT, make_venv, run
from tests.support.broker import Broker, wait_until
from tests.support.daemon import DaemonProcess
from tests.support.sensors import Adapter, nmea

TOPIC = "windcast/roof/forecast"
SETTINGS = """\
site = "roof"
step = "1s"

[[sensor]]
type = "serial"
port = "ttyUSB0"
protocol = "nmea"

"""
INSTALLED = """
from importlib.util import find_spec
print(*(name for name in ("windcast", "torch", "pandas", "onnx") if find_spec(name)))
"""


def test_a_fresh_install_with_no_network_forecasts_from_a_serial_sensor(tmp_path, wheel):
    python = make_venv(tmp_path / "venv", "3.11", wheel)
    assert run(python, "-I", "-c", INSTALLED).split() == ["windcast"]
    isolated = ["unshare", "--net", "--map-root-user", sys.executable, "-m", __name__]
    environment = {"PATH": os.environ["PATH"] + ":/usr/sbin", "HOME": str(tmp_path), "USER": "root"}
    message = json.loads(run(*isolated, python, tmp_path, env=environment, cwd=PROJECT))
    assert message["site"] == "roof" and "degraded" not in message
    assert 1 <= message["history_seconds"] <= 60
    first = message["forecast"][0]
    assert first["source"] == "model" and first["lower"] < 8 < first["upper"]


def first_forecast(python, folder):
    """Run it in a new network namespace, which has only the loopback."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    run("ip", "link", "set", "lo", "up")
    with Broker(folder) as broker, broker.client(TOPIC) as client, Adapter(folder) as mast:

        def from_the_model():
            mast.send(nmea("WIMWV,210.0,R,8.0,M,A"))
            return [payload for payload in client.payloads(TOPIC) if '"reason"' not in payload]

        settings = SETTINGS.replace("ttyUSB0", mast.port) + broker.toml
        with DaemonProcess(folder, settings, command=[python, "-I", "-m", "windcast"]) as daemon:
            daemon.wait_for_health()
            return wait_until(from_the_model, "a forecast")[0]


if __name__ == "__main__":
    print(first_forecast(sys.argv[1], Path(sys.argv[2])))
