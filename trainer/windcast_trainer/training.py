"""From a series to a bundle. `train` lists the stages, and each has its module in `pipeline`."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from windcast.bundles.format import Bundle
from windcast.forecast.weather.runs import Run
from windcast.weather.archive import warn_unless_overlapping
from windcast_trainer.parallel.jobs import ExportedModel
from windcast_trainer.parallel.workers import START_SECONDS, open_workers
from windcast_trainer.pipeline import Stage, schedule
from windcast_trainer.pipeline.calibrate import calibrate
from windcast_trainer.pipeline.compare import compare
from windcast_trainer.pipeline.pack import assemble, pack, within_table_limit
from windcast_trainer.pipeline.refit import refit
from windcast_trainer.pipeline.screen import screen
from windcast_trainer.pipeline.split import Split, TooLittleDataError, split
from windcast_trainer.pipeline.starter import (
    TOO_LITTLE_DATA,
    TOO_LITTLE_TIME,
    choice_record,
    flags_against,
    is_worth_a_search,
    pack_starter,
    starter_for,
)
from windcast_trainer.pipeline.test import Tested, test
from windcast_trainer.pipeline.train_finalists import train_finalists
from windcast_trainer.search.trial import Trial
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings


def train(
    series: Series,
    settings: Settings,
    executor: Executor | None = None,
    started: float | None = None,
    on_stage: Callable[[Stage], None] = lambda stage: None,
    runs: Sequence[Run] = (),
    on_tested: Callable[[Bundle], None] = lambda bundle: None,
) -> Bundle:
    """Train a site's model on a series as it was read, and return its bundle.

    That is the starter's, unless the site's own model proves better or the settings ask for it.
    `on_stage` is called as each stage begins. Raises WindcastError if the starter is no choice, and
    there is too little data or no model fits the size bound.

    The time limit counts from `started`, on `time.monotonic`, or else from now. The stages shrink
    to fit it, down to `least_seconds`. A shorter limit is overrun, and is no error.

    `runs` are a weather model's, in rising order of `received`. They have no part in the network
    or in the choice of it. The test uses them, and the bundle holds what they were worth.

    `on_tested` gets the site's own model, if that is the result, as it was before the refit.
    """
    deadline = schedule.deadline_for(series, settings, started or time.monotonic())
    warn_unless_overlapping(runs, series.times[0], series.times[-1])
    starter = starter_for(series, settings)
    against = flags_against(starter, series, settings)
    series = schedule.affordable_series(series, settings, deadline)
    deadline = deadline.less(len(series) * schedule.TABLES_ROW_SECONDS)
    deadline = deadline.less(schedule.WEATHER_SECONDS if runs else 0)

    def with_starter(trials: list[Trial], choice: dict[str, Any]) -> Bundle:
        on_stage(Stage.PACK)
        return pack_starter(starter, series, runs, settings, deadline, trials, choice)

    on_stage(Stage.SPLIT)
    parts = _split_if_enough(series, settings, against)
    if parts is None:
        return with_starter([], choice_record(series, TOO_LITTLE_DATA))
    spare = deadline.left - schedule.own_model_seconds(series, settings, not against)
    if spare < 0 and not against:
        return with_starter([], choice_record(series, TOO_LITTLE_TIME))
    # Decided early if it can be, so that the finalists get the refit's time.
    settings = schedule.refit_if_in_time(series, settings, spare / 2)
    trained_by = deadline.less(schedule.judging_seconds(settings, not against))
    jobs = settings.jobs or (1 if spare < 2 * START_SECONDS else None)

    with open_workers(jobs, executor) as workers:
        on_stage(Stage.SCREEN)
        start, trials = screen(parts.site, settings, workers, trained_by)

        on_stage(Stage.TRAIN_FINALISTS)
        winner = train_finalists(parts.site, start, trials, settings, workers, trained_by)

        own, choice = None, None
        if not against:
            on_stage(Stage.COMPARE)
            own = _calibrated(parts, winner.model, settings)
            comparison = compare(parts, own, starter, settings, workers, deadline)
            choice = choice_record(series, comparison.reason, comparison.figures)
            if not comparison.keeps_own:
                return with_starter(trials, choice)
        settings = schedule.refit_if_in_time(series, settings, deadline.left)

        def calibrate_and_test() -> tuple[Bundle, Tested]:
            bundle = own or _calibrated(parts, winner.model, settings)
            return bundle, test(bundle, series, parts.test_start, runs, settings, deadline)

        with ThreadPoolExecutor(1) as aside:  # So that no worker waits for the test.
            on_stage(Stage.CALIBRATE_AND_TEST)
            testing = aside.submit(calibrate_and_test)

            final = winner.model
            if settings.refit:
                on_stage(Stage.REFIT)
                final = refit(parts.whole, winner, settings, workers, deadline)
            bundle, tested = testing.result()
            on_tested(bundle)

    on_stage(Stage.PACK)
    bundle = pack(parts, bundle, final, trials, tested.backtest.scores(), choice, settings)
    return within_table_limit(tested.weather.shipped_in(bundle), trials)


def least_seconds(series: Series, settings: Settings, runs: Sequence[Run] = ()) -> float:
    """About how long `train` takes, and writing its bundle, however short the time limit."""
    weather = schedule.WEATHER_SECONDS if runs else 0
    if flags_against(starter_for(series, settings), series, settings):
        return weather + schedule.own_model_seconds(series, settings, is_compared=False)
    return weather + schedule.starter_seconds(settings)


def _split_if_enough(series: Series, settings: Settings, against: list[str]) -> Split | None:
    """None if the starter is to be returned at once. `against` are the flags that rule it out."""
    try:
        parts = split(series, settings)
    except TooLittleDataError as error:
        if not against:
            return None
        remedy = f"or leave out {' and '.join(against)} to get the starter, which needs no history"
        raise TooLittleDataError(f"{error}, {remedy}") from None
    return parts if against or is_worth_a_search(parts, settings) else None


def _calibrated(parts: Split, model: ExportedModel, settings: Settings) -> Bundle:
    return assemble(parts, model, calibrate(parts.site, model), settings)
