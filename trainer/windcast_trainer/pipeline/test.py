"""The test: a backtest on the last part of the data, which the bundle has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

from windcast.bundles.format import Bundle
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.weather.runs import Run
from windcast_trainer.evaluation import Backtest, backtest
from windcast_trainer.parallel.workers import Deadline
from windcast_trainer.pipeline.schedule import (
    WEATHER_SHARE,
    remembered_rows,
    weather_deadline,
    weather_rows,
)
from windcast_trainer.pipeline.weather import Learned, covered_rows, learn_weather
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings

MAX_TEST_STEPS = 12_000
"""Of a longer test part only the start is scored; and less of it, if the time runs out."""


@dataclass(frozen=True)
class Tested:
    backtest: Backtest
    weather: Learned
    """What may be shipped: without a refit, nothing from the test part."""


def test(
    bundle: Bundle,
    raw: Series,
    test_start: int,
    runs: Sequence[Run],
    settings: Settings,
    deadline: Deadline,
) -> Tested:
    """The bundle gets the raw series, as on a device: the cleaned one was made with hindsight.

    With runs it first learns their worth before the test part, and is tested as a new device
    would start with that.
    """
    covered, share = covered_rows(raw, runs), weather_deadline(settings, deadline)
    rows = weather_rows(settings, share)
    learned = learn_weather(bundle, raw, runs, covered[:test_start], rows, share)

    # A daemon's log may begin after the steps that are scored, and then needs time of its own.
    more_to_learn = settings.refit and learned.steps < min(rows / 2, covered[test_start:].sum())
    until = deadline.share(1 - WEATHER_SHARE) if more_to_learn else deadline
    forecaster = Forecaster(learned.shipped_in(bundle))
    earlier = remembered_rows(deadline, most=test_start)
    series = raw.rows(test_start - earlier, test_start + MAX_TEST_STEPS)
    # The prior has the bias from the history already.
    result = backtest(bundle, series, earlier, forecaster, until.at, runs=runs, weather_history=0)
    if settings.refit:
        end = test_start + len(result.times)
        learned = learned.followed_by(forecaster, result.times[covered[test_start:end]])
        if learned.steps < min(rows / 2, covered[end:].sum()):
            rows = min(rows, weather_rows(settings, deadline))
            later = learn_weather(bundle, raw, runs, covered, rows, deadline)
            learned = max(learned, later, key=lambda one: one.steps)
    return Tested(result, learned)
