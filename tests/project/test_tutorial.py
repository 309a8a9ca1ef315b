"""The commands of docs/tutorial.md lead to the forecast that the page shows."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import jsonschema
import pytest

from tests.support.broker import free_port
from windcast.daemon.config import load_config

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorial.md").read_text()
INSTALL, *STEPS = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)


def test_ci_has_the_packages_that_the_reader_installs():
    [packages] = re.findall(r"apt-get install (.*)", INSTALL)
    in_ci = (ROOT / ".ci/apt-packages.txt").read_text().split()
    assert set(packages.split()) - set(in_ci) == {"python3-venv"}


def test_the_readmes_configuration_serves_the_starter(tmp_path):
    [shown] = re.findall(r"```toml\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (tmp_path / "windcast.toml").write_text(shown)
    config = load_config(tmp_path / "windcast.toml")
    assert config.bundle is None and config.starter.site == "roof"


def modules_of_the_train_extra():
    def names(requirements):
        return {re.match(r"[\w-]+", one)[0].lower().replace("_", "-") for one in requirements}

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extra = names(project["optional-dependencies"]["train"]) - names(project["dependencies"])
    return [module for module, owners in packages_distributions().items() if names(owners) & extra]


@pytest.mark.skipif(
    not (shutil.which("mosquitto_sub") and Path("/usr/sbin/mosquitto").exists()),
    reason="needs Debian's mosquitto and mosquitto-clients",
)
def test_the_commands_lead_to_a_forecast_without_the_train_extra_and_then_train(tmp_path):
    assert INSTALL.endswith("pip install .\n")
    hidden = modules_of_the_train_extra()
    assert {"torch", "pandas", "scipy"} <= set(hidden)
    (tmp_path / "sitecustomize.py").write_text(
        f"import sys\nsys.modules.update(dict.fromkeys({hidden}))"
    )
    script = "".join(STEPS).replace("18830", str(free_port()))
    script = script.replace("--time-limit 30s", "--time-limit 8s")
    # The extra cannot be imported until the reader installs it.
    before, after = script.split('pip install "..[train]"')
    assert "forecast.json" in before
    script = f"""export PYTHONPATH="$PWD"
{before}
if python -c 'import torch' 2> /dev/null; then exit 1; fi
unset PYTHONPATH
{after}"""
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
    assert 0 < message["history_seconds"] <= shown["history_seconds"]

    replayed = (tmp_path / "windcast-tutorial/replayed.jsonl").read_text().splitlines()
    assert len(replayed) == 24
    assert all("power_kw" in step for step in json.loads(replayed[-1])["forecast"])
