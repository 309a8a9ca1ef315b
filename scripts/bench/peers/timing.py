"""The time and memory of forecasting, measured alike for windcast and for its peers."""

import json
import statistics
import time
from collections.abc import Callable
from pathlib import Path

SECONDS, MAX_RUNS = 3.0, 2000


def report(forecast: Callable[[], object]) -> None:
    """Print the median time, and this process's peak memory."""
    times: list[float] = []
    end = time.monotonic() + SECONDS
    while len(times) < 10 or (len(times) < MAX_RUNS and time.monotonic() < end):
        began = time.perf_counter()
        forecast()
        times.append(time.perf_counter() - began)
    kibibytes = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps({"seconds": statistics.median(times), "megabytes": kibibytes * 1024 / 1e6}))
