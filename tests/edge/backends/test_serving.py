"""The daemon's backend, with real child processes on the Nano's stand-ins."""

import contextlib
import itertools
import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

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


@pytest.fixture
def slow_cpu(monkeypatch):
    """With this much memory a GPU's share is nothing, so that one could win."""
    monkeypatch.setattr(auto, "total_memory", lambda: 1e30)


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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["build", "load", "run"])
def test_a_child_that_aborts_leaves_its_last_words_in_health_and_the_log(
    nano, serve, job, caplog, stage
):
    if stage != "build":
        convert(job)
    nano.set(stage + "_logs", "WARNING cuDNN is too old")
    nano.set(stage + "_aborts", "terminate called\n  what(): std::bad_alloc\n")
    error = settle(serve("tensorrt"), job)["error"]
    assert "signal 6" in error and error.endswith("terminate called; what(): std::bad_alloc")
    assert stage == "run" or "TensorRT: cuDNN is too old" in error
    assert error in caplog.text


@pytest.mark.slow
def test_a_childs_endless_output_neither_blocks_it_nor_fills_health(nano, serve, job):
    nano.set("build_aborts", "x" * 1_000_000 + "\nthe cause")
    error = settle(serve("tensorrt"), job)["error"]
    assert error.endswith("the cause") and len(error) < 2000


@pytest.mark.slow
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


def test_auto_leaves_the_gpu_alone_when_the_cpu_is_too_quick_to_beat(nano, serve, job, monkeypatch):
    monkeypatch.delattr(worker, "_spawn")
    status = settle(serve("auto"), job)
    assert (status["name"], status["error"]) == ("cpu", None)
    assert "tensorrt" not in sys.modules and not job.cache_dir.exists()


@pytest.mark.parametrize(
    "cpu_ms, step_seconds, could", [(20, 1, False), (30, 1, True), (30, 2, False)]
)
def test_a_gpu_could_win_only_if_the_time_outweighs_its_least_memory(
    monkeypatch, cpu_ms, step_seconds, could
):
    monkeypatch.setattr(auto, "total_memory", lambda: 4e9)
    clock = SimpleNamespace(perf_counter=itertools.count(0, cpu_ms / 1e3).__next__)
    monkeypatch.setattr(auto, "time", clock)
    assert auto.gpu_could_win(small_bundle(step_seconds=step_seconds)) == could


@pytest.mark.slow
def test_auto_shows_a_failure_and_tries_again_also_after_a_restart(
    nano, slow_cpu, serve, job, monkeypatch
):
    convert(job)
    nano.set("no_device")
    status = settle(serve("auto"), job)
    assert (status["name"], status["failures"]) == ("cpu", 1)
    assert "no CUDA-capable device" in status["error"]
    assert not list(job.cache_dir.glob("*.choice"))
    monkeypatch.setattr(serving, "FIRST_RETRY_SECONDS", 0.05)
    restarted = serve("auto")
    serve_until(restarted, job, lambda: restarted.status()["error"])
    nano.clear("no_device")
    serve_until(restarted, job, lambda: restarted.status()["error"] is None)
    assert auto.remembered_choice(job)


@pytest.fixture
def surveyed(monkeypatch):
    """A survey that TensorRT wins, without the processes."""
    costs = {"cpu": Measurement(9, 9, 100, 60, 1, 0), "tensorrt": Measurement(1, 1, 100, 700, 1, 0)}
    result = auto.Survey(costs, {})
    monkeypatch.setattr(auto, "survey", lambda *_: result)
    return result


@pytest.mark.parametrize(
    "content",
    [
        b'{"backend": "cpu", "measured": {}, "failed": {"tensorrt": "cuInit failed"}}',  # 0.1.0's
        b'{"backend": "cuda", "failed": {}}',
        b'{"backend": "cpu"}',
        b"[]",
        b"\xff",
        b"[" * 60_000,
        b'{"backend": "cpu", "failed": {}}' + b" " * 100_000,
    ],
    ids=["failure", "not installed", "partial", "list", "binary", "deep", "large"],
)
def test_a_choice_that_records_a_failure_or_nonsense_is_made_again(
    nano, slow_cpu, surveyed, job, content
):
    auto._entry(job).write(content)
    assert auto.choose(job, threading.Event()) == auto.remembered_choice(job) == "tensorrt"


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: os.symlink(path, path)])
@pytest.mark.parametrize("place", ["{file}", "{file}.label", "{folder}"])
def test_nothing_in_a_files_place_holds_up_the_choice(nano, slow_cpu, surveyed, job, make, place):
    entry = auto._entry(job)
    entry.write(b'{"backend": "cpu", "failed": {}}')
    path = Path(place.format(file=entry.path, folder=job.cache_dir))
    path.rename(job.cache_dir.with_name("aside"))
    make(str(path))
    assert auto.choose(job, threading.Event()) == "tensorrt"


def test_a_gpu_that_wins_serves_though_another_failed(nano, slow_cpu, surveyed, job, caplog):
    surveyed.failed["cuda"] = "no cuDNN"
    assert auto.choose(job, threading.Event()) == "tensorrt"
    assert "no cuDNN" in caplog.text and auto.remembered_choice(job) is None
    del surveyed.measured["cpu"]
    surveyed.failed["cpu"] = "was killed"
    with pytest.raises(BackendError, match="cpu cannot run: was killed"):
        auto.choose(job, threading.Event())


@pytest.mark.slow
def test_auto_measures_once_and_follows_its_choice(nano, slow_cpu, serve, job, monkeypatch):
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
