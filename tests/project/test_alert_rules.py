"""The Prometheus alert rules: valid, firing when they should, and on metrics that exist."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.bundles import write_bundle
from tests.support.simulation import Simulation
from windcast.outputs.page import metrics

ROOT = Path(__file__).parents[2]
RULES = ROOT / "examples/prometheus/alerts.yml"
CASES = Path(__file__).with_name("alert_rules.yml")
PROMTOOL = shutil.which("promtool") or shutil.which(str(ROOT / "build/usr/bin/promtool"))


@pytest.mark.skipif(not (PROMTOOL or os.environ.get("WINDCAST_CI")), reason="needs promtool")
@pytest.mark.parametrize("verb, path", [("check", RULES), ("test", CASES)])
def test_promtool_accepts_them(verb, path):
    result = subprocess.run([PROMTOOL, verb, "rules", str(path)], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_daemon_serves_every_metric_that_they_name(tmp_path):
    with Simulation(tmp_path, write_bundle(tmp_path / "roof.windcast", step_seconds=600)) as sim:
        sim.run(600, {"wind_speed": 6.0})
        health = {**sim.health, "update": {"index_expires": "2030-01-01T00:00:00Z"}}
        text = metrics.render({"health": health, "forecast": sim.forecasts[-1], "steps": []})
    named = set(re.findall(r"windcast_\w+", RULES.read_text()))
    assert named and named <= set(re.findall(r"^(windcast_\w+)\{", text, re.MULTILINE))
