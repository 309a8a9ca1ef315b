"""scripts/install under --root, with this Python, its own old pip, and tiny wheels.

tests/platforms has the real wheels and ARM; scripts/checks/guest/run the user and systemd.
"""

import ensurepip
import os
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy
import pytest

from tests.support.bundles import write_bundle
from tests.support.simulation import SENSOR
from windcast.cli import main
from windcast.daemon.config import load_config
from windcast.updates.store.folder import Store

PROJECT = Path(__file__).parents[3]
SCRIPT = PROJECT / "scripts" / "install"
PIP = sorted((Path(ensurepip.__file__).parent / "_bundled").glob("pip-*.whl"))
# The model passes its self-test, and then every forecast is the fallback's.
ONLY_FALLBACK = {"forecast/model": "MAX_OUTPUT = 0\n"}
NOT_FOR_EAST = {
    "forecast/forecaster": """
_predict = Forecaster._predict
Forecaster._predict = lambda self: None if self.bundle.site == "east" else _predict(self)
"""
}
AWKWARD_SITE = r'a" # \n & | $(b) %s @STATE@ \\'

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def write_wheel(folder, name, version, sources, requires=(), scripts=""):
    stem = f"{name.replace('-', '_')}-{version}"
    metadata = [f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}"]
    files = {
        "METADATA": "\n".join(metadata + ["Requires-Dist: " + line for line in requires]) + "\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\n" + scripts,
        "RECORD": "",
    }
    files = {**sources, **{f"{stem}.dist-info/{key}": text for key, text in files.items()}}
    files[stem + ".dist-info/RECORD"] = "".join(path + ",,\n" for path in files)
    with zipfile.ZipFile(str(folder / f"{stem}-py3-none-any.whl"), "w") as wheel:
        for path, text in files.items():
            wheel.writestr(path, text)


def release(folder, version, faults=None):
    """Today's windcast, with code appended to some modules. It borrows this Python's packages."""
    edge = PROJECT / "edge"
    paths = [*edge.rglob("*.py"), *edge.rglob("*.windcast")]
    sources = {str(path.relative_to(edge)): path.read_bytes() for path in paths}
    borrow = f"import sys; sys.path.append({str(Path(numpy.__file__).parents[1])!r})\n"
    sources["windcast/version.py"] = f"{borrow}__version__ = '{version}'\n".encode()
    for module, code in (faults or {}).items():
        sources[f"windcast/{module}.py"] += code.encode()
    requires = ["onnxruntime>=99", "torch; extra == 'train'", "absent; python_version < '3'"]
    write_wheel(folder, "windcast", version, sources, requires, "windcast = windcast.cli:main\n")


def runtime(folder, name):
    write_wheel(folder, name, "99", {"runtime_build.txt": name})


def install(root, *arguments):
    command = [SCRIPT, "--root", root, "--python", sys.executable, *arguments]
    environment = {"PATH": os.environ["PATH"], "PIP_CONFIG_FILE": os.devnull}
    result = subprocess.run(list(map(str, command)), stderr=subprocess.PIPE, env=environment)
    return result.returncode, result.stderr.decode()


def installed(root):
    version = subprocess.check_output([str(root / "usr/local/bin/windcast"), "--version"])
    [build] = root.glob("opt/windcast/venv/lib/*/site-packages/runtime_build.txt")
    return [version.decode().split()[1], build.read_text()]


@pytest.fixture
def wheels(tmp_path):
    if sys.version_info >= (3, 7):
        pytest.skip("slow, so only with the oldest Python")
    if not PIP:
        pytest.skip("needs a Python that carries pip's wheel")
    folder = tmp_path / "the wheels"
    folder.mkdir()
    shutil.copy(str(PIP[-1]), str(folder))
    release(folder, "9")
    runtime(folder, "onnxruntime")
    return folder


def test_install_upgrade_failed_upgrade_and_removal(tmp_path, wheels):
    root = tmp_path / "root"
    runtime(wheels, "onnxruntime-gpu")
    bundle = write_bundle(tmp_path / "roof.windcast")
    # The Nano gets the pycuda that builds there, and not the newest.
    for version in ("2020.1", "2022.1"):
        write_wheel(wheels, "pycuda", version, {})
    status, messages = install(root, "--wheels", wheels, "--bundle", bundle, "--tensorrt")
    assert status == 0, messages
    assert installed(root) == ["9", "onnxruntime-gpu"]
    assert [path.name for path in root.rglob("pycuda-*")] == ["pycuda-2020.1.dist-info"]
    assert "system-site-packages = true" in (root / "opt/windcast/venv/pyvenv.cfg").read_text()
    path = root / "etc/windcast/windcast.toml"
    config = load_config(path)
    assert config.bundle.read_bytes() == bundle.read_bytes()
    assert str(config.state_dir) == "/var/lib/windcast"
    assert path.stat().st_mode & 0o777 == 0o640
    assert (root / "etc/systemd/system/windcast@.service").exists()

    # The next folder of wheels has only the CPU's build, which must not replace the GPU's.
    path.write_text("edited")
    state = root / "etc/windcast/state/kept"
    state.write_text("learned")
    next(wheels.glob("onnxruntime_gpu*")).unlink()
    release(wheels, "10")
    starter = ["--site", AWKWARD_SITE, "--step", "5min"]
    status, messages = install(root, "--wheels", wheels, "--instance", "east", *starter)
    assert status == 0 and "windcast.toml gives no forecast, and gave none before" in messages
    assert installed(root) == ["10", "onnxruntime-gpu"]
    east = load_config(path.with_name("east.toml"))
    assert (str(east.state_dir), east.bundle) == ("/var/lib/windcast-east", None)
    assert (east.starter.site, east.starter.step_seconds) == (AWKWARD_SITE, 300)

    release(wheels, "11", ONLY_FALLBACK)
    status, messages = install(root, "--wheels", wheels)
    assert status == 2 and "only the fallback" in messages and "going back" in messages
    assert installed(root) == ["10", "onnxruntime-gpu"]
    assert os.listdir(str(root / "opt/windcast")) == ["venv"]

    assert install(root, "--uninstall")[0] == 0
    assert not [*root.glob("opt/*"), *root.glob("usr/local/bin/*"), *root.glob("etc/systemd/*/*")]
    assert (path.read_text(), (root / "var/lib/windcast/kept").read_text()) == ("edited", "learned")
    assert install(root, "--purge")[0] == 0
    assert not list(root.rglob("windcast*"))


def test_a_release_must_forecast_with_the_given_bundle_and_with_those_in_service(tmp_path, wheels):
    root, east = tmp_path / "root", write_bundle(tmp_path / "east.windcast", site="east")
    assert install(root, "--wheels", wheels, "--instance", "east", "--bundle", east)[0] == 0
    release(wheels, "10", NOT_FOR_EAST)
    for arguments, text in [([], "east.toml"), (["--bundle", east], f"with {east}")]:
        status, messages = install(root, "--wheels", wheels, *arguments)
        assert status == 2 and text in messages and "going back" in messages
        assert installed(root)[0] == "9"
    assert not (root / "etc/windcast/windcast.windcast").exists()

    # Replacing the bundle is a way forward.
    other = write_bundle(tmp_path / "other.windcast")
    assert install(root, "--wheels", wheels, "--instance", "east", "--bundle", other)[0] == 0
    assert installed(root)[0] == "10"


def test_with_no_bundle_the_starter_serves_until_one_is_installed(tmp_path, wheels):
    root = tmp_path / "root"
    path = root / "etc/windcast/windcast.toml"
    status, messages = install(root, "--wheels", wheels)
    assert status == 0, messages
    starter = load_config(path).starter
    assert (starter.site, starter.step_seconds) == (os.uname().nodename, 600)
    written = path.read_bytes()
    status, messages = install(root, "--wheels", wheels, "--site", "barn")
    assert status == 0 and "is kept as it is" in messages and path.read_bytes() == written
    bundle = write_bundle(tmp_path / "roof.windcast")
    status, messages = install(root, "--wheels", wheels, "--bundle", bundle)
    config = load_config(path)
    assert status == 0 and (config.bundle.name, config.starter) == ("windcast.windcast", None)


@pytest.mark.parametrize("step, complaint", [("10min", ""), ("soon", "not a duration")])
def test_the_proof_tries_the_starter_as_configured(tmp_path, step, complaint):
    config = tmp_path / "windcast.toml"
    config.write_text(f'site = "roof"\nstep = "{step}"\n{SENSOR}')
    command = [sys.executable, str(SCRIPT.with_name("first_forecast.py")), "--config", str(config)]
    result = subprocess.run(command, stderr=subprocess.PIPE)
    assert result.returncode == bool(complaint) and complaint in result.stderr.decode()


def test_the_proof_takes_the_bundle_that_an_update_has_brought(tmp_path):
    stored = PROJECT / "tests/edge/updates/format-1/store"
    store = tmp_path / "var/lib/windcast/bundles"
    shutil.copytree(str(stored), str(store), symlinks=True)
    assert main(["keygen", "--out", str(tmp_path / "maker")]) == 0
    config = tmp_path / "windcast.toml"
    config.write_text(
        'state_dir = "/var/lib/windcast"\n[[sensor]]\ntype = "serial"\nport = "none"\n'
        'protocol = "nmea"\n[update]\nurl = "www"\nsite = "roof"\ntrust = "maker.pub"\n'
    )
    served_bundle = runpy.run_path(str(SCRIPT.with_name("first_forecast.py")))["served_bundle"]
    assert served_bundle(config, tmp_path) == store / Store(stored).active_path().name


@pytest.mark.parametrize(
    "arguments, text",
    [
        (["--nonsense"], "unknown option"),
        (["--wheels"], "needs a value"),
        (["--wheels", "/no/such/folder"], "no folder"),
        (["--bundle", "/no/such/file"], "no file"),
        (["--instance", "../east"], "instance's name"),
        (["--instance", "east", "--purge"], "whole device"),
        (["--site", "a\nb"], "printable"),
        (["--site", "roof", "--bundle", SCRIPT], "with the starter"),
        (["--python", "/bin/false"], "not Python 3.6"),
    ],
)
def test_bad_arguments_change_nothing(tmp_path, arguments, text):
    status, messages = install(tmp_path, *arguments)
    assert status == 2 and text in messages
    assert not list(tmp_path.iterdir())
