"""The installer, a replay and the daemon on emulated aarch64, against this machine's messages."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.platforms import emulator
from tests.platforms.messages import assert_alike, replay, through_daemon
from tests.platforms.packages import (
    DEVICES,
    PIP,
    PROJECT,
    Device,
    minor_releases,
    pins_of,
    requirements_on,
    run,
    runtime_on,
    wheels_for,
)

DEBIAN = DEVICES["raspberry-pi-os-12"]
ORIN = "orin-nano-7w"
ABORTING = "onnxruntime==1.23.2"
"""What JetPack 6 got from the requirements of windcast 0.1.0."""
SAMPLE_BUNDLE = PROJECT / "scripts/first_forecast.windcast"


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    assert DEBIAN.python == emulator.PYTHON, "these tests need Debian 12 and its Python 3.11"
    folder = tmp_path_factory.mktemp("arm")
    emulator.unpack_system(folder)
    return folder


def install(root, python, *arguments):
    command = [PROJECT / "scripts/install", "--root", root, "--python", python, *arguments]
    # Compiling every module ahead would take minutes under emulation.
    environment = {"PATH": os.environ["PATH"], "PIP_CONFIG_FILE": os.devnull, "PIP_COMPILE": "0"}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def unpack(target, device, *requirements):
    options = ["--no-compile", "--no-deps", "--target", target, *wheels_for(device)]
    run(*PIP, "install", *options, *requirements)


def status_of_inspect(python, *folders):
    environment = {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    command = [python, "-m", "windcast", "inspect", SAMPLE_BUNDLE]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode in (0, -signal.SIGABRT), result.stderr
    return result.returncode


@pytest.fixture(scope="module")
def root(system, wheel, default_bundle, tmp_path_factory):
    """A device with cores offline, whose venv held a runtime that aborts there."""
    root, wheels = tmp_path_factory.mktemp("device"), tmp_path_factory.mktemp("wheels")
    python, venv = emulator.python_on(system, ORIN), root / "opt/windcast/venv"
    fetch = [*PIP, "download", "--dest", wheels, *wheels_for(DEBIAN)]
    needed = requirements_on(DEBIAN)
    run(*fetch, "pip", *(line for line in needed if not line.startswith("onnxruntime")))
    run(*fetch, "--no-deps", ABORTING)
    shutil.copy(wheel, wheels)
    refused = install(root, python, "--wheels", wheels)
    assert refused.returncode == 2, refused.stderr
    assert "No matching distribution found for onnxruntime" in refused.stderr

    unpack(venv / f"lib/python{DEBIAN.python}/site-packages", DEBIAN, ABORTING, "numpy")
    assert status_of_inspect(venv / "bin/python") == -signal.SIGABRT

    run(*fetch, *needed)
    upgraded = install(root, python, "--wheels", wheels, "--bundle", default_bundle)
    assert upgraded.returncode == 0, upgraded.stderr
    return root


def test_the_installer_replaces_a_runtime_that_aborts_with_cores_offline(root):
    assert status_of_inspect(root / "opt/windcast/venv/bin/python") == 0


def test_every_family_replays_as_on_x86(root, reference, readings):
    python = root / "opt/windcast/venv/bin/python"
    for bundle, messages in replay(python, list(reference), readings).items():
        assert_alike(messages, reference[bundle])


def test_the_daemon_publishes_as_on_x86(
    root, default_bundle, reference, readings, broker, tmp_path
):
    command, bundle = [root / "usr/local/bin/windcast"], root / "etc/windcast/windcast.windcast"
    messages = through_daemon(command, bundle, readings, broker, tmp_path)
    assert_alike(messages, reference[default_bundle][:-1])


def boards_that_abort(system, folder, pins, wheel, device=DEBIAN, binary=None):
    unpack(folder, device, *pins, wheel)
    pythons = {name: emulator.python_on(system, name, binary) for name in emulator.BOARDS}
    return [name for name, python in pythons.items() if status_of_inspect(python, folder)]


def test_what_jetpack_5_and_6_get_runs_with_cores_offline(system, wheel, tmp_path):
    """Their releases of the runtime, as built for the Python that is emulated here."""
    for runtime in {runtime_on(DEVICES[name])[0] for name in ("jetpack-5", "jetpack-6")}:
        assert boards_that_abort(system, tmp_path / runtime, [runtime, "numpy<2"], wheel) == []


@pytest.mark.parametrize("minor", minor_releases() or [26, 27])
def test_the_requirements_keep_out_just_the_releases_that_abort(minor, system, wheel, tmp_path):
    device, binary = DEBIAN, None
    if minor < 15:
        if "WINDCAST_ARM_PYTHON39" not in os.environ:
            pytest.skip("has no wheel for Python 3.11; see scripts/checks/platforms")
        device, binary = Device("3.9", 36), Path(os.environ["WINDCAST_ARM_PYTHON39"])
    aborting = boards_that_abort(system, tmp_path, pins_of(minor), wheel, device, binary)
    print(f"1.{minor} aborts on {aborting}")
    [runtime] = [line for line in requirements_on(device) if line.startswith("onnxruntime")]
    assert Requirement(runtime).specifier.contains(f"1.{minor}") == (not aborting)


def test_a_32_bit_python_is_refused_before_anything_changes(system, tmp_path):
    """The kernel here is a 64-bit one, as on many a 32-bit Raspberry Pi OS."""
    refused = install(tmp_path, emulator.python_32_bit(system))
    assert refused.returncode == 2 and refused.stderr.count("\n") == 1
    assert "32-bit Python" in refused.stderr and "install a 64-bit system" in refused.stderr
    assert not list(tmp_path.iterdir())
