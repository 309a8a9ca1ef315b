"""One suite for every backend: on stand-ins everywhere, and on the real GPU where there is one."""

import contextlib
import threading

import numpy as np
import pytest

from tests.support.gpu import GENERATIONS
from tests.support.gpu.models import FEATURES, HORIZON, ROWS
from windcast.backends.base import selftest_error
from windcast.backends.catalogue import BACKENDS, missing_software
from windcast.backends.onnx_runtime import onnxruntime
from windcast.backends.tensorrt.context import Gpu
from windcast.backends.worker import start_worker
from windcast.errors import BackendError
from windcast_converters.engine import convert

CUDA = "CUDAExecutionProvider"


def pretend_cuda(monkeypatch, starts):
    """A wheel built with CUDA. As the real one does, it takes the CPU if CUDA does not start."""

    class Session(onnxruntime.InferenceSession):
        def __init__(self, model, options, providers, provider_options):
            assert providers[0] == CUDA and len(provider_options) == len(providers)
            super().__init__(model, options, ["CPUExecutionProvider"])

        def get_providers(self):
            return [CUDA] * starts + super().get_providers()

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [CUDA])
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)


def require_real(name):
    if missing_software(name):
        pytest.skip(f"needs a GPU with the {name} backend's software")
    if name == "tensorrt":
        try:
            Gpu().close()
        except BackendError as error:
            pytest.skip(str(error))


@pytest.fixture(
    params=[
        "cpu real",
        "cpu child",
        "cuda stand-in",
        "cuda real",
        *("tensorrt " + version for version in GENERATIONS),
        "tensorrt real",
    ]
)
def open_backend(request, job, monkeypatch):
    name, variant = request.param.split()
    if variant == "child":
        return lambda job: start_worker(name, job, threading.Event())
    if variant == "real":
        require_real(name)
    elif name == "cuda":
        pretend_cuda(monkeypatch, starts=True)
    else:
        request.getfixturevalue("nano").set_version(variant)
    if name == "tensorrt":
        convert(job)
    return BACKENDS[name].open


def test_each_run_gives_its_own_right_answer(open_backend, job):
    bundle = job.bundle
    with contextlib.closing(open_backend(job)) as backend:
        outputs = [backend.run(case[None]) for case in bundle.selftest_inputs]
        strided = np.repeat(bundle.selftest_inputs[:1], 2, axis=1)[:, ::2]
        np.testing.assert_array_equal(backend.run(strided), outputs[0])
    assert {(output.shape, output.dtype.name) for output in outputs} == {
        ((1, ROWS, HORIZON), "float32")
    }
    np.testing.assert_allclose(np.concatenate(outputs), bundle.selftest_outputs, atol=1e-4)


def test_misuse_is_an_error_and_does_no_harm(open_backend, job):
    with contextlib.closing(open_backend(job)) as backend:
        for wrong in (
            np.zeros((1, FEATURES + 1), np.float32),
            np.zeros((1, 1), np.float32),
            np.zeros((1, FEATURES), np.float64),
        ):
            with pytest.raises(BackendError):
                backend.run(wrong)
        assert selftest_error(backend, job.bundle) < 1e-4
    backend.close()
    with pytest.raises(BackendError):
        backend.run(job.bundle.selftest_inputs[:1])


def test_a_backend_that_misses_the_self_test_does_not_open(open_backend, job):
    job.bundle.selftest_outputs[-1, -1, -1] += 0.01
    with pytest.raises(BackendError, match="self-test"):
        open_backend(job)


def test_cuda_does_not_pass_off_the_cpu_as_the_gpu(job, monkeypatch):
    pretend_cuda(monkeypatch, starts=False)
    with pytest.raises(BackendError, match=r"could not start CUDA.*video"):
        BACKENDS["cuda"].open(job)
