"""Short runs of the long checks."""

import subprocess
import sys

import pytest

from tests.edge.daemon.helpers import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they read /proc")


def run(script, *arguments):
    command = [sys.executable, "-m", "scripts.checks." + script, *map(str, arguments)]
    result = subprocess.run(command, cwd=str(ROOT), stdout=subprocess.PIPE, timeout=600)
    assert result.returncode == 0, result.stdout.decode()
    return result.stdout.decode()


def test_some_days_of_faults(bundle_path):
    report = run("soak", bundle_path, "--years", 0.008, "--fault-chance", 0.05)
    assert "420 steps, 420 sound forecasts" in report


def test_a_kill_at_random_and_one_in_a_save(bundle_path):
    assert "passed: 2 kills" in run("kills", bundle_path, "--kills", 2)
