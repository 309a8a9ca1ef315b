"""The time and memory of forecasting, measured alike for windcast and for its peers."""

import json
import time
from collections.abc import Callable
from pathlib import Path

SECONDS, MAX_RUNS = 2.0, 2000


def report(forecast: Callable[[], object]) -> None:
    """Print the mean CPU time of the calls after the first, and this process's peak memory."""
    forecast()
    runs, seconds, began = 0, 0.0, time.process_time()
    while runs < 2 or (runs < MAX_RUNS and seconds < SECONDS):
        forecast()
        runs, seconds = runs + 1, time.process_time() - began
    kibibytes = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps({"seconds": seconds / runs, "megabytes": kibibytes * 1024 / 1e6}))
