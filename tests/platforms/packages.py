"""Which packages a device gets from windcast's requirements, and venvs that hold them."""

import functools
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement

PROJECT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
EVERY_RELEASE = os.environ.get("WINDCAST_PLATFORMS") == "all"


class Device(NamedTuple):
    python: str
    glibc_minor: int


DEVICES = {
    "jetpack-4": Device("3.6", 27),
    "jetpack-5": Device("3.8", 31),
    "jetpack-6": Device("3.10", 35),
    "raspberry-pi-os-11": Device("3.9", 31),
    "raspberry-pi-os-12": Device("3.11", 36),
    "raspberry-pi-os-13": Device("3.13", 41),
}


def run(*words, **options):
    """Standard output. A failure shows both streams."""
    result = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert result.returncode == 0, f"status {result.returncode}\n{result.stdout}{result.stderr}"
    return result.stdout


def requirements_on(device):
    """pip would judge the markers by this machine, even when it fetches for another."""
    facts = {"platform_machine": "aarch64", "python_version": device.python}
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    return [
        needed.name + str(needed.specifier)
        for needed in map(Requirement, project["dependencies"])
        if needed.marker is None or needed.marker.evaluate(facts)
    ]


def wheels_for(device):
    """pip's options for fetching that device's wheels."""
    tags = ["manylinux2014", *(f"manylinux_2_{n}" for n in range(17, device.glibc_minor + 1))]
    platforms = [f"--platform={tag}_aarch64" for tag in tags]
    return ["--only-binary=:all:", "--python-version", device.python, *platforms]


@functools.cache
def runtime_on(device):
    """The releases of onnxruntime and numpy that pip picks there, as pins."""
    names = ("onnxruntime", "numpy")
    wanted = [line for line in requirements_on(device) if line.startswith(names)]
    dry_run = ["install", "--dry-run", "--ignore-installed", "--target=unused", "--report=-"]
    report = json.loads(run(*PIP, *dry_run, *wheels_for(device), *wanted))
    versions = {one["metadata"]["name"]: one["metadata"]["version"] for one in report["install"]}
    return [f"{name}=={versions[name]}" for name in names]


def minor_releases():
    """Of onnxruntime 1, from the Nano's to the newest. None unless all were asked for."""
    if not EVERY_RELEASE:
        return []
    listing = run(sys.executable, "-m", "pip", "index", "versions", "onnxruntime")
    return list(range(10, int(re.search(r"\(1\.(\d+)", listing)[1]) + 1))


def pins_of(minor):
    return [f"onnxruntime==1.{minor}.*", "numpy<2" if minor < 19 else "numpy"]


def find_python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = next(pyenv.glob(f"versions/{version}.*/bin/python"), None)
    found = found or shutil.which("python" + version)
    assert found, f"Python {version} is needed: pyenv install {version}"
    return found


def make_venv(folder, version, *requirements):
    """Returns its Python."""
    python = folder / "bin/python"
    if version == "3.6":  # This pip cannot serve it, and its own is too old for today's wheels.
        run(find_python(version), "-m", "venv", folder)
        run(python, "-m", "pip", "install", "pip==21.3.1")
        pip = [python, "-m", "pip"]
    else:
        run(find_python(version), "-m", "venv", "--without-pip", folder)
        pip = [*PIP, "--python", python]
    run(*pip, "install", "--no-compile", "--prefer-binary", *requirements)
    return python
