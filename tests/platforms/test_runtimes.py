"""Every family, new and released, on the Pythons and runtimes that devices get. On x86-64."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.platforms.messages import assert_alike, replay, through_daemon
from tests.platforms.packages import (
    DEVICES,
    PIP,
    PROJECT,
    find_python,
    make_venv,
    minor_releases,
    pins_of,
    requirements_on,
    run,
    runtime_on,
)

# How windcast 0.1.0 opens a model. Devices that still run it get today's bundles too.
FULLY_OPTIMISED = """
import sys
from windcast.backends.onnx_runtime import onnxruntime
from windcast.bundles.format import load_bundle
for path in sys.argv[1:]:
    onnxruntime.InferenceSession(load_bundle(path).model, providers=["CPUExecutionProvider"])
"""


@pytest.fixture
def check(tmp_path, wheel, reference, new_bundles, default_bundle, readings, broker, monkeypatch):
    def check(version, pins):
        if version == "3.8":
            # With AVX-512, its numpy 1.24 takes a coarser sine than on ARM. The `emd` family
            # finds other peaks after a change in the last bit; see docs/reference/platforms.md.
            monkeypatch.setenv("NPY_DISABLE_CPU_FEATURES", "AVX512_SKX")
        python = make_venv(tmp_path / "venv", version, wheel, *pins)
        [installed] = tmp_path.glob("venv/lib/*/site-packages/onnxruntime-*.dist-info")
        print(f"Python {version}, {installed.stem}, {pins[1]}")
        for bundle, messages in replay(python, list(reference), readings).items():
            assert_alike(messages, reference[bundle])
        run(python, "-I", "-c", FULLY_OPTIMISED, *new_bundles)
        command = [python, "-I", "-m", "windcast"]
        messages = through_daemon(command, default_bundle, readings, broker, tmp_path)
        assert_alike(messages, reference[default_bundle][:-1])
        shutil.rmtree(tmp_path / "venv")

    return check


@pytest.mark.parametrize("name", DEVICES)
def test_forecasts_are_alike_on_what_a_device_gets(name, check):
    check(DEVICES[name].python, runtime_on(DEVICES[name]))


# 1.19 fails on nodes without names, and a PC with Python 3.8 or 3.9 still gets it.
@pytest.mark.parametrize("minor", minor_releases() or [19])
def test_forecasts_are_alike_on_release(minor, check):
    check("3.8" if minor < 20 else "3.11", pins_of(minor))


def test_jetpack_6_gets_numpy_1_even_without_the_cpus_runtime():
    assert "numpy<2" in requirements_on(DEVICES["jetpack-6"])


def test_a_runtime_built_for_numpy_1_gets_numpy_1(tmp_path, wheel):
    """As with NVIDIA's wheel for JetPack 6: it is put in a folder that --download has filled."""
    wheels, root, python = tmp_path / "wheels", tmp_path / "root", find_python("3.10")
    fetch = [*PIP, "--python", python, "download", "--dest", wheels]
    run(*fetch, wheel, "pip", "numpy>=2")
    run(*fetch, "onnxruntime-gpu==1.17.1", "numpy>=2")
    install = [PROJECT / "scripts/install", "--root", root, "--python", python, "--wheels", wheels]
    quick = {**os.environ, "PIP_COMPILE": "0", "PIP_FIND_LINKS": ""}

    failed = subprocess.run(install, env=quick, capture_output=True, text=True)
    assert failed.returncode == 2 and f"pip download 'numpy<2' --dest '{wheels}'" in failed.stderr
    assert not (root / "usr/local/bin/windcast").exists()
    # The same fault, for someone who has installed by hand.
    command = [
        root / "opt/windcast/venv/bin/windcast",
        "inspect",
        "scripts/first_forecast.windcast",
    ]
    by_hand = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True)
    assert by_hand.returncode == 2
    assert re.fullmatch(r'windcast: .*built for numpy 1.*pip install "numpy<2"\n', by_hand.stderr)

    run(*fetch, "numpy<2")
    run(*install, env=quick)
    assert "passes its self-test" in run(*command, cwd=PROJECT)


def test_the_gpu_extra_ends_in_cuda_or_in_a_remedy_that_works(tmp_path, wheel):
    python = make_venv(tmp_path / "venv", "3.11", f"{wheel}[gpu]", "pip")
    # Which of the two packages pip writes last is not promised, so make it the CPU's.
    run(python, "-m", "pip", "install", "--no-compile", "--no-deps", "-I", "onnxruntime")
    bundle = PROJECT / "scripts/first_forecast.windcast"
    script = f"""
from windcast.backends.onnx_runtime import BackendError, CudaBackend
from windcast.bundles.format import load_bundle
try:
    CudaBackend(load_bundle({str(bundle)!r}).model)
except BackendError as error:
    print(error)
"""
    cause, _, remedy = run(python, "-I", "-c", script).partition("; run: ")
    assert "has taken its place" in cause
    run("sh", "-c", remedy, env={**os.environ, "PIP_COMPILE": "0"})
    outcome = run(python, "-I", "-c", script)
    # With no GPU, the runtime's own words name the library or the call that failed.
    assert not outcome or re.fullmatch(r".*start CUDA: .*(libcu\w+\.so|CUDA failure).*\n", outcome)


def test_the_daemon_contacts_only_its_broker(tmp_path, wheel, default_bundle, readings):
    """On the newest runtime, whose telemetry is on by default. Nothing can leave the namespace."""
    python = make_venv(tmp_path / "venv", "3.13", wheel)
    home = tmp_path / "home"
    home.mkdir()
    environment = {"PATH": os.environ["PATH"] + ":/usr/sbin", "HOME": str(home), "USER": "root"}
    isolated = ["unshare", "--net", "--map-root-user", sys.executable, "-m"]
    arguments = [python, default_bundle, readings, tmp_path]
    port = run(*isolated, "tests.platforms.traced_daemon", *arguments, env=environment, cwd=PROJECT)
    trace = (tmp_path / "trace").read_text()
    addresses = set(re.findall(r"\b(?:connect|send\w+)\(.*?\{sa_family=(AF_INET[^}]*)", trace))
    assert addresses == {f'AF_INET, sin_port=htons({int(port)}), sin_addr=inet_addr("127.0.0.1")'}
    # Telemetry may wait before it sends, but it stores an identity and a queue at once.
    assert not list(home.iterdir())
