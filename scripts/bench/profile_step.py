"""Where the time of a step goes: python -m scripts.bench.profile_step [BUNDLE ...]

The steps are those of `scripts.bench.step`. Whole parts are timed, since a profiler would make
each of the many small calls seem slower. A part's time leaves out that of the parts that it calls.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

from scripts.bench import step
from scripts.bench.tables import markdown
from windcast import Forecast, Forecaster
from windcast.backends.onnx_runtime import CpuBackend
from windcast.forecast.entries import Entries
from windcast.forecast.history import History
from windcast.forecast.learning.calibration import Calibration
from windcast.forecast.learning.correction import Correction
from windcast.forecast.learning.energy import EnergyForecast
from windcast.forecast.learning.feedback import Feedback
from windcast.forecast.learning.gust_forecast import GustForecast
from windcast.forecast.learning.learned import Learned
from windcast.forecast.learning.weather_input import WeatherInput
from windcast.forecast.model import Model
from windcast.starter.bundle import SHIPPED

PARTS: dict[str, list[tuple[type, str]]] = {
    "The model, in ONNX Runtime": [(CpuBackend, "run")],
    "The model's inputs and outputs, and the history": [(Model, "predict"), (History, "add")],
    "Climatology, decay and applying the correction": [(Learned, "forecast")],
    "Solving the regressions": [(Correction, "learn")],
    "Calibration": [(Calibration, "distribution"), (Feedback, "observe")],
    "The weather model": [(WeatherInput, "observe"), (WeatherInput, "forecast")],
    "Gusts": [(GustForecast, "observe"), (GustForecast, "forecast")],
    "Energy": [(EnergyForecast, "observe"), (EnergyForecast, "forecast")],
    "Reading the figures from the distributions": [(Entries, "read")],
    "The JSON message": [(Forecast, "to_json")],
    "Quality control, memory, fallback and scores": [(Forecaster, "update")],
}


def shares(forecaster: Forecaster, hours: Sequence[step.Hour]) -> list[float]:
    """In the order of PARTS."""
    spent: Counter[str | None] = Counter()
    callers: list[str | None] = [None]

    def timed(part: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            callers.append(part)
            began = time.process_time_ns()
            result = method(*arguments)
            took = time.process_time_ns() - began
            spent[callers.pop()] += took
            spent[callers[-1]] -= took
            return result

        return call

    step.seconds_of(forecaster, hours[: step.WARM_UP])
    with ExitStack() as patches:
        for part, methods in PARTS.items():
            for owner, name in methods:
                patches.enter_context(patch.object(owner, name, timed(part, getattr(owner, name))))
        step.seconds_of(forecaster, hours[step.WARM_UP :])
    total = sum(spent[part] for part in PARTS)
    return [spent[part] / total for part in PARTS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    defaults = [step.RELEASED_BUNDLE, SHIPPED]
    parser.add_argument("bundles", nargs="*", type=Path, default=defaults, help="with steps of 1 h")
    plain = step.sample_hours(step.HOURS)
    full, columns = step.with_weather_and_gusts(plain), {}
    for path in parser.parse_args().bundles:
        columns[path.name] = shares(Forecaster.load(path), plain)
        columns[f"{path.name}, {step.OPTIONS}"] = shares(step.load_with_options(path), full)
    cells = ([f"{share:.0%}" for share in column] for column in columns.values())
    print(markdown(["Part", *columns], zip(PARTS, *cells, strict=True)))


if __name__ == "__main__":
    main()
