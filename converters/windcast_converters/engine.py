"""ONNX to a TensorRT engine, on the device. Calls are chosen by what this TensorRT offers."""

import contextlib
import logging
from pathlib import Path
from typing import Any, List

from windcast.backends.catalogue import open_engine
from windcast.backends.tensorrt.context import Gpu
from windcast.backends.tensorrt.engines import MAX_ENGINE_BYTES, EngineError, Job, engine_entry
from windcast.errors import BackendError
from windcast_converters.protobuf import values
from windcast_converters.weights import (
    GRAPH_NODE,
    MODEL_GRAPH,
    NODE_NAME,
    NODE_OPERATOR,
    widen_weights,
)

log = logging.getLogger(__name__)

WORKSPACE_BYTES = 128 * 2**20
"""Ample for models of a few hundred kB. TensorRT 10 would otherwise take all the memory."""


def convert(job: Job) -> Path:
    """The path of an engine that passes the bundle's self-test, built unless one is cached."""
    with contextlib.closing(Gpu()) as gpu:
        if job.precision == "fp16" and not hasattr(gpu.trt.BuilderFlag, "FP16"):
            raise BackendError(
                f"TensorRT {gpu.version} has no FP16 flag, and builds these models only in fp32; "
                'set precision = "fp32", or leave out --fp16'
            )
        entry = engine_entry(job, gpu)
        cached = entry.read(MAX_ENGINE_BYTES)
        if cached is not None:
            with contextlib.suppress(EngineError):
                open_engine(job, gpu, cached, owns_gpu=False).close()
                log.info("the cached engine passes the self-test")
                return entry.path
        log.info(
            "building model %s in %s with TensorRT %s for %s; this can take minutes",
            job.bundle.model_id,
            job.precision,
            gpu.version,
            gpu.name,
        )
        with contextlib.closing(_Build(gpu)) as build, gpu.errors("build the engine"):
            engine = build.run(job.bundle.model, job.precision)
        try:
            open_engine(job, gpu, engine, owns_gpu=False).close()
        except EngineError as error:
            advice = ", or build it in fp32" if job.precision == "fp16" else ""
            raise BackendError(f"the new engine is refused: {error}{advice}") from error
    entry.write(engine)
    return entry.path


class _Build:
    """Holds TensorRT's objects so that they go in order, and before the CUDA context."""

    def __init__(self, gpu: Gpu) -> None:
        self._gpu = gpu
        self._builder: Any = None
        self._network: Any = None
        self._parser: Any = None
        self._config: Any = None

    def run(self, model: bytes, precision: str) -> bytes:
        self._builder = self._gpu.trt.Builder(self._gpu.logger)
        self._parse(widen_weights(model))
        self._configure(precision)
        plan = self._builder.build_serialized_network(self._network, self._config)
        if plan is None:
            raise self._gpu.failure("could not build the engine")
        return bytes(memoryview(plan))

    def _parse(self, model: bytes) -> None:
        trt = self._gpu.trt
        explicit_batch = getattr(trt.NetworkDefinitionCreationFlag, "EXPLICIT_BATCH", None)
        flags = 0 if explicit_batch is None else 1 << int(explicit_batch)
        self._network = self._builder.create_network(flags)
        self._parser = trt.OnnxParser(self._network, self._gpu.logger)
        if not self._parser.parse(model):
            nodes = values(b"".join(values(model, MODEL_GRAPH)), GRAPH_NODE)
            faults = [self._fault(index, nodes) for index in range(self._parser.num_errors)]
            if not faults:
                raise self._gpu.failure("cannot parse the model")
            raise BackendError(
                f"TensorRT {self._gpu.version} cannot parse the model: {'; '.join(faults)}; "
                "train it again with this release of windcast"
            )

    def _fault(self, index: int, nodes: List[bytes]) -> str:
        # Before TensorRT 10 an error gives only its node's position.
        position = self._parser.get_error(index).node()
        description = self._parser.get_error(index).desc()
        if not 0 <= position < len(nodes):
            return description
        name, operator = (
            b"".join(values(nodes[position], number)).decode(errors="replace")
            for number in (NODE_NAME, NODE_OPERATOR)
        )
        return f"node {name or position!r} ({operator}): {description}"

    def _configure(self, precision: str) -> None:
        trt = self._gpu.trt
        self._config = self._builder.create_builder_config()
        if hasattr(self._config, "set_memory_pool_limit"):
            self._config.set_memory_pool_limit(trt.MemoryPoolType.WORKSPACE, WORKSPACE_BYTES)
        else:
            self._config.max_workspace_size = WORKSPACE_BYTES
        # An Orin would otherwise multiply "fp32" with 10-bit mantissas and miss the self-test.
        self._config.clear_flag(trt.BuilderFlag.TF32)
        if precision == "fp16":
            self._config.set_flag(trt.BuilderFlag.FP16)

    def close(self) -> None:
        self._config = None
        self._parser = None
        self._network = None
        self._builder = None
