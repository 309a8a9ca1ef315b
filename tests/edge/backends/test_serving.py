"""The daemon's backend, with real child processes on the Nano's stand-ins."""

import contextlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from tests.support.broker import wait_until
from tests.support.gpu.models import small_bundle
from windcast.backends import auto, serving, worker
from windcast.backends.base import selftest_error
from windcast.backends.measure import Measurement
from windcast.backends.serving import ServingBackend
from windcast.errors import BackendError
from windcast_converters.engine import convert


@pytest.fixture
def serve(job):
    with contextlib.ExitStack() as stack:
        yield lambda choice: stack.enter_context(
            contextlib.closing(ServingBackend(job.bundle, choice, job.cache_dir, "fp32"))
        )


def serve_until(backend, job, condition):
    """Every answer on the way must be right, whichever backend gives it."""

    def turn():
        backend.poll()
        assert selftest_error(backend, job.bundle) < 1e-4
        return condition()

    wait_until(turn)


def settle(backend, job):
    serve_until(backend, job, lambda: not backend.status()["preparing"])
    return backend.status()


def is_running(pid):
    try:
        os.kill(int(pid), 0)
    except ProcessLookupError:
        return False
    return True


def test_the_cpu_serves_while_children_build_and_load(nano, serve, job):
    nano.set("build_blocks")
    backend = serve("tensorrt")
    serve_until(backend, job, lambda: nano.events("build"))
    nano.set("load_blocks")
    nano.clear("build_blocks")
    serve_until(backend, job, lambda: nano.events("load"))
    assert (backend.status()["name"], backend.status()["preparing"]) == ("cpu", True)
    nano.clear("load_blocks")
    status = settle(backend, job)
    assert (status["name"], status["error"]) == ("tensorrt", None)
    runs = len(nano.events("run"))
    backend.run(job.bundle.selftest_inputs[:1])
    assert len(nano.events("run")) == runs + 1
    assert "tensorrt" not in sys.modules
    backend.close()
    assert not any(map(is_running, nano.events("load")))


@pytest.mark.parametrize("stage", ["build", "load"])
def test_closing_ends_a_child_that_is_stuck(nano, serve, job, stage):
    if stage == "load":
        convert(job)
    nano.set(stage + "_blocks")
    before = len(nano.events(stage))
    backend = serve("tensorrt")
    serve_until(backend, job, lambda: nano.events(stage)[before:])
    backend.close()
    assert not is_running(nano.events(stage)[-1])


@pytest.mark.parametrize(
    "fault, text",
    [
        ("run_fails", "failed to run"),
        ("run_crashes", "was killed"),
        ("run_blocks", "no answer"),
        ("gives_nan", "not finite"),
    ],
)
def test_the_cpu_answers_the_very_run_in_which_the_gpu_fails(
    nano, serve, job, monkeypatch, fault, text
):
    convert(job)
    backend = serve("tensorrt")
    assert settle(backend, job)["name"] == "tensorrt"
    nano.set(fault)
    if fault == "run_blocks":
        monkeypatch.setattr(worker, "RUN_SECONDS", 0.2)
    assert selftest_error(backend, job.bundle) < 1e-4
    status = backend.status()
    assert (status["name"], status["failures"]) == ("cpu", 1) and text in status["error"]
    assert not is_running(nano.events("run")[-1])


def test_a_stale_engine_is_rebuilt_and_a_failed_gpu_is_tried_again(nano, serve, job, monkeypatch):
    monkeypatch.setattr(serving, "FIRST_RETRY_SECONDS", 0.05)
    convert(job)
    nano.set("driver", "newer")
    nano.set("build_fails")
    backend = serve("tensorrt")
    serve_until(backend, job, lambda: backend.status()["error"])
    assert "Could not find any implementation" in backend.status()["error"]
    nano.clear("build_fails")
    serve_until(backend, job, lambda: backend.name == "tensorrt")
    backend.run(np.full_like(job.bundle.selftest_inputs[:1], np.nan))  # No fault of the GPU's.
    assert (backend.name, backend.status()["error"]) == ("tensorrt", None)


@pytest.mark.parametrize("choice, text", [("tensorrt", "no tensorrt"), ("cuda", "without CUDA")])
def test_a_named_backend_that_is_not_installed_says_why(no_gpu, serve, job, choice, text):
    status = settle(serve(choice), job)
    assert (status["name"], status["requested"]) == ("cpu", choice) and text in status["error"]


def test_auto_starts_nothing_where_there_is_no_gpu(no_gpu, serve, job):
    status = serve("auto").status()
    assert (status["name"], status["preparing"], status["error"]) == ("cpu", False, None)


def test_auto_measures_once_and_follows_its_choice(nano, serve, job, monkeypatch):
    convert(job)
    monkeypatch.setattr(auto.Survey, "best", lambda survey, step_seconds: "tensorrt")
    assert settle(serve("auto"), job)["name"] == "tensorrt"
    (record,) = job.cache_dir.glob("*.choice")
    assert {"cpu", "tensorrt"} <= set(json.loads(record.read_text())["measured"])
    monkeypatch.delattr(auto, "survey")
    assert settle(serve("auto"), job)["name"] == "tensorrt"
    assert auto.remembered_choice(job._replace(bundle=small_bundle(seed=1))) is None


@pytest.mark.parametrize(
    "cpu_ms, gpu_mb, step_seconds, best",
    [(5, 700, 600, "cpu"), (5, 700, 1, "cpu"), (400, 700, 1, "tensorrt"), (5, 60, 1, "tensorrt")],
)
def test_auto_counts_memory_as_well_as_time(monkeypatch, cpu_ms, gpu_mb, step_seconds, best):
    monkeypatch.setattr(auto, "total_memory", lambda: 4e9)
    costs = {"cpu": (cpu_ms, 60), "tensorrt": (0.5, gpu_mb)}
    measured = {name: Measurement(ms, ms, 100, mb, 1, 0) for name, (ms, mb) in costs.items()}
    assert auto.Survey(measured, {}).best(step_seconds) == best


def test_a_model_that_is_too_new_for_the_runtime_is_refused(job):
    with pytest.raises(BackendError, match=r"cannot load the model.*upgrade onnxruntime"):
        ServingBackend(small_bundle(ir_version=99), "auto", job.cache_dir)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_a_model_loads_on_one_core_and_starts_no_pool_of_threads():
    script = """
import os
from tests.support.gpu.models import small_bundle
from windcast.backends.onnx_runtime import CpuBackend
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
first = CpuBackend(small_bundle().model)
threads = len(os.listdir("/proc/self/task"))
second = CpuBackend(small_bundle().model)
print(len(os.listdir("/proc/self/task")) - threads)
"""
    root = os.path.abspath(__file__ + "/../../../..")
    output = subprocess.check_output([sys.executable, "-c", script], cwd=root)
    assert output == b"0\n"
