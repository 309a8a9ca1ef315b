"""Past readings through the device's pipeline. `replay`, `evaluate`, the trainer's test and the
test of a new bundle all use this one loop."""

from collections import deque
from typing import Deque, Iterable, Iterator, Set

from windcast.channels import Reading
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.gusts import GustMeter
from windcast.forecast.message import Forecast
from windcast.forecast.quality import ReadingCheck
from windcast.forecast.steps import AveragedStep, StepsByStamp
from windcast.forecast.weather.runs import Run
from windcast.forecast.weather.stitched import MAX_WAITING


class Replay:
    def __init__(self, forecaster: Forecaster, runs: Iterable[Run] = ()) -> None:
        """The weather model's `runs` are in the order in which they were received."""
        self.readings = 0
        self.check = ReadingCheck()
        self.steps = StepsByStamp(forecaster.grid)
        self._forecaster = forecaster
        self._gusts = GustMeter()
        self._delivered: Set[str] = set()
        self._runs = iter(runs)
        self._next_run = next(self._runs, None)

    def run(self, readings: Iterable[Reading]) -> Iterator[Forecast]:
        """One forecast for each step, gaps included. The readings have stamps, oldest first."""
        for values, time in readings:
            assert time is not None
            self.readings += 1
            values = self._gusts.with_gusts(self.check.clean(values, time), time)
            for step in self.steps.add(time, values, self.check.spike):
                yield self._advance(step)
        for step in self.steps.finish():
            yield self._advance(step)

    def _advance(self, step: AveragedStep) -> Forecast:
        due: Deque[Run] = deque(maxlen=MAX_WAITING)  # An archive may begin years earlier.
        while self._next_run is not None and self._next_run.received <= step.time:
            due.append(self._next_run)
            self._next_run = next(self._runs, None)
        for run in due:
            self._forecaster.add_run(run)
        self._delivered.update(step.values)
        return self._forecaster.with_losses(self._forecaster.advance(*step), self._delivered)
