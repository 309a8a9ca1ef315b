"""The commands of docs/tutorial.md lead from an unknown anemometer to a forecast in a browser."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from tests.support.broker import TIMEOUT, free_port, listens, wait_until
from tests.support.browser import chromium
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


@pytest.fixture
def tab():
    with chromium() as browser:
        yield browser.new_page()


def test_the_commands_lead_to_a_forecast_in_a_browser_without_the_train_extra(tmp_path, tab):
    assert INSTALL.endswith("pip install .\n")
    hidden = modules_of_the_train_extra()
    assert {"torch", "pandas", "scipy"} <= set(hidden)
    (tmp_path / "sitecustomize.py").write_text(
        f"import sys\nsys.modules.update(dict.fromkeys({hidden}))"
    )
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    port = free_port()
    url = re.search("Open <(.*?)>", PAGE)[1].replace("18080", str(port))
    # The script waits for a line where the reader turns to the browser.
    script = "".join([*STEPS[:-1], "read -r\n", STEPS[-1]]).replace("18080", str(port))
    assert "--port ttyWIND" in script and not re.search(
        "--baud|--protocol|> *windcast.toml", script
    )
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with subprocess.Popen(
        ["bash", "-euxo", "pipefail", "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PATH": path, "PYTHONPATH": str(tmp_path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as shell:
        try:
            log = tmp_path / "windcast-tutorial/daemon.log"  # `check` tries the port too.
            wait_until(lambda: shell.poll() is not None or log.exists(), "the daemon")
            wait_until(lambda: shell.poll() is not None or listens(port), "the page")
            assert shell.poll() is None
            tab.goto(url)
            tab.locator("td.time").nth(5).wait_for(timeout=TIMEOUT * 1000)
            assert "roof" in tab.inner_text("body")
            message = tab.request.get(url + "forecast").json()
            printed, _ = shell.communicate("\n", timeout=TIMEOUT)
        finally:
            with contextlib.suppress(ProcessLookupError):  # A failure leaves the daemon running.
                os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0
    assert (message["site"], message["step_seconds"]) == ("roof", 5)
    assert [step["source"] for step in message["forecast"]] == ["model"] * 6
    assert 3 < message["forecast"][0]["speed"] < 11  # The anemometer's wind is near 7 m/s.
    shown = re.search(r"```text\n(.*?)```", PAGE, re.DOTALL)[1].splitlines()
    assert [line.split()[0] for line in printed.splitlines()[:3]] == [s.split()[0] for s in shown]
    assert shown[-1] in printed and re.search(r"^ok +sensor .*m/s", printed, re.M)
