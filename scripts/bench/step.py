"""The time of a step, beside release 0.1.0's: python -m scripts.bench.step [BUNDLE ...]

A step is `Forecaster.update(...).to_json()`, on the hourly sample. Its time is the mean processor
time, so the steps that learn from a batch count too. All forecasters take turns in one process,
so that a busy machine slows them alike.
"""

import argparse
import importlib
import sys
import tempfile
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from scripts.bench.replays import RELEASE, unpack_release
from scripts.bench.tables import markdown
from windcast import Forecaster
from windcast.canonical_csv import read_readings
from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED, Values
from windcast.forecast.power import PowerCurve
from windcast.starter.bundle import SHIPPED
from windcast_trainer.sample import SAMPLE

RELEASED_BUNDLE = RELEASE.with_name("bundles") / "default.windcast"
HOURS, WARM_UP, TURN = 960, 192, 96
"""Each forecaster's steps: in all, before any is timed, and in one turn."""
RUN_EVERY, RUN_HOURS = 6, 48
OPTIONS = "with weather, gusts, chances and energy"
THRESHOLDS = (3, 12, 25)
CURVE = PowerCurve.from_ratings(2050, 3.5, 14.5, 25)


class Hour(NamedTuple):
    time: datetime
    values: Values
    run: dict[datetime, Values] | None = None
    """A weather model's, issued at that time."""


class Case(NamedTuple):
    name: str
    forecaster: Forecaster
    hours: Sequence[Hour]


def sample_hours(count: int) -> list[Hour]:
    readings = list(read_readings(SAMPLE))[-count:]
    return [Hour(datetime.fromtimestamp(stamp or 0, UTC), values) for values, stamp in readings]


def with_weather_and_gusts(hours: Sequence[Hour]) -> list[Hour]:
    """Both are made up from the wind that came, which is enough to time them."""
    random, result = np.random.default_rng(0), []
    for index, (now, values, _) in enumerate(hours):
        if WIND_SPEED in values:
            values = values | {WIND_GUST: values[WIND_SPEED] * random.uniform(1.2, 1.6)}
        run = None
        if index % RUN_EVERY == 0:
            run = {}
            for ahead in range(RUN_HOURS):
                came = hours[min(index + ahead, len(hours) - 1)].values
                run[now + timedelta(hours=ahead)] = {
                    WIND_SPEED: abs(came.get(WIND_SPEED, 5) + random.normal()),
                    WIND_DIRECTION: came.get(WIND_DIRECTION, 0),
                }
        result.append(Hour(now, values, run))
    return result


def load_with_options(bundle: Path) -> Forecaster:
    return Forecaster.load(bundle, thresholds=THRESHOLDS, power_curve=CURVE)


def load_from(code: Path, bundle: Path) -> Forecaster:
    """With the package in the folder `code`, which is imported beside this checkout's."""
    own = [name for name in sys.modules if name.partition(".")[0] == "windcast"]
    with patch.dict(sys.modules), patch.object(sys, "path", [str(code), *sys.path]):
        for name in own:
            del sys.modules[name]
        package = importlib.import_module("windcast")
        if not Path(package.__file__ or "").is_relative_to(code):
            raise SystemExit(f"{package.__file__} was imported in place of the package in {code}")
        forecaster: Forecaster = package.Forecaster.load(bundle)
    return forecaster


def seconds_of(forecaster: Forecaster, hours: Sequence[Hour]) -> float:
    seconds, began = 0.0, time.process_time()
    for now, values, run in hours:
        if run:
            seconds += time.process_time() - began
            forecaster.add_weather(now, run)
            began = time.process_time()
        forecaster.update(now, values).to_json()
    return seconds + time.process_time() - began


def mean_seconds(cases: Sequence[Case]) -> list[float]:
    for case in cases:
        seconds_of(case.forecaster, case.hours[:WARM_UP])
    turns = [
        [seconds_of(case.forecaster, case.hours[first : first + TURN]) for case in cases]
        for first in range(WARM_UP, len(cases[0].hours), TURN)
    ]
    return list(np.sum(turns, axis=0) / (len(cases[0].hours) - WARM_UP))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundles", nargs="*", type=Path, help="more bundles with steps of 1 h")
    parser.add_argument(
        "--released", type=Path, default=RELEASED_BUNDLE, help="a bundle that release 0.1.0 opens"
    )
    args = parser.parse_args()
    plain = sample_hours(HOURS)
    full = with_weather_and_gusts(plain)
    bundles = [("The same bundle", args.released), *((path.name, path) for path in args.bundles)]
    cases = []
    for name, path in [*bundles, ("The starter", SHIPPED)]:
        cases.append(Case(name, Forecaster.load(path), plain))
        cases.append(Case(f"{name}, {OPTIONS}", load_with_options(path), full))
    with tempfile.TemporaryDirectory() as scratch:
        released = load_from(unpack_release(Path(scratch)), args.released)
        cases.insert(0, Case("Release 0.1.0", released, plain))
        seconds = mean_seconds(cases)
    rows = [
        [case.name, f"{1000 * own:.2f} ms", f"{own / seconds[0]:.2f}"]
        for case, own in zip(cases, seconds, strict=True)
    ]
    print(markdown(["A step of", "Time", "Over the release's"], rows))


if __name__ == "__main__":
    main()
