"""What is particular to TensorRT, and proof that the stand-ins catch what they claim to."""

import contextlib
import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from windcast.backends.catalogue import BACKENDS
from windcast.backends.tensorrt.context import Gpu
from windcast.errors import BackendError
from windcast_converters.engine import convert


@pytest.fixture
def backend(jetson, job):
    convert(job)
    with contextlib.closing(BACKENDS["tensorrt"].open(job)) as opened:
        yield opened


def test_another_thread_is_refused_before_it_reaches_cuda(backend, job):
    with ThreadPoolExecutor(1) as pool:
        for call in (lambda: backend.run(job.bundle.selftest_inputs[:1]), backend.close):
            with pytest.raises(BackendError, match="thread that made it"):
                pool.submit(call).result()


@pytest.mark.parametrize(
    "fault, text", [("run_fails", "failed to run"), ("gpu_lost", "launch failure")]
)
def test_a_gpu_fault_is_an_error_and_teardown_stays_in_order(backend, jetson, job, fault, text):
    jetson.set(fault)
    with pytest.raises(BackendError, match=text) as caught:
        backend.run(job.bundle.selftest_inputs[:1])
    backend.close()  # While the traceback is still alive.
    assert caught.tb is not None


def test_stand_ins_offer_only_their_generations_names(backend, jetson):
    version = (jetson.folder / "version").read_text()
    old, new = version.startswith("8"), not version.startswith("8.2")
    assert hasattr(backend._execution, "execute_async_v2") == old
    assert hasattr(backend._engine, "num_bindings") == old
    assert hasattr(backend._execution, "execute_async_v3") == new
    assert hasattr(backend._engine, "num_io_tensors") == new
    assert hasattr(backend._gpu.trt, "MemoryPoolType") == new
    before_11 = not version.startswith("11")
    assert hasattr(backend._gpu.trt.BuilderFlag, "FP16") == before_11
    assert hasattr(backend._gpu.trt.NetworkDefinitionCreationFlag, "EXPLICIT_BATCH") == before_11


def wrong_thread(gpu):
    stream = gpu.cuda.Stream()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(stream.synchronize).result()


def wrong_size(gpu):
    host = gpu.cuda.pagelocked_empty((1, 3), np.float32)
    gpu.cuda.memcpy_htod_async(gpu.cuda.mem_alloc(8), host, gpu.cuda.Stream())


def pageable_memory(gpu):
    gpu.cuda.memcpy_htod_async(gpu.cuda.mem_alloc(8), np.zeros(1), gpu.cuda.Stream())


def context_first(gpu):
    runtime = gpu.trt.Runtime(gpu.logger)
    gpu.close()
    del runtime


def owner_first(gpu):
    builder = gpu.trt.Builder(gpu.logger)
    network = builder.create_network(1)
    del builder
    del network


@pytest.mark.parametrize(
    "misuse, complaint",
    [
        (wrong_thread, "not current"),
        (wrong_size, "12 bytes for 8"),
        (pageable_memory, "page-locked"),
        (context_first, "outlived their context"),
        (owner_first, "Network outlived its Builder"),
    ],
)
def test_stand_ins_catch_misuse(nano, misuse, complaint):
    gpu = Gpu()
    with contextlib.suppress(Exception):
        misuse(gpu)
    gc.collect()
    gpu.close()
    assert complaint in nano.take_violations()[0]
