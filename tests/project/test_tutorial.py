"""The commands of docs/tutorial.md lead to the forecast that the page shows."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from tests.support.broker import free_port

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorial.md").read_text()
INSTALL, *STEPS = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)


def test_ci_has_the_packages_that_the_reader_installs():
    [packages] = re.findall(r"apt-get install (.*)", INSTALL)
    in_ci = (ROOT / ".ci/apt-packages.txt").read_text().split()
    assert set(packages.split()) - set(in_ci) == {"python3-venv"}


@pytest.mark.skipif(
    not (shutil.which("mosquitto_sub") and Path("/usr/sbin/mosquitto").exists()),
    reason="needs Debian's mosquitto and mosquitto-clients",
)
def test_the_commands_lead_to_a_forecast_on_the_broker(tmp_path):
    script = "".join(STEPS).replace("18830", str(free_port()))
    script = script.replace("--time-limit 30s", "--time-limit 8s")
    (tmp_path / "trainer").symlink_to(ROOT / "trainer")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with subprocess.Popen(
        ["bash", "-euxo", "pipefail", "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as shell:
        try:
            printed, _ = shell.communicate(timeout=300)
        finally:
            with contextlib.suppress(ProcessLookupError):  # A failure leaves the broker running.
                os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0
    assert "online" in printed.splitlines()

    message = json.loads((tmp_path / "windcast-tutorial/forecast.json").read_text())
    shown = json.loads(re.search(r"```json\n(.*?)```", PAGE, re.DOTALL).group(1))
    jsonschema.validate(message, json.loads((ROOT / "docs/forecast.schema.json").read_text()))
    assert list(message) == list(shown)
    assert list(message["forecast"][0]) == list(shown["forecast"][0])
    # A script is quicker than a reader, and may get one of the day's earlier forecasts.
    assert "2015-12-01T00:00:00Z" <= message["origin"] <= shown["origin"]
    assert [step["source"] for step in message["forecast"]] == ["model"] * 6
