"""Past readings through the device's pipeline. `replay`, `evaluate`, the trainer's test and the
test of a new bundle all use this one loop."""

from typing import Iterable, Iterator

from windcast.channels import Reading
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.gusts import GustMeter
from windcast.forecast.message import Forecast
from windcast.forecast.quality import ReadingCheck
from windcast.forecast.steps import StepsByStamp


class Replay:
    def __init__(self, forecaster: Forecaster) -> None:
        self.readings = 0
        self.check = ReadingCheck()
        self.steps = StepsByStamp(forecaster.grid)
        self._forecaster = forecaster
        self._gusts = GustMeter()

    def run(self, readings: Iterable[Reading]) -> Iterator[Forecast]:
        """One forecast for each step, gaps included. The readings have stamps, oldest first."""
        for values, time in readings:
            assert time is not None
            self.readings += 1
            values = self._gusts.with_gusts(self.check.clean(values, time), time)
            for step in self.steps.add(time, values, self.check.spike):
                yield self._forecaster.advance(*step)
        for step in self.steps.finish():
            yield self._forecaster.advance(*step)
