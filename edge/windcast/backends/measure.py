"""What a backend costs on this machine. It runs in a process that holds nothing else."""

import contextlib
import os
import time
from typing import List, NamedTuple

import numpy as np

from windcast.backends.base import Backend, selftest_error
from windcast.bundles.format import Bundle

WARM_UP_RUNS = 10
MIN_RUNS, MAX_RUNS = 100, 2000
TIMING_SECONDS = 1.0


class Measurement(NamedTuple):
    median_ms: float
    p99_ms: float
    runs: int
    memory_mb: float
    load_seconds: float
    selftest_error: float


def measure(backend: Backend, bundle: Bundle, load_seconds: float, taken: int) -> Measurement:
    """`taken` is what the system lost to the load: a Jetson's GPU memory is in no process's RSS."""
    cases = [case[None] for case in bundle.selftest_inputs]
    for index in range(WARM_UP_RUNS):
        backend.run(cases[index % len(cases)])
    times: List[float] = []
    deadline = time.perf_counter() + TIMING_SECONDS
    while len(times) < MIN_RUNS or (len(times) < MAX_RUNS and time.perf_counter() < deadline):
        case = cases[len(times) % len(cases)]
        started = time.perf_counter()
        backend.run(case)
        times.append(time.perf_counter() - started)
    median, p99 = np.percentile(times, [50, 99])
    return Measurement(
        median_ms=round(float(median) * 1e3, 4),
        p99_ms=round(float(p99) * 1e3, 4),
        runs=len(times),
        memory_mb=round(max(_peak_resident(), taken) / 1e6, 1),
        load_seconds=round(load_seconds, 3),
        selftest_error=selftest_error(backend, bundle),
    )


def total_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def available_memory() -> int:
    return _kernel_figure("/proc/meminfo", "MemAvailable:")


def _peak_resident() -> int:
    # Linux's ru_maxrss includes the parent's peak. macOS has no /proc, and counts in bytes.
    import resource  # Windows lacks it, and the trainer imports this module.

    peak = _kernel_figure("/proc/self/status", "VmHWM:")
    return peak or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _kernel_figure(path: str, label: str) -> int:
    with contextlib.suppress(OSError), open(path, encoding="ascii", errors="replace") as lines:
        for line in lines:
            if line.startswith(label):
                return int(line.split()[1]) * 1024
    return 0
