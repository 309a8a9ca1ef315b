"""scripts/install under --root, with this Python, its own old pip, and tiny wheels.

scripts/guest/run tests the rest: real wheels, the user, and systemd.
"""

import ensurepip
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from windcast.daemon.config import load_config

SCRIPT = Path(__file__).parents[3] / "scripts" / "install"
PIP = sorted((Path(ensurepip.__file__).parent / "_bundled").glob("pip-*.whl"))
PROGRAM = "import onnxruntime\ndef main():\n    print('windcast {}', onnxruntime.BUILD)\n"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def write_wheel(folder, name, version, module, source, requires=(), scripts=""):
    stem = f"{name.replace('-', '_')}-{version}"
    metadata = [f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}"]
    files = {
        "METADATA": "\n".join(metadata + ["Requires-Dist: " + line for line in requires]) + "\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\n" + scripts,
        "RECORD": "",
    }
    files = {module: source, **{f"{stem}.dist-info/{key}": text for key, text in files.items()}}
    files[stem + ".dist-info/RECORD"] = "".join(path + ",,\n" for path in files)
    with zipfile.ZipFile(str(folder / f"{stem}-py3-none-any.whl"), "w") as wheel:
        for path, text in files.items():
            wheel.writestr(path, text)


def release(folder, version, program=PROGRAM):
    requires = ["onnxruntime>=99", "torch; extra == 'train'", "absent; python_version < '3'"]
    source, script = program.format(version), "windcast = windcast:main\n"
    write_wheel(folder, "windcast", version, "windcast.py", source, requires, script)


def runtime(folder, name):
    write_wheel(folder, name, "99", "onnxruntime.py", f"BUILD = {name!r}")


def install(root, *arguments):
    command = [SCRIPT, "--root", root, "--python", sys.executable, *arguments]
    environment = {"PATH": os.environ["PATH"], "PIP_CONFIG_FILE": os.devnull}
    result = subprocess.run(list(map(str, command)), stderr=subprocess.PIPE, env=environment)
    return result.returncode, result.stderr.decode()


def installed(root):
    return subprocess.check_output([str(root / "usr/local/bin/windcast")]).decode().split()[1:]


@pytest.mark.skipif(sys.version_info >= (3, 7), reason="slow, so only with the oldest Python")
@pytest.mark.skipif(not PIP, reason="needs a Python that carries pip's wheel")
def test_install_upgrade_failed_upgrade_and_removal(tmp_path):
    root, wheels = tmp_path / "root", tmp_path / "the wheels"
    wheels.mkdir()
    shutil.copy(str(PIP[-1]), str(wheels))
    release(wheels, "9")
    runtime(wheels, "onnxruntime")
    runtime(wheels, "onnxruntime-gpu")
    (tmp_path / "roof.windcast").write_text("a bundle")
    status, messages = install(root, "--wheels", wheels, "--bundle", tmp_path / "roof.windcast")
    assert status == 0, messages
    assert installed(root) == ["9", "onnxruntime-gpu"]
    assert "system-site-packages = true" in (root / "opt/windcast/venv/pyvenv.cfg").read_text()
    path = root / "etc/windcast/windcast.toml"
    config = load_config(path)
    assert (config.bundle.read_text(), str(config.state_dir)) == ("a bundle", "/var/lib/windcast")
    assert path.stat().st_mode & 0o777 == 0o640
    assert (root / "etc/systemd/system/windcast@.service").exists()

    # The next folder of wheels has only the CPU's build, which must not replace the GPU's.
    path.write_text("edited")
    state = root / "etc/windcast/state/kept"
    state.write_text("learned")
    next(wheels.glob("onnxruntime_gpu*")).unlink()
    release(wheels, "10")
    status, messages = install(root, "--wheels", wheels, "--instance", "east")
    assert status == 0, messages
    assert installed(root) == ["10", "onnxruntime-gpu"]
    assert str(load_config(path.with_name("east.toml")).state_dir) == "/var/lib/windcast-east"

    release(wheels, "11", program="import nothing_of_this_name")
    status, messages = install(root, "--wheels", wheels)
    assert status == 2 and "going back" in messages
    assert installed(root) == ["10", "onnxruntime-gpu"]
    assert os.listdir(str(root / "opt/windcast")) == ["venv"]

    assert install(root, "--uninstall")[0] == 0
    assert not [*root.glob("opt/*"), *root.glob("usr/local/bin/*"), *root.glob("etc/systemd/*/*")]
    assert (path.read_text(), (root / "var/lib/windcast/kept").read_text()) == ("edited", "learned")
    assert install(root, "--purge")[0] == 0
    assert not list(root.rglob("windcast*"))


@pytest.mark.parametrize(
    "arguments, text",
    [
        (["--nonsense"], "unknown option"),
        (["--wheels"], "needs a value"),
        (["--wheels", "/no/such/folder"], "no folder"),
        (["--bundle", "/no/such/file"], "no file"),
        (["--instance", "../east"], "instance's name"),
        (["--instance", "east", "--purge"], "whole device"),
        (["--python", "/bin/false"], "not Python 3.6"),
    ],
)
def test_bad_arguments_change_nothing(tmp_path, arguments, text):
    status, messages = install(tmp_path, *arguments)
    assert status == 2 and text in messages
    assert not list(tmp_path.iterdir())
