"""Whatever is wrong with the configuration file, a reload leaves the daemon forecasting."""

import re

import pytest

from tests.edge.daemon.helpers import BREEZE, reasons
from windcast.cli import main

MISTAKES = {
    "NUL character": 'bundle = "roof\\u0000.windcast"',
    "a longer number": "max_width = " + "9" * 400,
    "too deeply": "adapt = " + "[" * 2000 + "]" * 2000,
    "not a size": f'history_size = "{"9" * 305}GB"',
    "max_width|cannot be read": "max_width = " + "9" * 5000,
}
ODD_VALUES = ['"\\u0000"', "9" * 400, "-1", "nan", "inf", '""', "[]", "{}", "1979-05-27", "true"]
ODD_VALUES += [f'"{"9" * 300}"', f'"{"x" * 5000}"']
KEYS = ["bundle", "max_width", "save_interval", "history_size", "backend", "update", "sensor"]
KEYS += ["page.host", "page.port", "mqtt.port", "mqtt.username", "mqtt.ca_file"]
KEYS += ["modbus_server.port"]


def reload_with(sim, line):
    key = line.split()[0]
    kept = [old for old in sim.path.read_text().splitlines() if not old.startswith(key + " ")]
    sim.path.write_text("\n".join([line, *kept]))
    sim.daemon.request_reload()
    sim.run(600, BREEZE, every=600)
    assert reasons(sim.forecasts[-1]) == {None}


@pytest.mark.parametrize("cause", MISTAKES)
def test_the_old_settings_stay_and_health_names_the_cause(sim, cause, capsys):
    before = sim.daemon.config
    reload_with(sim, MISTAKES[cause])
    assert sim.daemon.config is before
    assert re.search(f"old settings hold.*({cause})", sim.health["problems"][0])
    assert main(["check", "--config", str(sim.path)]) == 2
    assert re.search(cause, capsys.readouterr().err)


def test_an_error_that_nobody_foresaw_is_refused_too(sim, monkeypatch):
    monkeypatch.setattr("windcast.daemon.loop.load_config", lambda path: [][0])
    reload_with(sim, "adapt = false")
    assert "IndexError" in sim.health["problems"][0]


@pytest.mark.parametrize("key", KEYS)
def test_no_odd_value_ends_the_daemon_or_gets_a_bare_exception(sim, bundle_path, key):
    # Not a name to look up or an address to bind: the test must stay on this machine.
    values = ODD_VALUES[:5] + ODD_VALUES[6:10] if key == "page.host" else ODD_VALUES
    for value in values:
        sim.configure(bundle_path)
        reload_with(sim, f"{key} = {value}")
        assert not any(re.search(r"\w+Error\(", problem) for problem in sim.health["problems"])
