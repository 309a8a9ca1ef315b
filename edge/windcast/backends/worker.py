"""A backend in a process of its own.

GPU libraries hold the interpreter's lock for seconds while they load, can hang or crash, and
give their memory back only at exit. In a child process none of this reaches the daemon, and the
child's one thread owns the CUDA context.
"""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from multiprocessing.connection import Connection
from typing import Any, Callable, List

import numpy as np

from windcast.backends.base import Backend
from windcast.backends.catalogue import BACKENDS
from windcast.backends.child_output import Output
from windcast.backends.measure import Measurement, available_memory, measure
from windcast.backends.tensorrt.engines import EngineError, Job
from windcast.bundles.format import pack_bundle
from windcast.errors import BackendError

BUILD_SECONDS = 1800.0
LOAD_SECONDS = 600.0
RUN_SECONDS = 5.0
EXIT_SECONDS = 2.0
QUOTED_LINES, QUOTED_CHARACTERS = 6, 1500
_ERROR_PREFIX = "windcast: "


def start_worker(name: str, job: Job, stop: threading.Event) -> "Worker":
    """Start a backend, first building its engine if need be. Setting `stop` gives up at once."""
    BACKENDS[name].require()
    try:
        try:
            return Worker(name, job, stop)
        except EngineError:
            _convert(job, stop)
            return Worker(name, job, stop)
    except OSError as error:
        raise BackendError(f"cannot start a process for the {name} backend: {error}") from error


class Worker(Backend):
    """The parent's end. Unlike other backends it may pass from one thread to another."""

    def __init__(self, name: str, job: Job, stop: threading.Event) -> None:
        self.name = name
        self._stop = stop
        self._pipe, far_end = multiprocessing.Pipe()
        with far_end:
            descriptor = far_end.fileno()
            self._process = _spawn(
                [__name__, str(descriptor)], stdin=subprocess.DEVNULL, pass_fds=[descriptor]
            )
        self._output = Output(self._process)
        try:
            self._ask((name, job._replace(cache_dir=job.cache_dir.absolute())), LOAD_SECONDS)
        except BaseException:
            self.close()
            raise

    def run(self, features: np.ndarray) -> np.ndarray:
        return self._ask(features, RUN_SECONDS)

    def measure(self) -> Measurement:
        return self._ask(None, LOAD_SECONDS)

    def close(self) -> None:
        self._pipe.close()  # The child takes this as the sign to tear down.
        try:
            self._process.wait(EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            _kill(self._process)

    def _ask(self, request: Any, seconds: float) -> Any:
        try:
            self._pipe.send(request)
            if not _wait(self._pipe.poll, seconds, self._stop):
                _kill(self._process)  # A late answer must never pass for the next one.
                self.close()
                fault = f"the {self.name} backend gave no answer in {seconds:g} s"
                raise BackendError(_explained(fault, self._output))
            answer = self._pipe.recv()
        except (EOFError, OSError) as error:
            self.close()
            fault = f"the {self.name} backend's process {_ending(self._process.returncode)}"
            raise BackendError(_explained(fault, self._output)) from error
        if isinstance(answer, BackendError):
            raise answer
        return answer


def _convert(job: Job, stop: threading.Event) -> None:
    arguments = ["windcast", "convert", "-", "--cache", str(job.cache_dir.absolute())]
    arguments += ["--fp16"] if job.precision == "fp16" else []
    with tempfile.TemporaryFile() as source:
        source.write(pack_bundle(job.bundle))
        source.seek(0)
        process = _spawn(arguments, stdin=source)
    output = Output(process)
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, 10)
    try:
        ended = _wait(lambda seconds: _has_ended(process, seconds), BUILD_SECONDS, stop)
    finally:
        _kill(process)
    if not ended:
        raise BackendError(_explained(f"the engine was not built in {BUILD_SECONDS:g} s", output))
    if process.returncode:
        for line in output.lines():
            if line.startswith(_ERROR_PREFIX):
                raise BackendError(line[len(_ERROR_PREFIX) :])
        raise BackendError(_explained("the engine's build " + _ending(process.returncode), output))


def _explained(fault: str, output: Output) -> str:
    """The fault of a child that has ended, with its last lines."""
    quoted = "; ".join(output.lines()[-QUOTED_LINES:])[-QUOTED_CHARACTERS:]
    return f"{fault}; its last output: {quoted}" if quoted else fault


def _spawn(module_arguments: List[str], **streams: Any) -> "subprocess.Popen[bytes]":
    # `python -m` imports from its working directory, which must not be the user's.
    folders = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    process = subprocess.Popen(
        [sys.executable, "-m", *module_arguments],
        cwd="/",
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, folders))},
        bufsize=0,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,  # Ctrl-C is for the parent, which then closes the child in order.
        **streams,
    )
    # When memory runs out, the kernel should take the child and leave the daemon.
    with contextlib.suppress(OSError), open(f"/proc/{process.pid}/oom_score_adj", "w") as score:
        score.write("1000")
    return process


def _wait(ready: Callable[[float], bool], seconds: float, stop: threading.Event) -> bool:
    deadline = time.monotonic() + seconds
    while not ready(0.1):
        if stop.is_set() or time.monotonic() > deadline:
            return False
    return True


def _has_ended(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


def _kill(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    _has_ended(process, EXIT_SECONDS)  # One that is stuck inside the driver may never end.


def _ending(status: Any) -> str:
    if status == -signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    return f"crashed with signal {-status}" if status and status < 0 else f"ended with {status}"


def _serve(pipe: Connection) -> None:
    name, job = pipe.recv()
    memory_before, started = available_memory(), time.monotonic()
    try:
        backend = BACKENDS[name].open(job)
    except BackendError as error:
        pipe.send(error)
        return
    load_seconds = time.monotonic() - started
    taken = 0 if name == "cpu" else memory_before - available_memory()
    with contextlib.closing(backend):
        pipe.send(None)
        while True:
            features = pipe.recv()
            try:
                if features is None:
                    pipe.send(measure(backend, job.bundle, load_seconds, taken))
                else:
                    pipe.send(backend.run(features))
            except BackendError as error:
                pipe.send(error)


if __name__ == "__main__":
    with contextlib.suppress(EOFError, ConnectionError):
        _serve(Connection(int(sys.argv[1])))
