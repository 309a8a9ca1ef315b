"""The daemon holds what it imports for years, so a part that is off must not be imported."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np

RUN = """
import pathlib, sys, time
import windcast.cli, windcast.commands.run
from windcast.daemon.config import load_config
from windcast.daemon.loop import Daemon

daemon = Daemon(load_config(pathlib.Path(sys.argv[1])))
with daemon.started():
    while not daemon.outputs.output.status()["connected"]:
        daemon.turn()
        time.sleep(0.02)
print(*sys.modules)
"""
OPTIONAL = [
    "backends.auto",
    "backends.worker",
    "checks",
    "commands.status",
    "common.web",
    "daemon.settings.power_curve",
    "daemon.weather",
    "discovery",
    "fleet",
    "outputs.home_assistant",
    "outputs.listening",
    "outputs.modbus",
    "outputs.page",
    "sensors.modbus",
    "updates.repository",
    "updates.signing",
    "updates.store",
    "weather",
]


def test_a_plain_configuration_imports_no_optional_part(tmp_path, broker):
    path = tmp_path / "windcast.toml"
    top = 'site = "roof"\nstep = "10min"\nstate_dir = "state"\nbackend = "cpu"\n'
    sensor = 'sensor = [{ type = "serial", port = "absent", protocol = "nmea" }]\n'
    path.write_text(top + sensor + broker.toml)
    printed = subprocess.check_output([sys.executable, "-c", RUN, str(path)], timeout=60)
    imported = set(printed.decode().split())
    names = {"windcast." + name for name in OPTIONAL}
    assert "windcast.outputs.mqtt" in imported
    assert not imported & {*names, "http.server", "cryptography"}
    assert "numpy.ma" not in imported or np.__version__ < "2"  # Which imports it anyway.
    assert all(map(find_spec, names))  # Or a renamed module would pass unseen.
