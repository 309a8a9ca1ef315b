"""Past logs, replayed with the device's own into the state of a daemon that is stopped.

Learning runs forward only, so all of it is done again from the oldest step. That is also why a
step counts once, however often it is given.
"""

import heapq
import logging
import math
import shutil
from collections import Counter
from contextlib import closing
from itertools import chain, groupby, islice, tee
from pathlib import Path
from typing import Iterable, Iterator, List, NamedTuple, Sequence, Set, Tuple

from windcast.canonical_csv import header_line, read_readings, row_line
from windcast.channels import WIND_SPEED, Reading
from windcast.common.files import write_atomically
from windcast.common.quantities import format_duration, format_roughly
from windcast.common.times import DAY_SECONDS, format_time
from windcast.daemon.config import Config
from windcast.daemon.live_forecaster import LiveForecaster
from windcast.daemon.storage.lock import StateInUseError
from windcast.daemon.storage.log_scan import log_files
from windcast.daemon.storage.run_log import RunLog
from windcast.daemon.storage.saving import Storage
from windcast.errors import DataError, WindcastError
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.replay import Replay
from windcast.forecast.steps import Grid, Step
from windcast.forecast.weather.runs import Run
from windcast.weather import archive

KEPT, KEPT_RUNS, REPLACED = "past.csv", "past-weather.csv", "before-learn"
MAX_LOSS_SECONDS = DAY_SECONDS
"""Some steps are learned from and never logged, such as those before the clock was set."""
PROGRESS_STEPS = 10_000

log = logging.getLogger(__name__)


class PastLog(NamedTuple):
    path: Path
    spacing: float
    """The commonest number of seconds between two rows with wind, or 0 if there is only one."""
    readings: Iterator[Reading]


def open_past(path: Path, now: float) -> PastLog:
    """Check the whole file, and open it: it stays readable if the process changes its user."""
    spacing = _spacing(_checked_times(path, now))
    readings = read_readings(path)
    return PastLog(path, spacing, chain(list(islice(readings, 1)), readings))


def _checked_times(path: Path, now: float) -> Iterator[float]:
    """Of the rows with wind."""
    last = -math.inf
    for values, time in read_readings(path):
        assert time is not None
        if time > now:
            raise DataError(
                f"{path} has a row for {format_time(time)}, and it is only {format_time(now)}; "
                "check that its times are in UTC, and that this device's clock is set"
            )
        if WIND_SPEED in values:
            if time < last:
                raise DataError(
                    f"{path} goes back in time at {format_time(time)}; put the oldest row first, "
                    "as `windcast data FILE --out CSV` does"
                )
            last = time
            yield time
    if last == -math.inf:
        raise DataError(f"{path} has no row with a {WIND_SPEED}; check the file")


def learn(
    config: Config, given: Sequence[PastLog], now: float, force: bool, runs: Sequence[Run] = ()
) -> Tuple[float, float]:
    """Returns the seconds of wind in the site's memory, before and after.

    `runs` are a weather model's, for the same past.
    """
    try:
        storage = Storage(config)
    except StateInUseError as error:
        raise WindcastError(
            f"a daemon is using {config.state_dir}; stop it (sudo systemctl stop windcast), run "
            "this again, and then start it"
        ) from error
    with closing(storage):
        _require_sound(storage, config)
        live = LiveForecaster(_forecaster(config), config.clock)
        storage.restore(live)
        _require_sound(storage, config)
        grid, before = live.forecaster.grid, live.forecaster.memory.seconds
        for past in given:
            if past.spacing > grid.step_seconds:
                raise DataError(
                    f"the rows of {past.path} are {format_duration(past.spacing)} apart, which "
                    f"teaches nothing about steps of {format_duration(grid.step_seconds)}; give a "
                    "finer log, or forecast in longer steps"
                )
        kept_path = config.state_dir / KEPT
        own, logged = _usable(log_files(config.state_dir / "steps"), grid, now)
        kept, fed = _usable([kept_path] if kept_path.exists() else [], grid, now)
        lost = before - len(logged | fed) * grid.step_seconds
        if lost > MAX_LOSS_SECONDS and not force:
            raise WindcastError(
                f"the device has learned from {format_roughly(lost)} of wind that its step logs "
                "no longer hold, and would forget that; add --force if your files make up for it"
            )
        sources = [*own, *(past.readings for past in given), *kept]
        taught = _forecaster(config)
        received, others = _runs(config, runs, now)
        in_order = sorted(received + others, key=lambda run: (run.received, run.issued))
        steps = _replay(taught, _merged(sources, grid, now), logged, in_order)
        if not taught.memory.seconds:
            raise DataError("no whole step has a usable wind speed; check that it is in m/s")
        _leave_training(taught, now)
        _copy_aside(config.state_dir)
        channels = sorted({WIND_SPEED}.union(*(step.values for step in steps)))
        rows = "".join(row_line(step, channels) for step in steps)
        write_atomically(kept_path, (header_line(channels) + rows).encode())
        if runs:
            archive_lines = (line for run in others for line in archive.lines_of(run))
            content = archive.header_line() + "".join(archive_lines)
            write_atomically(config.state_dir / KEPT_RUNS, content.encode())
        live.take_over(taught)
        storage.save(live)
        _require_sound(storage, config)
        return before, taught.memory.seconds


def _forecaster(config: Config) -> Forecaster:
    bundle = config.model_settings.bundle_to_serve()
    if bundle is None:
        raise WindcastError(
            f"there is no bundle yet; add `site` and `step` to {config.path} to serve the starter"
        )
    return Forecaster(bundle, None, config.max_width, config.adapt, power_curve=config.power_curve)


def _require_sound(storage: Storage, config: Config) -> None:
    if storage.status()["error"]:
        raise WindcastError(
            f"cannot read and write {config.state_dir}; check the disk's space, and run this as "
            "the daemon's user or with sudo"
        )


def _spacing(times: Iterable[float]) -> float:
    earlier, later = tee(times)
    gaps = Counter(round(b - a) for b, a in zip(islice(later, 1, None), earlier))
    return min(gaps, key=lambda gap: (-gaps[gap], gap), default=0)


def _usable(paths: List[Path], grid: Grid, now: float) -> Tuple[List[Iterator[Reading]], Set[int]]:
    """Those of the device's files that can teach steps of `grid`, and their steps with wind."""
    sources = []
    steps: Set[int] = set()
    for path in paths:
        try:
            times = [time or 0 for values, time in read_readings(path) if WIND_SPEED in values]
        except DataError as error:
            log.warning("left out: %s", error)
            continue
        if _spacing(times) <= grid.step_seconds:
            sources.append(read_readings(path))
            steps.update(step for step in map(grid.step_of, times) if step <= now)
    return sources, steps


def _merged(sources: Sequence[Iterable[Reading]], grid: Grid, now: float) -> Iterator[Reading]:
    """For each step that has ended, the readings of the first source that has wind in it."""

    def by_step(rank: int) -> Iterator[Tuple[int, bool, int, List[Reading]]]:
        for step, group in groupby(sources[rank], lambda reading: grid.step_of(reading.time or 0)):
            readings = list(group)
            yield step, all(WIND_SPEED not in one.values for one in readings), rank, readings

    last = -math.inf
    offers = heapq.merge(*map(by_step, range(len(sources))), key=lambda offer: offer[:3])
    for step, _, _, readings in offers:
        if last < step <= now:
            last = step
            yield from readings


def _runs(config: Config, given: Sequence[Run], now: float) -> Tuple[List[Run], List[Run]]:
    """The runs that the device has logged, and the others: given now, or kept from before."""
    run_log, kept_path = RunLog(config.state_dir, config.history_size), config.state_dir / KEPT_RUNS
    received = [run for path in run_log.logs() for run in run_log.read(path)]
    kept: List[Run] = []
    if kept_path.exists() and kept_path.stat().st_size > len(archive.header_line()):
        try:
            kept = archive.read_runs(kept_path)
        except DataError as error:
            log.warning("left out: %s", error)
    own = {run.issued for run in received}
    others = {(run.issued, run.received): run for run in [*kept, *given] if run.received <= now}
    return received, [run for _, run in sorted(others.items()) if run.issued not in own]


def _replay(
    forecaster: Forecaster, readings: Iterable[Reading], logged: Set[int], runs: List[Run]
) -> List[Step]:
    """Returns the steps that are not among those `logged`."""
    replay, steps = Replay(forecaster, runs), []
    for count, forecast in enumerate(replay.run(readings), 1):
        if forecaster.last_values and forecast.timestamp not in logged:
            steps.append(Step(forecast.timestamp, forecaster.last_values))
        if count % PROGRESS_STEPS == 0:
            log.info("learned up to %s", format_time(forecast.timestamp))
    for cause, count in sorted(replay.check.rejected.items()):
        log.warning("left out: %s, %d times", cause, count)
    return steps


def _leave_training(forecaster: Forecaster, now: float) -> None:
    """Walk past the end of the training data, so that the small errors on it are forgotten."""
    first = forecaster.grid.step_of(forecaster.bundle.calibration["seen_until"] + 1)
    for time in (first - forecaster.grid.step_seconds, first):
        last = forecaster.last_time
        if last is not None and last < time and first <= now:
            forecaster.advance(time, {})


def _copy_aside(folder: Path) -> None:
    aside = folder / REPLACED
    if aside.exists():
        shutil.rmtree(str(aside))
    aside.mkdir()
    for pattern in ("state*.json", "forecaster*.json", KEPT, KEPT_RUNS):
        for path in folder.glob(pattern):
            write_atomically(aside / path.name, path.read_bytes())
