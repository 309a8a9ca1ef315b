"""Importing ONNX Runtime, and what a user hears when it or its CUDA does not start.

tests/platforms meets the same faults with real wheels.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.bundles import FIXTURES, make_bundle
from windcast.backends import onnx_runtime
from windcast.errors import BackendError

PROJECT = Path(__file__).parents[3]
CUDA = "CUDAExecutionProvider"
# The next two are as onnxruntime-gpu prints them, but for shorter paths.
NO_LIBRARY = (
    "\x1b[1;31m2026-01-05 18:09:55.675124881 [E:onnxruntime:Default, provider_bridge_ort.cc:2436 "
    "operator()] /src/provider_bridge_ort.cc:2059 onnxruntime::Provider& "
    "onnxruntime::ProviderLibrary::Get() [ONNXRuntimeError] : 1 : FAIL : Failed to load library "
    "libonnxruntime_providers_cuda.so with error: libcublasLt.so.13: cannot open shared object "
    "file: No such file or directory\n\x1b[m\n"
)
NO_DRIVER = NO_LIBRARY.replace("libcublasLt.so.13", "libcuda.so.1")


def python_with(folder, runtime, *arguments):
    """Run Python where the source `runtime` is what `import onnxruntime` finds."""
    (folder / "onnxruntime.py").write_text(runtime)
    environment = {**os.environ, "PYTHONPATH": str(folder), "ORT_DISABLE_TELEMETRY": "0"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "universal_newlines": True}
    return subprocess.run([sys.executable, *map(str, arguments)], env=environment, **pipes)


def test_no_other_module_imports_the_runtime():
    importing = [
        path.name
        for package in ("edge", "converters", "trainer")
        for path in (PROJECT / package).rglob("*.py")
        if re.search(rb"^\s*(import|from) onnxruntime\b", path.read_bytes(), re.MULTILINE)
    ]
    assert importing == ["onnx_runtime.py"]


def test_telemetry_is_off_before_the_python_api_imports_the_runtime(tmp_path):
    runtime = (
        "import os\n__version__ = '1'\nprint(os.environ['ORT_DISABLE_TELEMETRY'])\n"
        "def disable_telemetry_events(): print('events off'); raise SystemExit"
    )
    program = "import sys, windcast; windcast.Forecaster.load(sys.argv[1])"
    result = python_with(tmp_path, runtime, "-c", program, FIXTURES / "format-1.windcast")
    assert result.stdout == "1\nevents off\n"


@pytest.mark.parametrize(
    "runtime, text",
    [
        (
            "import sys; sys.stderr.write('\\nA module that was compiled using NumPy 1.x cannot "
            "be run in\\nNumPy 2'); raise ImportError",
            'pip install "numpy<2"',
        ),
        ("raise OSError('libc.so:\\nno GLIBC_2.28')", "no GLIBC_2.28; run: "),
        ("# What is left when one of the two packages has been removed.", "--force-reinstall"),
    ],
    ids=["numpy", "library", "remains"],
)
def test_a_runtime_that_cannot_be_imported_is_one_line_with_the_remedy(tmp_path, runtime, text):
    bundle = FIXTURES / "format-1.windcast"
    result = python_with(tmp_path, runtime, "-m", "windcast", "inspect", bundle)
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1 and text in result.stderr


def test_a_gpu_build_under_the_cpus_gets_the_commands_that_mend_it(tmp_path, monkeypatch):
    (tmp_path / "onnxruntime_gpu-1.20.2.dist-info").mkdir()
    monkeypatch.syspath_prepend(str(tmp_path))
    monkeypatch.setattr(onnx_runtime.onnxruntime, "get_available_providers", list)
    commands = r"pip uninstall -y onnxruntime && .*--force-reinstall .*onnxruntime-gpu==1\.20\.2"
    with pytest.raises(BackendError, match=commands):
        onnx_runtime.CudaBackend.require()


@pytest.fixture
def open_cuda(monkeypatch):
    """`start` runs where a real build would start CUDA. After it, the session is the CPU's."""
    runtime = onnx_runtime.onnxruntime
    real = runtime.InferenceSession
    monkeypatch.setenv("NVIDIA_TF32_OVERRIDE", "1")
    monkeypatch.setattr(runtime, "get_available_providers", lambda: [CUDA])
    monkeypatch.setattr(runtime, "preload_dlls", lambda: None, raising=False)
    monkeypatch.setattr(onnx_runtime.platform, "machine", lambda: "x86_64")

    def open_cuda(start):
        def session(model, options, *_):
            start()
            return real(model, options, ["CPUExecutionProvider"])

        monkeypatch.setattr(runtime, "InferenceSession", session)
        with pytest.raises(BackendError) as raised:
            onnx_runtime.CudaBackend(make_bundle().model)
        return str(raised.value)

    return open_cuda


def test_tf32_is_off_before_cuda_starts(open_cuda):
    seen = []
    open_cuda(lambda: seen.append(os.environ["NVIDIA_TF32_OVERRIDE"]))
    assert seen == ["0"]


@pytest.mark.parametrize(
    "printed, remedy", [(NO_LIBRARY, "onnxruntime-gpu[cuda,cudnn]=="), (NO_DRIVER, "driver")]
)
def test_what_the_runtime_only_prints_becomes_the_reason(open_cuda, capfd, printed, remedy):
    reason, _, advice = open_cuda(lambda: os.write(2, printed.encode())).partition("; ")
    words = printed[printed.index("Failed to load") :].partition("\n")[0]
    assert reason == "onnxruntime could not start CUDA: " + words and remedy in advice
    assert capfd.readouterr() == ("", "")


def test_what_the_runtime_raises_becomes_the_reason(open_cuda):
    def start():
        raise RuntimeError("CUDA failure 100: no CUDA-capable device is detected")

    assert re.search("start CUDA: CUDA failure 100: no CUDA-capable.*`video`", open_cuda(start))
