"""Where jobs run: in this process, in one process per core, or on a caller's executor."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import torch

from windcast.errors import WindcastError
from windcast_trainer.parallel.jobs import forget_datasets

MAX_JOBS = 8
START_SECONDS = 0.0 if sys.platform == "linux" else 5.0
"""A worker that is no fork must import torch."""
_MAX_JOBS_ON_WINDOWS = 61
"""`ProcessPoolExecutor` takes no more there."""
T = TypeVar("T")


@dataclass(frozen=True)
class Deadline:
    at: float = math.inf
    """On `time.monotonic`."""

    @property
    def left(self) -> float:
        return max(self.at - time.monotonic(), 0.0)

    def share(self, share: float) -> "Deadline":
        """The end of that share of the time that is left."""
        return Deadline(time.monotonic() + self.left * share)

    def less(self, seconds: float) -> "Deadline":
        return Deadline(self.at - seconds)


class Workers:
    def __init__(self, executor: Executor | None, count: int) -> None:
        self._executor = executor
        self.count = count
        """How many jobs run at once."""

    def submit(self, job: Callable[..., T], *arguments: Any) -> Future[T]:
        if self._executor is not None:
            return self._executor.submit(_on_one_thread, job, *arguments)
        future: Future[T] = Future()
        future.set_result(_on_one_thread(job, *arguments))
        return future


@contextmanager
def open_workers(jobs: int | None, executor: Executor | None = None) -> Iterator[Workers]:
    count = jobs or min(_cores(), MAX_JOBS)
    if sys.platform == "win32" and executor is None:
        count = min(count, _MAX_JOBS_ON_WINDOWS)
    torch.set_num_threads(1)
    if executor is not None or count == 1:
        try:
            yield Workers(executor, count)
        finally:
            forget_datasets()
        return
    # A fork has torch loaded already, which saves seconds of a short time limit.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, context, initializer=_serve_parent)
    try:
        yield Workers(pool, count)
    except BrokenProcessPool as error:
        raise WindcastError(
            "a training process died, most likely for want of memory; try --jobs 1"
        ) from error
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()  # After an error or Ctrl-C, nobody waits for its result.
        pool.shutdown(cancel_futures=True)


def _on_one_thread(job: Callable[..., T], *arguments: Any) -> T:
    # These networks are too small to gain from more, and one thread sums in one order.
    torch.set_num_threads(1)
    return job(*arguments)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def exit_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
