"""Where the time of a step goes: python -m scripts.bench.profile_step BUNDLE CANONICAL.csv

Whole parts are timed, since a profiler would make each of the many small calls seem slower.
"""

import argparse
import statistics
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from unittest.mock import patch

from scripts.bench.tables import markdown
from windcast import Forecast, Forecaster
from windcast.backends.onnx_runtime import CpuBackend
from windcast.canonical_csv import read_readings
from windcast.channels import Values
from windcast.forecast.entries import Entries
from windcast.forecast.features import Features
from windcast.forecast.history import History
from windcast.forecast.learning.calibration import Calibration
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.learning.correction import Correction
from windcast.forecast.learning.inputs import Inputs
from windcast.forecast.memory import SiteMemory
from windcast.forecast.quality import ReadingCheck, StuckCheck

STEPS, ROUNDS = 1000, 7
PARTS: dict[str, list[tuple[type, str]]] = {
    "The model, in ONNX Runtime": [(CpuBackend, "run")],
    "Features, and the history that they read": [(Features, "compute"), (History, "add")],
    "The JSON message": [(Forecast, "to_json")],
    "Correction": [(Inputs, "compute"), (Correction, "propose"), (Correction, "learn")],
    "Calibration": [(Calibration, "distribution"), (Calibration, "track"), (Calibration, "count")],
    "Reading the entries from the distribution": [(Entries, "read")],
    "The site's memory, and climatology": [(SiteMemory, "learn"), (Climatology, "at")],
    "Quality control": [(ReadingCheck, "clean"), (StuckCheck, "clean")],
}
REST = "Decay, fallback, scores, directions, and the forecasts that wait for their step"


def seconds_of(forecaster: Forecaster, steps: list[tuple[datetime, Values]]) -> list[float]:
    seconds = []
    for step in steps:
        began = time.perf_counter()
        forecaster.update(*step).to_json()
        seconds.append(time.perf_counter() - began)
    return seconds


def shares(forecaster: Forecaster, steps: list[tuple[datetime, Values]]) -> dict[str, float]:
    spent: Counter[str] = Counter()

    def timed(part: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.perf_counter_ns()
            result = method(*arguments)
            spent[part] += time.perf_counter_ns() - began
            return result

        return call

    with ExitStack() as patches:
        for part, methods in PARTS.items():
            for owner, name in methods:
                patches.enter_context(patch.object(owner, name, timed(part, getattr(owner, name))))
        total = 1e9 * sum(seconds_of(forecaster, steps))
    spent[REST] = round(total) - spent.total()
    return {part: nanoseconds / total for part, nanoseconds in spent.most_common()}


def share_without_model(bundle: str, steps: list[tuple[datetime, Values]]) -> float:
    """Less than the model's own share would leave, since its run evicts the rest from the cache."""
    whole, without = Forecaster.load(bundle), Forecaster.load(bundle)
    output, seconds = whole.bundle.selftest_outputs[:1], seconds_of(whole, steps)
    with patch.object(CpuBackend, "run", lambda *_: output):
        return statistics.median(seconds_of(without, steps)) / statistics.median(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle")
    parser.add_argument("csv", type=Path)
    args = parser.parse_args()
    bundle, readings = args.bundle, deque(read_readings(args.csv), STEPS)
    steps = [(datetime.fromtimestamp(stamp or 0, UTC), values) for values, stamp in readings]
    parts = shares(Forecaster.load(bundle), steps)
    print(markdown(["Part", "Share"], [[part, f"{share:.0%}"] for part, share in parts.items()]))
    share = statistics.median(share_without_model(bundle, steps) for _ in range(ROUNDS))
    print(f"With a stored output in place of the model, a step takes {share:.0%} of its time.")


if __name__ == "__main__":
    main()
