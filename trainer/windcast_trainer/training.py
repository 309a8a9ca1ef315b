"""From a series to a bundle. `train` lists the stages, and each has its module in `pipeline`."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor

from windcast.bundles.format import Bundle
from windcast_trainer.evaluation import Scores
from windcast_trainer.parallel.jobs import ExportedModel
from windcast_trainer.parallel.workers import Deadline, open_workers
from windcast_trainer.pipeline import Stage
from windcast_trainer.pipeline.calibrate import calibrate
from windcast_trainer.pipeline.pack import assemble, pack
from windcast_trainer.pipeline.refit import refit
from windcast_trainer.pipeline.screen import screen
from windcast_trainer.pipeline.split import Split, split
from windcast_trainer.pipeline.test import test
from windcast_trainer.pipeline.train_finalists import train_finalists
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings

CLOSING_SECONDS = 1.0
"""Of a time limit, what is kept for packing the bundle and writing it."""


def train(
    series: Series,
    settings: Settings,
    executor: Executor | None = None,
    started: float | None = None,
    on_stage: Callable[[Stage], None] = lambda stage: None,
) -> Bundle:
    """Train a site's model on a series as it was read, and return its bundle.

    The time limit counts from `started`, on `time.monotonic`, or else from now. `on_stage` is
    called as each stage begins. Raises WindcastError if there is too little data, or if no model
    fits the size bound.
    """
    deadline = Deadline((started or time.monotonic()) + settings.seconds).less(CLOSING_SECONDS)
    on_stage(Stage.SPLIT)
    parts = split(series, settings)
    with open_workers(settings.jobs, executor) as workers:
        on_stage(Stage.SCREEN)
        start, trials = screen(parts.site, settings, workers, deadline)

        on_stage(Stage.TRAIN_FINALISTS)
        winner = train_finalists(parts.site, start, trials, settings, workers, deadline)

        with ThreadPoolExecutor(1) as aside:  # So that no worker waits for the test.
            on_stage(Stage.CALIBRATE_AND_TEST)
            testing = aside.submit(_calibrate_and_test, parts, winner.model, settings, deadline)

            final = winner.model
            if settings.refit:
                on_stage(Stage.REFIT)
                final = refit(parts.whole, winner, settings, workers, deadline)
            tested, scores = testing.result()

    on_stage(Stage.PACK)
    return pack(parts, tested, final, trials, scores, settings)


def _calibrate_and_test(
    parts: Split, model: ExportedModel, settings: Settings, deadline: Deadline
) -> tuple[Bundle, Scores]:
    bundle = assemble(parts, model, calibrate(parts.site, model), settings)
    return bundle, test(bundle, parts, deadline)
