import json
from pathlib import Path

from tests.support.bundles import csv_text
from tests.support.daemon import windcast
from windcast.canonical_csv import read_readings
from windcast.common.times import format_time, parse_time
from windcast.forecast.steps import Step

ROOT = Path(__file__).parents[3]
FORECAST, HEALTH = "windcast/roof/forecast", "windcast/roof/health"
AVAILABILITY = "windcast/roof/availability"
MQTT_SENSOR = '[[sensor]]\ntype = "mqtt"\ntopic = "mast/readings"\n'
BREEZE = {"wind_speed": 6.0, "wind_direction": 200.0, "temperature": 9.0}


def top(bundle_path, clock="system"):
    return f'bundle = "{bundle_path}"\nclock = "{clock}"\n'


def origins(forecasts):
    return [parse_time(forecast["origin"]) for forecast in forecasts]


def reasons(forecast):
    return {step.get("reason") for step in forecast["forecast"]}


def steps_on_disk(state_dir):
    files = sorted(state_dir.glob("steps/*.csv"))
    return [Step(int(time), values) for path in files for values, time in read_readings(path)]


def as_json(step):
    return json.dumps({"time": format_time(step.time), **step.values})


def replay(bundle_path, steps, folder):
    """The lines that `windcast replay` prints for these rows."""
    channels = sorted({channel for step in steps for channel in step.values})
    path = folder / "replayed.csv"
    path.write_text(csv_text(steps, channels))
    result = windcast("replay", bundle_path, path)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()
